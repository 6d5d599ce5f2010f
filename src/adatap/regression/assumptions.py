"""Whether an operator looks like a draw from a rotationally invariant ensemble, which TAP assumes.

In such a draw the columns have nearly one length, their correlations are small and normally distributed, and
no single direction dominates. Each test asks for a departure that chance does not explain and that is large
enough to move coverage.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from adatap.errors import InputError
from adatap.operators.base import Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.operators.sketch import OrthogonalSketch
from adatap.operators.structure import (
    correlation_blocks,
    gram_rows,
    squared_column_norms,
    written_out_if_small,
)

_FEWEST = 50
_NORMAL_MEDIAN = 0.6745
#: A bound on the chance that a random mask is said to have a hole.
_FALSE_HOLE = 1e-3


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`doubts` are clauses that say why TAP may fail.

    `column_weights` are the squared column norms over their mean, where they are known exactly and differ by
    more than chance; the debiaser then treats each column by its own.
    """

    doubts: tuple[str, ...] = ()
    column_weights: np.ndarray | None = None

    def warnings(self) -> list[str]:
        if not self.doubts:
            return []
        return [
            f"The intervals may be wrong, because TAP assumes a large random design and "
            f"{'; '.join(self.doubts)}. "
            'If A fits in memory, use method="qp"; if its rows have a known covariance, method="precision".'
        ]


_known: WeakKeyDictionary[Operator, Diagnosis] = WeakKeyDictionary()


def diagnose(operator: Operator) -> Diagnosis:
    """Test `operator`, once in its life. A column of zeros raises `InputError`."""
    if operator not in _known:
        _known[operator] = _diagnose(operator)
    return _known[operator]


def refuse_zero_columns(squared_norms: np.ndarray) -> None:
    if len(empty := np.flatnonzero(squared_norms == 0)):
        raise InputError(
            f"Column {empty[0]} of A is all zeros ({len(empty)} in all), so the data say nothing about its "
            "coefficient. Remove the zero columns."
        )


def _diagnose(operator: Operator) -> Diagnosis:
    rows, columns = operator.shape
    small = [f"A is only {rows} x {columns}"] if min(rows, columns) < _FEWEST else []
    if isinstance(operator, OrthogonalSketch) or (small and isinstance(operator, MaskedDCT)):
        return Diagnosis(tuple(small))
    if isinstance(operator, MaskedDCT):
        return Diagnosis(tuple(mask_doubts(operator)))

    explicit = written_out_if_small(operator)
    squared_norms, error = squared_column_norms(explicit)
    refuse_zero_columns(squared_norms)
    if small:
        return Diagnosis(tuple(small))
    weights = squared_norms / squared_norms.mean()
    # Estimated norms are too noisy to divide by.
    divisors = np.full(columns, squared_norms.mean()) if error else squared_norms
    correlated, typical = _correlation_doubts(correlation_blocks(explicit, divisors), rows)
    uneven, correctable = _norm_doubts(weights, error, typical)
    return Diagnosis((*uneven, *(correlated or _spike_doubts(operator))), weights if correctable else None)


def mask_doubts(operator: MaskedDCT) -> list[str]:
    """Every entry of ``A^T A`` is a short sum of those in its first row, the mask's own transform."""
    rows, columns = operator.shape
    if rows == columns:
        return []
    rate = rows / columns
    power = np.square(gram_rows(operator, np.array([0]))[0]) * (columns / (rate * (1 - rate)))
    power[0] = 1.0
    power = power.reshape(operator.image_shape)  # For a random mask, chi-squared with one degree of freedom.
    boxes = [power[tuple(slice(-(-side >> halvings)) for side in power.shape)] for halvings in range(1, 12)]
    lines = [power[(0,) * axis + (slice(None),) + (0,) * (power.ndim - axis - 1)] for axis in range(power.ndim)]
    clumped = any(box.mean() > 1.1 + 7 / np.sqrt(box.size) + 22 / box.size for box in boxes + lines)
    if clumped or power.max() > 2 * np.log(columns) + 25:
        return ["the mask is not uniformly random, which correlates A's columns"]
    if box := _hole(operator.observed, rate):
        return [f"the mask has a hole of at least {' x '.join(map(str, box))} pixels, too large for chance"]
    return []


