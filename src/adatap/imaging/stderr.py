"""Standard errors: the variance of sampling, calibrated, plus that of the noise."""

from typing import NamedTuple

import numpy as np

from adatap.imaging.variance import sampling_variance
from adatap.noise.level import noise_variance
from adatap.runtime.jit import kernel
from adatap.runtime.threads import over_chunks
from adatap.sampling.design import Design
from adatap.transforms.bands import Grid

_COEFFICIENTS_PER_BAND, _MOST_BANDS = 1024, 256
_FEWEST_TERMS = 25
_RELUCTANCE = 0.02  # Calibration widens in full, but lowers a variance only by what exceeds this share.


@kernel
def root_of_sum(variance: np.ndarray, noise: float, floor: float) -> None:
    """``variance = sqrt(max(variance + noise, floor))``."""
    for i in range(variance.size):
        variance[i] = np.sqrt(max(variance[i] + noise, floor))


class Spread(NamedTuple):
    stderr: np.ndarray
    #: The noise variance used.
    noise: float
    warnings: list[str]
    notes: list[str]


def standard_errors(
    estimate: np.ndarray,
    residuals: np.ndarray,
    loo_error: float,
    covariance: np.ndarray | None,
    *,
    noise_std: float | None,
    design: Design,
    bounded: bool,
) -> Spread:
    """All arrays are in the working layout. `covariance`, from the held-out refits, calibrates.

    `bounded` says that `loo_error` is an upper bound on the noise variance.
    """
    loo_error = loo_error if bounded else np.inf
    variance, terms = sampling_variance(residuals, design)
    factor = None if covariance is None else _correlation_factor(covariance, variance, design)
    # No prediction can be better than the noise, which bounds it where the spectrum is sparse rather than decaying.
    seen = min(noise_variance(estimate, variance if factor is None else variance * factor), loo_error)
    noise = seen if noise_std is None else noise_std**2
    notes = _noise_notes(noise_std, seen, loo_error, design)
    if factor is not None:
        variance *= np.maximum(factor, np.minimum(factor + _RELUCTANCE, 1), out=factor)
        variance *= _small_sample_factor(terms, design).astype(variance.dtype)
    warnings = []
    # Unequal weights thin the terms too, but pixel by pixel, which `_small_sample_factor` more than makes up for.
    fewest = min(_FEWEST_TERMS if design.is_uniform else _FEWEST_TERMS / 3, design.count / 100)
    if not design.whole and terms[0] < fewest and variance.flat[0] > noise:
        warnings.append(
            f"About {terms[0]:.0f} observed pixels carry most of the error (a few bright spots, or pixels of very "
            "low probability). Others like them may be among the missing ones, so the intervals can be too narrow."
        )
    # No estimate can be better than if the missing pixels were predicted without error.
    floor = noise / float(np.max(design.chance))
    over_chunks(root_of_sum, (variance.reshape(-1),), variance.dtype.type(noise), variance.dtype.type(floor))
    return Spread(variance, noise, warnings, notes)


def _noise_notes(given: float | None, seen: float, loo_error: float, design: Design) -> list[str]:
    if given is None:
        weak = seen == 0 < loo_error and design.rate < 1
        return ["The noise is too weak to measure beside the error of sampling, and is taken as 0."] * weak
    if given**2 > 2 * loo_error > 0:
        return [
            f"noise_std is {given / loo_error**0.5:.2g} times the error of predicting a pixel, which includes the "
            "noise. Check its units: the intervals are wider than they need be."
        ]
    if 0 < 4 * given**2 < seen and seen > loo_error * (1 / design.rate - 1) / 2:
        return [
            f"The spectrum has a floor {seen**0.5 / given:.2g} times as high as noise_std. The intervals count the "
            "excess as part of the image; if it is noise, leave noise_std out or check its units."
        ]
    return []


def _correlation_factor(covariance: np.ndarray, variance: np.ndarray, design: Design) -> np.ndarray:
    """By how much correlation multiplies each `variance`, from the mean of `covariance` over bands."""
    grid = Grid.graded(design.shape, min(covariance.size / _COEFFICIENTS_PER_BAND, _MOST_BANDS), power=1.5)
    typical = variance.mean(design.axes, np.float64, keepdims=True)
    covariance *= np.divide(1, typical, out=np.zeros_like(typical), where=typical > 1e-30).astype(variance.dtype)
    return grid.spread(np.clip(1 + grid.sums(covariance) / grid.sizes, 0.5, 10).astype(variance.dtype))


def _small_sample_factor(terms: np.ndarray, design: Design) -> np.ndarray:
    """By how much to raise variances that rest on few `terms`, so that 95% intervals keep their level.

    Student's distribution, with Satterthwaite's degrees of freedom, asks for ``1.25 / terms``. Where isolated
    features such as stars make the tails heavy, each spans several pixels, which then count as one term.
    """
    count = design.count / design.groups
    spiky = np.maximum(1 - 3 * terms / count, 0)
    return design.by_group(1 + (1.25 + (1.5 if design.whole else 7) * spiky) / np.minimum(terms, count))
