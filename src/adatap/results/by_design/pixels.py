"""Errors of single pixels, from the residuals around them."""

import math

import numpy as np

from adatap.results.by_design.fitted import Fitted
from adatap.sampling.design import Design

_PIXELS, _LINES, _ALONG_LINES = 40, 16, 9  # How many observed neighbours set a pixel's scale.
_FEWEST = 5  # A window with fewer is widened.
_PRIOR = 1e-3  # The weight, in pixels, of the whole image's error. It counts where no neighbour is observed.
#: Where the residuals are mostly noise, what else they hold shows only in a window with this many times the pixels.
_WIDER = 10
#: Errors of prediction have heavy tails. With their variance raised by this, 1.96 standard errors hold 95% of them.
_HEAVY_TAILS = 1.2


def half_widths(residuals: np.ndarray, design: Design, level: float) -> np.ndarray:
    """The local size of the residuals, times the quantile of the residuals so scaled."""
    if not residuals.any():
        return np.zeros_like(residuals)
    scale = np.sqrt(local_power(residuals, design))
    scores = np.abs(residuals[design.observed]) / scale[design.observed]
    # An observed pixel stands for (1 - p) / p missing ones.
    weights = None if design.probabilities is None else 1.000001 / design.probabilities[design.observed] - 1
    reach = min(1.0, level * (1 + 1 / design.count))
    scale *= np.quantile(scores, reach, method="inverted_cdf", weights=weights)
    return scale.astype(residuals.dtype, copy=False)


def pixel_stderr(fitted: Fitted) -> np.ndarray:
    """A missing pixel errs as its neighbours' predictions do, less their noise. An observed one mixes both."""
    design, residuals = fitted.design, fitted.residuals
    narrow, wide = local_power(residuals, design), local_power(residuals, design, _WIDER)
    noise = np.minimum(fitted.apparent_noise.unpredictable(), np.maximum(narrow, wide))
    stands_out = np.abs(narrow - wide) > 2 * math.sqrt(2 / _PIXELS) * np.minimum(wide, noise)
    power = np.where(stands_out, narrow, wide)
    # The weight that the restored picture gives to an observed pixel's own value.
    misses = (fitted.measured() - fitted.restored) * design.observed
    squares = float(np.square(residuals, dtype=np.float64).sum())
    own = np.clip(1 - float((misses * residuals).sum()) / squares, 0, 1) if squares else 1.0
    of_picture = _HEAVY_TAILS * np.maximum(power - noise, math.sqrt(2 / (_WIDER * _PIXELS)) * power)
    # The best filter leaves `own` times the noise in an observed pixel, and a missing one is known no better. This
    # counts where subtracting the noise leaves too little: it was overestimated, or is strong in a small place.
    of_picture = np.maximum(of_picture, own * noise)
    variance = np.where(design.observed, (1 - own) ** 2 * of_picture + own**2 * noise, of_picture)
    # Correlated noise is in part predicted along with the picture, and so stays in it.
    variance += fitted.noise.mean - np.mean(fitted.noise.unpredictable()) if fitted.noise.is_correlated else 0
    return np.sqrt(variance).astype(fitted.restored.dtype)


def local_power(residuals: np.ndarray, design: Design, wider: float = 1) -> np.ndarray:
    """The mean square of the observed residuals around each pixel, in float64.

    A pixel's nearest neighbours are left out. Their residuals depend on its value if it was observed, and not if it
    is missing, so what holds at observed pixels would not carry over to missing ones.
    """
    if not (largest := float(np.abs(residuals).max())):
        return np.zeros(residuals.shape)
    squares = np.square(residuals / largest, dtype=np.float32)
    power = _around(squares, design, wider) + _PRIOR * squares.sum(dtype=np.float64).item() / design.count
    counts = _around(design.observed.astype(np.float32), design, wider)
    power = (power / (counts + _PRIOR)).astype(np.float64) * largest * largest
    # The window suits the mean rate. Where a probability map is far below that, it must reach further.
    if design.probabilities is not None and _PIXELS * wider < 4 * design.count and (sparse := counts < _FEWEST).any():
        power[sparse] = local_power(residuals, design, 5 * wider)[sparse]
    return power


def _around(values: np.ndarray, design: Design, wider: float) -> np.ndarray:
    """The sum over a box around each pixel, less the pixels or lines that touch it."""
    from scipy.ndimage import uniform_filter

    shape, whole = values.shape, design.layout.whole
    along = round(_ALONG_LINES * wider ** (1 / values.ndim)) | 1
    widths = [along if axis in whole else 1 for axis in range(values.ndim)]
    core = [along if axis in whole else 3 for axis in range(values.ndim)]
    free = sorted(set(range(values.ndim)) - set(whole), key=shape.__getitem__)
    wanted = (_LINES if whole else _PIXELS) * wider ** (len(free) / values.ndim) / design.rate + 3 ** len(free)
    for done, axis in enumerate(free):
        widths[axis] = max(2 * round((wanted ** (1 / (len(free) - done)) - 1) / 2) + 1, 5)
        wanted /= min(widths[axis], shape[axis])

    def box(sides: list[int]) -> np.ndarray:
        return uniform_filter(values, sides, mode="constant") * math.prod(sides)

    return np.maximum(box(widths) - box(core), 0)
