"""Whether a spectrum has the flat floor that white noise gives it. Without one, the noise may be correlated."""

import math

import numpy as np

from adatap.transforms.dct import dct, idct

#: The middle frequencies must have this many times the power of the highest. Photographs of grass reach 7.
_FALLING = 9
#: And in even the flattest tenth of the blocks, the lowest frequencies must have this many times that of the highest.
_FALLING_EVERYWHERE = 3
#: The variance of sampling is known to about this share, so no floor below it can be seen.
_HIDDEN = 0.02
_SAMPLED, _BLOCK, _MOST_BLOCKS, _FEWEST_BLOCKS = 1 << 12, 256, 256, 8


def lacks_floor(estimate: np.ndarray, variance: np.ndarray, level: float) -> bool:
    """For the DCT `estimate` of a recording, its `variance` of sampling, and the most white noise that it can hold.

    A picture's own detail also makes a spectrum fall. But most pictures are flat somewhere, and there white noise
    would show.
    """
    estimate, variance = np.squeeze(estimate), np.squeeze(variance)
    side = max(round(_BLOCK ** (1 / max(estimate.ndim, 1))), 4)
    if math.prod(n // side for n in estimate.shape) < _FEWEST_BLOCKS:
        return False
    some = (slice(None, None, math.ceil((estimate.size / _SAMPLED / 4) ** (1 / estimate.ndim))),) * estimate.ndim
    radius = _radius(estimate[some].shape)
    middle, top = (radius > 0.45) & (radius < 0.6), radius > 0.75 * estimate.ndim**0.5
    if not (middle.any() and top.any()):
        return False
    sampling = variance[some].astype(np.float64)
    power = np.square(estimate[some], dtype=np.float64) - sampling
    floor = max(level, power[top].mean()) + _HIDDEN * sampling[middle].mean()
    return bool(power[middle].mean() > _FALLING * floor) and _falls_everywhere(idct(estimate), side)


def _falls_everywhere(recording: np.ndarray, side: int) -> bool:
    windows = np.lib.stride_tricks.sliding_window_view(recording, (side,) * recording.ndim)
    count = math.prod(n // side for n in recording.shape)
    step = side * math.ceil((count / _MOST_BLOCKS) ** (1 / recording.ndim))
    blocks = windows[(slice(None, None, step),) * recording.ndim].reshape(-1, *(side,) * recording.ndim)
    power, radius = np.square(dct(blocks.astype(np.float64), axes=range(1, blocks.ndim))), _radius(blocks.shape[1:])
    low, high = (power[:, band].mean(1) for band in ((radius > 0.15) & (radius < 0.4), radius > 0.7))
    return bool(np.mean(low < _FALLING_EVERYWHERE * high) < 0.1)


def _radius(shape: tuple[int, ...]) -> np.ndarray:
    """Each coefficient's frequency, as a share of the highest along one axis."""
    return np.sqrt(sum(np.square(k / n) for k, n in zip(np.indices(shape, sparse=True), shape, strict=True)))
