"""The variance that sampling gives each coefficient, and its calibration.

Before calibration it is ``sum_i |T_ji|^2 e_i^2 (1 - p_i) / p_i^2``, as if the samples' errors were independent.
"""

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks
from adatap.sampling.design import Design
from adatap.transforms.base import Transform

#: A measured correlation factor is kept within these bounds.
FACTOR_RANGE = (0.5, 10)
#: The factor is itself measured with some error. A variance is raised in full, but lowered only by what exceeds this.
FACTOR_MARGIN = 0.02


@kernel
def power_sums(rows: np.ndarray) -> np.ndarray:
    """Each row's sums of the second and of the fourth powers of its magnitudes."""
    sums = np.empty((len(rows), 2))
    for r in range(len(rows)):
        row, second, fourth = rows[r], 0.0, 0.0
        for i in range(row.size):
            square = np.float64((row[i] * row[i].conjugate()).real)
            second += square
            fourth += square * square
        sums[r, 0], sums[r, 1] = second, fourth
    return sums


def sampling_variance(residuals: np.ndarray, design: Design, transform: Transform) -> tuple[np.ndarray, np.ndarray]:
    """The variances before calibration, and for each group the number of terms on which they rest.

    That is the number of equal terms that would make as steady a sum: a third of the residuals if they are Gaussian.
    The `residuals` may be a stack of channels.
    """
    errors, factor = residuals, design.variance_weights
    if np.ndim(factor):
        errors, factor = residuals * np.sqrt(factor, dtype=residuals.real.dtype), 1.0
    sizes = design.by_draw(errors)
    sums = np.concatenate(over_chunks(power_sums, (sizes.reshape(-1, sizes.shape[-1]),)))
    channels = residuals.shape[: residuals.ndim - design.used.ndim]
    second, fourth = np.moveaxis(sums.reshape(*channels, design.layout.groups, -1, 2).sum(-2), -1, 0)
    terms = np.divide(second**2, fourth, out=np.full_like(second, np.inf), where=fourth > 0)
    return transform.variance(errors, factor), terms


def correlation_factors(
    covariance: np.ndarray, variance: np.ndarray, design: Design, transform: Transform
) -> np.ndarray:
    """By how much correlation multiplies the `variance` in each of the transform's bands. See `HeldOut`."""
    typical = variance.mean(tuple(range(-len(design.layout.axes), 0)), np.float64, keepdims=True)
    inverse = np.divide(1, typical, out=np.zeros_like(typical), where=typical > 1e-30)
    bands = transform.bands()
    sums = bands.sums(covariance * inverse, range(variance.ndim - len(design.layout.axes)))
    return np.clip(1 + sums / bands.sizes, *FACTOR_RANGE)


def cautious(factors: np.ndarray) -> np.ndarray:
    """The `correlation_factors` that intervals use."""
    return np.maximum(factors, np.minimum(factors + FACTOR_MARGIN, 1))


def small_sample_factor(terms: np.ndarray, count: np.ndarray | float, design: Design) -> np.ndarray:
    """What a variance from `count` draws and few `terms` must be multiplied by, for 95% intervals to hold."""
    spiky = np.maximum(1 - 3 * terms / count, 0)
    return 1 + (design.student_allowance + design.spike_allowance * spiky) / np.minimum(terms, count)
