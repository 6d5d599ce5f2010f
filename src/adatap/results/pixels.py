"""Intervals for single pixels, from the residuals around them."""

import math

import numpy as np
from scipy.ndimage import uniform_filter

from adatap.sampling.design import Design

_PIXELS, _LINES, _ALONG_LINES = 40, 16, 9  # How many observed neighbours set a pixel's scale.
_PRIOR = 1e-3  # The weight, in pixels, of the whole image's error. It counts where no neighbour is observed.


def half_widths(residuals: np.ndarray, design: Design, level: float) -> np.ndarray:
    """The local size of the residuals, times the quantile of the residuals so scaled.

    A pixel's nearest neighbours are left out of its scale. Their residuals depend on its value if it was observed,
    and not if it is missing, so the quantile would not carry over.
    """
    if not (largest := float(np.abs(residuals).max())):
        return np.zeros_like(residuals)
    sizes = np.abs(residuals / largest, dtype=np.float32)
    squares = np.square(sizes)
    scale = _around(squares, design) + _PRIOR * squares.sum(dtype=np.float64).item() / design.count
    scale /= _around(design.observed.astype(np.float32), design) + _PRIOR
    np.sqrt(scale, out=scale)
    scores = np.divide(sizes, scale, out=sizes)[design.observed]
    # An observed pixel stands for (1 - p) / p missing ones.
    weights = None if design.probabilities is None else 1.000001 / design.probabilities[design.observed] - 1
    reach = min(1.0, level * (1 + 1 / design.count))
    quantile = np.quantile(scores, reach, method="inverted_cdf", weights=weights)
    return scale.astype(residuals.dtype, copy=False) * (float(quantile) * largest)


def _around(values: np.ndarray, design: Design) -> np.ndarray:
    """The sum over a box around each pixel, less the pixels or lines that touch it."""
    shape = values.shape
    widths = [_ALONG_LINES if axis in design.layout.whole else 1 for axis in range(values.ndim)]
    core = [_ALONG_LINES if axis in design.layout.whole else 3 for axis in range(values.ndim)]
    free = sorted(set(range(values.ndim)) - set(design.layout.whole), key=shape.__getitem__)
    wanted = (_LINES if design.layout.whole else _PIXELS) / design.rate + 3 ** len(free)
    for done, axis in enumerate(free):
        widths[axis] = max(2 * round((wanted ** (1 / (len(free) - done)) - 1) / 2) + 1, 5)
        wanted /= min(widths[axis], shape[axis])

    def box(sides: list[int]) -> np.ndarray:
        return uniform_filter(values, sides, mode="constant") * math.prod(sides)

    return np.maximum(box(widths) - box(core), 0)
