"""An interval for a magnitude, from a complex estimate with a normal error.

The estimate's magnitude R follows Rice's distribution about the true one, A. For each A take the distance c(A) within
which R falls with the chosen probability; the interval holds every A with ``|R - A| <= c(A)``. So its level is exact
for bright and dark pixels alike, although R is biased upwards in the dark.
"""

from functools import lru_cache

import numpy as np
from scipy.special import chndtr

from adatap.results.result import normal_quantile


@lru_cache(maxsize=8)
def _distances(level: float) -> tuple[np.ndarray, np.ndarray]:
    """A and c(A), in standard deviations of the real part."""
    true = np.concatenate([np.linspace(0, 6, 121), np.linspace(6.5, 30, 12)])
    low, high = np.zeros_like(true), np.full_like(true, 12)
    for _ in range(30):
        c = (low + high) / 2
        enough = chndtr((true + c) ** 2, 2, true**2) - chndtr(np.maximum(true - c, 0) ** 2, 2, true**2) >= level
        low, high = np.where(enough, low, c), np.where(enough, c, high)
    return true, high


def magnitude_interval(estimate: np.ndarray, stderr: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the true magnitude. `stderr` is the root mean square of the complex error."""
    far = normal_quantile(level)
    true, c = _distances(float(level))
    size, spread = np.abs(estimate), stderr * 0.5**0.5
    ratio = np.divide(size, spread, out=np.full(np.shape(size), np.inf), where=spread > 0)
    below, above = (np.interp(ratio, true + sign * c, c, right=far).astype(size.dtype) for sign in (1, -1))
    return np.maximum(size - below * spread, 0), size + above * spread