def _hole(observed: np.ndarray, rate: float) -> list[int] | None:
    """The sides of the smallest near-cube that chance would not leave empty, if one is empty.

    A small hole hardly correlates the columns, but whatever lies in it biases all low frequencies at once.
    """
    needed = math.log(_FALSE_HOLE / observed.size) / math.log1p(-rate)
    if needed > observed.size:
        return None
    box = [1] * observed.ndim
    while math.prod(box) < needed:
        growing = (axis for axis, side in enumerate(observed.shape) if box[axis] < side)
        box[min(growing, key=box.__getitem__)] += 1
    seen = observed  # Whether the box that starts at each place holds an observed pixel, as it doubles.
    for axis, side in enumerate(box):
        seen, width = np.moveaxis(seen, axis, 0), 1
        while step := min(width, side - width):
            seen, width = seen[:-step] | seen[step:], width + step
        seen = np.moveaxis(seen, 0, axis)
    return None if seen.all() else box


def _norm_doubts(weights: np.ndarray, error: float, typical_correlation: float) -> tuple[list[str], bool]:
    """The doubts about the relative squared norms, and whether the debiaser should allow for them."""
    chance = np.sqrt(2 * typical_correlation**2 + error**2)
    excess = np.sqrt(max(weights.var() - chance**2 * (1 + 6 / np.sqrt(len(weights))), 0.0))
    # The cube root of a chi-squared variable is close to normal.
    extreme = 3 * np.abs(np.cbrt(weights) - 1).max() > (np.sqrt(2 * np.log(len(weights))) + 2) * chance
    ratio = max(weights.max(), 1 / weights.min())
    serious = excess > 0.15 or extreme if error else excess > 0.35 or (extreme and ratio > 4)
    doubt = f"the norms of A's columns differ by a factor of {np.sqrt(weights.max() / weights.min()):.3g}"
    return [doubt] if serious else [], not error and bool(excess > 0.05 or (extreme and ratio > 1.1))


def _correlation_doubts(blocks: Iterable[np.ndarray], rows: int) -> tuple[list[str], float]:
    """The doubts about the correlations between columns, and the size of a typical one."""
    blocks = iter(blocks)
    first = next(blocks)
    columns = first.shape[1]
    sample = np.abs(first[:: first.size // 100_000 + 1])
    # The median is blind to outliers, but is 0 for a sparse matrix that is otherwise sound.
    typical = max(np.median(sample) / _NORMAL_MEDIAN, min(np.sqrt(np.mean(sample**2)), rows**-0.5), 1e-5)
    cutoff = (typical * (1.2 * np.sqrt(2 * np.log(first.size)) + 0.5)) ** 2
    sums = []
    for block in chain([first], blocks):
        squares = np.square(block)
        outlying = squares.sum(axis=1, where=squares > cutoff)
        sums.append([squares.sum(axis=1), np.einsum("ij,ij->i", squares, squares), outlying, squares.max(axis=1)])
    second, fourth, outlying, largest = np.concatenate(sums, axis=1)

    # What is left of the fourth powers, less a normal distribution's, is due to true correlations.
    systematic = fourth - 3 * second**2 / columns
    widespread = systematic.mean() > 0.01 + 4 * systematic.std() / np.sqrt(len(systematic))
    clustered = outlying.max() > 0.16 or outlying.mean() > 0.02 * second.mean() + 1e-4
    worst = min(np.sqrt(largest.max()), 1)
    doubt = f"A's columns are correlated, by up to {worst:.2g} where {typical:.1g} is typical"
    return [doubt] if widespread or clustered else [], float(typical)


def _spike_doubts(operator: Operator) -> list[str]:
    """Entries with a mean, or a few factors that all columns share, leave the pairs looking alike."""
    spectrum = operator.spectrum()
    top = spectrum.values.max()
    share = 1 / (operator.shape[1] * (spectrum.weights @ (spectrum.values / top) ** 2))
    if share < 0.05 + 15 / min(operator.shape):
        return []
    return ["a few directions dominate A, as when its entries have a non-zero mean or its columns a common factor"]
