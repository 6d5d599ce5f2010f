"""Column norms and correlations between columns: exact where that is cheap, else from seeded probes."""

from collections.abc import Iterator

import numpy as np

from adatap.operators.arrays import in_precision, real_parts
from adatap.operators.base import Operator
from adatap.operators.dense import DenseOperator, densified

#: An operator with at most this many entries is written out, which costs less than its spectrum did.
_SMALL = 1 << 20
_MOST_PRODUCTS = 1 << 34
_BLOCK_ENTRIES = 1 << 21
_PROBES = 64
_SAMPLED_COLUMNS = 24


def written_out_if_small(operator: Operator) -> Operator:
    small = operator.shape[0] * operator.shape[1] <= _SMALL
    return densified(operator, "Checking the operator") if small else operator


def squared_column_norms(operator: Operator) -> tuple[np.ndarray, float]:
    """Each column's squared length, and the relative standard error of those figures (0 if exact)."""
    if (exact := operator.exact_squared_norms()) is not None:
        return exact, 0.0
    rng = np.random.default_rng(0xC015)
    total = np.zeros(operator.shape[1])
    for _ in range(_PROBES):
        total += np.abs(operator.apply_adjoint(rng.standard_normal(operator.shape[0]))) ** 2
    return total / _PROBES, (2 / _PROBES) ** 0.5


def gram_rows(operator: Operator, indices: np.ndarray) -> np.ndarray:
    """The rows `indices` of ``A^T A``."""
    if isinstance(operator, DenseOperator):
        return operator.matrix[:, indices].conj().T @ operator.matrix
    units = (np.eye(1, operator.shape[1], index)[0] for index in indices)
    return np.array([operator.apply_adjoint(operator.apply(unit)) for unit in units])


def correlation_blocks(operator: Operator, squared_norms: np.ndarray) -> Iterator[np.ndarray]:
    """Blocks of rows of the columns' correlation matrix, with 0 on its diagonal.

    A large problem gets a sample of rows: the first column, which is special in many bases, and random ones.
    A complex correlation takes two places in its row, one for each part.
    """
    rows, columns = operator.shape
    scale = squared_norms**-0.5
    if isinstance(operator, DenseOperator) and max(rows, columns) * columns <= _BLOCK_ENTRIES:
        unit = np.multiply(
            operator.matrix, scale, out=np.empty_like(operator.matrix, in_precision(operator.dtype, np.float32))
        )
        whole = unit.conj().T @ unit  # Symmetric and in single precision, a quarter of the work.
        np.fill_diagonal(whole, 0)
        yield real_parts(whole)
        return
    affordable = _MOST_PRODUCTS // (rows * columns) if isinstance(operator, DenseOperator) else 0
    count = min(columns, max(affordable, _SAMPLED_COLUMNS))
    chosen = np.append(0, 1 + np.random.default_rng(0xC022).choice(columns - 1, count - 1, replace=False))
    for indices in np.array_split(chosen, min(count, -(-count * columns // _BLOCK_ENTRIES))):
        block = gram_rows(operator, indices)
        block *= scale
        block *= scale[indices, None]
        block[np.arange(len(indices)), indices] = 0
        yield real_parts(block)
