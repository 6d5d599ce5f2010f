"""A weighted sum of the pixels, such as the mean of a region, with its standard error."""

import math
from dataclasses import dataclass

import numpy as np

from adatap.debias.variance import sampling_variance
from adatap.runtime.reductions import dot
from adatap.sampling.design import Design
from adatap.transforms.dct import DCT, dct, idct

_FEWEST_DRAWS = 15
#: TAP's residuals fall short by up to about this share, which biases a sum in which they do not cancel.
_TAP_SHORTFALL = 0.015


@dataclass(frozen=True, eq=False)
class Answer:
    estimate: float
    stderr: float
    #: What each pixel or line adds to the error of sampling; their squares sum to its variance.
    shares: np.ndarray
    warnings: list[str]


def linear_functional(
    weights: np.ndarray,
    estimate: np.ndarray,
    stderr: np.ndarray,
    residuals: np.ndarray,
    *,
    noise_std: float,
    noise_estimated: bool,
    design: Design,
    by_tap: bool,
) -> Answer:
    """For one channel. The variance is ``sum(a^2 e^2 (1 - p) / p^2) + s2 sum(a^2)``, a line being one term."""
    weights = np.array(weights, np.float64, order="C")
    spectrum, squares = dct(weights), np.square(weights).sum(design.layout.whole)
    value = dot(spectrum, estimate)
    if not (norm := float(squares.sum())):
        return Answer(0.0, 0.0, np.zeros(design.draws.shape), [])
    chance = design.chance_of_draws
    corrections = (weights * residuals).sum(design.layout.whole) / chance

    # Calibration is known by frequency, so it is averaged over the spectrum of the weights.
    spectrum *= spectrum / norm
    stated = float(np.sum(spectrum * np.square(stderr, dtype=np.float64)))
    layout = design.layout
    errors = layout.to_samples(residuals.astype(np.float64))
    plain = layout.laid_back(sampling_variance(errors, design, DCT(layout.shape, len(layout.whole)))[0])
    typical = float(np.sum(spectrum * plain))
    factor = max(1.0, min((stated - noise_std * noise_std) / typical, 10)) if typical > 0 else 1.0
    shares = corrections * np.sqrt((1 - chance) * factor)
    variance = float(np.square(shares).sum()) + noise_std * noise_std * norm
    if noise_estimated and not design.layout.whole:
        variance += _excess_noise(squares, estimate, np.square(residuals / chance, dtype=np.float64) * (1 - chance))
    variance = max(variance, noise_std * noise_std * norm / float(np.max(chance)))

    warnings = []
    seen = squares * design.draws
    draws = seen.sum() ** 2 / np.square(seen).sum() if seen.any() else 0
    if draws < _FEWEST_DRAWS and design.rate < 1:
        variance = max(variance, stated * norm)
        unit = "lines" if design.layout.whole else "pixels"
        warnings.append(
            f"The weights rest on about {draws:.0f} observed {unit}, too few for a "
            f"reliable standard error. Use a region with at least {_FEWEST_DRAWS}, or pixel_interval."
        )
    if by_tap and _TAP_SHORTFALL * (1 - design.rate) * abs(corrections.sum()) > math.sqrt(variance) / 2:
        warnings.append(
            "The weights follow the picture's own detail, over which the LASSO's slight remaining bias adds up, "
            'so the interval can miss. Use shrinkage="adaptive", which has none.'
        )
    return Answer(value, math.sqrt(variance), shares, warnings)


def _excess_noise(squares: np.ndarray, estimate: np.ndarray, sampling: np.ndarray) -> float:
    """The variance to add if the noise is clearly stronger under the weights than overall, as in a bright cell.

    It is read from the top half of the frequencies on each axis, less each pixel's variance of `sampling`.
    """
    band = tuple(slice(n // 2, None) for n in estimate.shape)
    detail = np.zeros(estimate.shape)
    detail[band] = estimate[band]
    share = detail[band].size / detail.size
    power = np.square(idct(detail, detail)) / share
    excess = power - sampling
    local = float(np.sum(squares * (excess - excess.mean())))
    chance = math.sqrt(2 / 3 / share * np.sum(np.square(squares * power)))
    return local if local > 3 * chance else 0.0


def joint_stderr(answers: list[Answer]) -> float:
    """The standard error of a sum over channels: they err together where they share a mask, noise apart."""
    apart = sum(answer.stderr**2 - np.square(answer.shares).sum() for answer in answers)
    return math.sqrt(max(apart, 0) + np.square(sum(answer.shares for answer in answers)).sum())
