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
from adatap.operators.arrays import squared_norm
from adatap.operators.base import Measurements, Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.operators.masked_fourier import MaskedFourier
from adatap.operators.sketch import OrthogonalSketch
from adatap.operators.structure import (
    correlation_blocks,
    squared_column_norms,
    written_out_if_small,
)
from adatap.regression.unequal_noise import Sandwich
from adatap.sampling.checks.patterns import mask_patterns
from adatap.solvers.fit import Solution

_FEWEST = 50
_NORMAL_MEDIAN = 0.6745
#: A bound on the chance that a random mask is said to have a small hole.
_FALSE_HOLE = 1e-3
#: In simulation, complex intervals lose over a point of coverage from this alignment of the errors' phases,
_ALIGNED_ERRORS = 0.1
#: or from this alignment of the coefficients' phases, times the share of the data that the fit uses up.
_ALIGNED_FIT = 0.35


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`doubts` are clauses that say why TAP may fail.

    `column_weights` are the squared column norms over their mean, where they are known exactly and differ by
    more than chance; the debiaser then treats each column by its own.
    """

    doubts: tuple[str, ...] = ()
    column_weights: np.ndarray | None = None
    #: What allows for unequal noise. A fast transform has none, since it weights all rows alike.
    sandwich: Sandwich | None = None

    def warnings(self, data: Measurements) -> list[str]:
        if not self.doubts:
            return []
        remedy = 'If A fits in memory, use method="qp"; if its rows have a known covariance, method="precision".'
        if isinstance(data.operator, MaskedFourier):
            remedy = "For k-space that was sampled unevenly or by several coils, use infer_kspace."
        elif data.dtype.kind == "c":
            remedy = 'If A fits in memory, write the problem in real and imaginary parts, and use method="qp".'
        doubts = "; ".join(self.doubts)
        return [f"The intervals may be wrong, because TAP assumes a large random design and {doubts}. {remedy}"]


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
    doubts = [f"A is only {rows} x {columns}"] if min(rows, columns) < _FEWEST else []
    if isinstance(operator, OrthogonalSketch):
        return Diagnosis(tuple(doubts))
    if isinstance(operator, MaskedDCT | MaskedFourier):
        doubts = doubts or mask_doubts(operator)
        if operator.orthonormal_rows:
            return Diagnosis(tuple(doubts))
    if isinstance(operator, MaskedFourier) and not operator.exact_squared_norms().all():
        raise InputError("The sensitivities are 0 at some pixels, so no coil sees those. Use infer_kspace.")

    explicit = written_out_if_small(operator)
    squared_norms, error = squared_column_norms(explicit)
    refuse_zero_columns(squared_norms)
    sandwich = Sandwich.of_columns(explicit)
    if doubts:
        return Diagnosis(tuple(doubts), None, sandwich)
    weights = squared_norms / squared_norms.mean()
    # Estimated norms are too noisy to divide by.
    divisors = np.full(columns, squared_norms.mean()) if error else squared_norms
    correlated, typical = _correlation_doubts(correlation_blocks(explicit, divisors), rows)
    uneven, correctable = _norm_doubts(weights, error, typical)
    return Diagnosis((*uneven, *(correlated or _spike_doubts(operator))), weights if correctable else None, sandwich)


def mask_doubts(operator: MaskedDCT | MaskedFourier) -> list[str]:
    """What the checks of an image's mask find in the operator's."""
    observed = np.ascontiguousarray(np.squeeze(operator.observed))
    if observed.all():
        return []
    unit = "pixel" if isinstance(operator, MaskedDCT) else "sample"
    rate = np.count_nonzero(observed) / observed.size
    found = [seen for _, seen in mask_patterns(observed, rate, unit)]
    if not found and (box := _small_hole(observed, rate)):
        found = [f"a hole of at least {' x '.join(map(str, box))} {unit}s"]
    return [f"the mask is not uniformly random: it has {seen}" for seen in found]


def _small_hole(observed: np.ndarray, rate: float) -> list[int] | None:
    """The sides of the smallest near-cube that chance would not leave empty, if one is empty.

    `mask_patterns` passes the very smallest, yet whatever lies in one biases all low frequencies at once.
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


def phase_warnings(operator: Operator, solution: Solution) -> list[str]:
    """A warning if the errors of a complex fit prefer one phase, which TAP's one Onsager term and its discs ignore.

    A complex ``A^T A`` mixes the phases. A real one passes on the phase of the noise, and of what the fit misses.
    """
    if not np.iscomplexobj(coef := solution.fit.coef):
        return []
    errors = solution.gradient[coef == 0]
    from_noise = _alignment(errors) > _ALIGNED_ERRORS + 3 / np.sqrt(len(errors) + 1)
    from_fit = _alignment(coef) * solution.active / solution.rows > _ALIGNED_FIT and _has_real_gram(operator)
    if not (from_noise or from_fit):
        return []
    return [
        "The intervals may be wrong, because the errors are larger along one phase than across it. That happens when "
        "A^T A is real and the coefficients, or the noise, share a phase. If A is real, pass the real and imaginary "
        "parts of y as two columns."
    ]


def _alignment(values: np.ndarray) -> float:
    """``|sum(z^2)| / sum(|z|^2)``, which is 1 for numbers on a line through 0, and near 0 for random phases."""
    values = values.astype(np.complex128)
    return abs(values @ values) / squared_norm(values) if values.any() else 0.0


def _has_real_gram(operator: Operator) -> bool:
    image = operator.apply_adjoint(operator.apply(np.random.default_rng(0).standard_normal(operator.shape[1])))
    return squared_norm(image.imag) < 0.01 * squared_norm(image)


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
