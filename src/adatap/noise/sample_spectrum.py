"""From a frame of noise alone to the variance of each DCT coefficient of an image, which may have another size."""

import itertools
import math

import numpy as np
from scipy.ndimage import uniform_filter

from adatap.transforms.dct import dct

#: A finer smoothing changes the spectrum only where it differs by this many standard errors.
_SIGNIFICANT = 3.0
#: The least that a window holds, so that a variance never rests on a few coefficients.
_FEWEST = 8


def sample_spectrum(sample: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The noise's variance in each coefficient of an image of `shape`. `sample` has as many axes, and may hold NaN.

    Noise that is constant along an axis, such as an offset for each row, lies wholly at frequency 0 of that axis, and
    grows with the axis's length. So each such part of the spectrum is smoothed on its own, and added to the rest.
    """
    present = ~np.isnan(sample)
    power = np.square(dct(np.where(present, sample - sample[present].mean(), 0))) / present.mean()
    axes = [axis for axis, length in enumerate(sample.shape) if length > 1]
    own, spectrum = np.zeros(sample.shape), np.zeros(shape)
    for constant in (chosen for count in range(len(axes)) for chosen in itertools.combinations(axes, count)):
        at_zero = tuple(slice(1) if a in constant else slice(None) for a in range(sample.ndim))
        varying = tuple(slice(1, None) if a in axes and a not in constant else slice(None) for a in range(sample.ndim))
        rest = own[at_zero][varying]
        excess = np.maximum(_smoothed(power[at_zero][varying], rest if constant else None) - rest, 0)
        excess = np.pad(excess, [(n - m, 0) for n, m in zip(own[at_zero].shape, excess.shape, strict=True)], "edge")
        own[at_zero] += excess
        growth = math.prod(shape[a] / sample.shape[a] for a in constant)
        spectrum[at_zero] += growth * _resampled(excess, spectrum[at_zero].shape)
    return spectrum


def reaches_further(sample: np.ndarray, shape: tuple[int, ...]) -> bool:
    """Whether the image is larger than the `sample`, whose spectrum is still rising at its lowest frequencies."""
    if all(n <= 1.5 * m for n, m in zip(shape, sample.shape, strict=True)):
        return False
    power = np.square(dct(np.nan_to_num(np.squeeze(sample - np.nanmean(sample)))))
    side = max(2, round(_FEWEST ** (1 / power.ndim)))
    lowest, low = (power[(slice(1, 1 + n),) * power.ndim] for n in (side, 3 * side))
    return bool(low.size > lowest.size and lowest.mean() > 5 * (low.sum() - lowest.sum()) / (low.size - lowest.size))


def _smoothed(power: np.ndarray, start: np.ndarray | None) -> np.ndarray:
    """The expectation of the squared coefficients `power`, smoothed as widely as the data allow at each place."""
    if not power.any():
        return power
    power = np.maximum(power, 1e-14 * power.mean())  # Lower than this, running sums are only rounding.
    smooth = np.full(power.shape, power.mean()) if start is None or not start.all() else start.copy()
    side = 2 * max(power.shape)
    while math.prod(sides := [min(side | 1, 2 * n - 1) for n in power.shape]) >= _FEWEST / 2:
        # Two passes of a box make a window that holds half as much again along each axis.
        count = math.prod(min(1.5 * s, n) for s, n in zip(sides, power.shape, strict=True))
        for _ in range(2 if count >= _FEWEST else 0):
            ratio = np.maximum(uniform_filter(uniform_filter(power / smooth, sides), sides), 1e-3)
            z = (np.cbrt(ratio) - 1) * math.sqrt(4.5 * count) + math.sqrt(2 / (9 * count))  # Wilson and Hilferty.
            smooth *= ratio ** np.clip(np.abs(z) - _SIGNIFICANT + 0.5, 0, 1)
        if side < 2:
            break
        side //= 2
    return smooth


def _resampled(spectrum: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`spectrum` at the same frequencies in cycles a pixel, for an image of `shape`."""
    for axis, (m, n) in enumerate(zip(spectrum.shape, shape, strict=True)):
        if m != n:
            lines, place = np.moveaxis(spectrum, axis, -1), np.minimum(np.arange(n) * m / n, m - 1)
            below = place.astype(np.intp)
            above, share = np.minimum(below + 1, m - 1), place - below
            spectrum = np.moveaxis(lines[..., below] * (1 - share) + lines[..., above] * share, -1, axis)
    return spectrum
