"""A matrix held in memory, multiplied by BLAS."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from adatap.operators.arrays import finite_array, float_type, in_precision, real_parts
from adatap.operators.base import Operator
from adatap.operators.lanczos import estimate_spectrum, spectrum_of_gram
from adatap.operators.spectrum import Spectrum
from adatap.runtime.memory import require_memory

_EXACT_SPECTRUM_SIZE = 3000
#: A matrix with more entries than this is beyond the caches, so a product gains by skipping the columns of zeros in x.
_BEYOND_CACHES = 1 << 22


class DenseOperator(Operator):
    """`matrix` is a private double-precision copy in column order, the layout that coordinate descent reads."""

    def __init__(self, matrix: np.ndarray) -> None:
        require_memory(
            in_precision(matrix.dtype, np.float64).itemsize * matrix.size,
            f"A working copy of the {matrix.shape[0]:,} x {matrix.shape[1]:,} matrix",
            "Pass scipy.sparse.linalg.aslinearoperator(A), which is not copied, or use a smaller problem.",
        )
        matrix = finite_array("A", matrix)
        super().__init__(float_type(matrix.dtype), matrix.shape)
        self.matrix = np.array(matrix, in_precision(self.dtype, np.float64), order="F")

    @cached_property
    def squared_norms(self) -> np.ndarray:
        """Of the columns."""
        columns = real_parts(self.matrix.T)
        return np.einsum("ji,ji->j", columns, columns)

    def exact_squared_norms(self) -> np.ndarray:
        return self.squared_norms

    def apply(self, x: np.ndarray) -> np.ndarray:
        if self.matrix.size > _BEYOND_CACHES and 4 * np.count_nonzero(x) < len(x):
            product = (scipy.sparse.csr_array(x[None]) @ self.matrix.T)[0]
        else:
            product = self.matrix @ x
        return product.astype(self.product_type(x.dtype), copy=False)

    def apply_adjoint(self, r: np.ndarray) -> np.ndarray:
        return (r.conj() @ self.matrix).conj().astype(self.product_type(r.dtype), copy=False)

    def _matmat(self, block: np.ndarray) -> np.ndarray:
        return self.matrix @ block

    def _rmatmat(self, block: np.ndarray) -> np.ndarray:
        return (self.matrix.T @ block.conj()).conj()

    def _find_spectrum(self) -> Spectrum:
        if min(self.shape) > _EXACT_SPECTRUM_SIZE:
            return estimate_spectrum(self)
        wide = self.matrix if self.shape[0] <= self.shape[1] else self.matrix.T
        return spectrum_of_gram(wide @ wide.conj().T, self.shape[1])


def densified(operator: Operator, purpose: str) -> DenseOperator:
    """`operator` with its matrix written out, refused before allocating if memory is short."""
    if isinstance(operator, DenseOperator):
        return operator
    (rows, columns), dtype = operator.shape, in_precision(operator.dtype, np.float64)
    require_memory(
        2 * dtype.itemsize * rows * columns,
        f"{purpose} forms the {rows:,} x {columns:,} matrix, which",
        'Use method="tap" and solver="auto", which only multiply by A.',
    )
    product: Any = operator.apply_adjoint if rows <= columns else operator.apply
    lines = np.empty((min(rows, columns), max(rows, columns)), dtype)
    for index, line in enumerate(lines):
        line[:] = product(np.eye(1, len(lines), index)[0])
    dense = DenseOperator(lines.conj() if rows <= columns else lines.T)
    dense.dtype = operator.dtype
    return dense
