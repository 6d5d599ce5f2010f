"""Finding a cosine that a mask follows too closely: a grid, stripes or a slow drift in density."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.runtime.reductions import largest_magnitude
from adatap.sampling.checks.blocks import Level
from adatap.sampling.checks.tails import bennett, chunks, false_alarms
from adatap.transforms.dct import dct

_CROP, _COARSE = 1 << 16, 1 << 14
_SCREEN_ALPHA = 0.1


@dataclass(frozen=True)
class Wave:
    """A cosine that the mask follows too closely."""

    frequency: tuple[int, ...]
    pixels: float  # About how many pixels follow it, beyond chance.
    isolated: bool  # It stands far above the lower frequencies, as a periodic pattern does.
    slow_variance: float  # The variance of the density that the lowest frequencies explain.


def may_hold_wave(observed: np.ndarray, rate: Any, levels: list[Level]) -> bool:
    """A quick screen for `strongest_wave`: short waves show in a central crop, and long ones in block counts.

    A wave's harm depends on its amplitude, not on the mask's size, so a part of fixed size serves.
    """
    if observed.size <= 2 * _CROP:
        return True
    shape = list(observed.shape)
    while math.prod(shape) > _CROP:
        axis = shape.index(max(shape))
        shape[axis] = 1 << ((shape[axis] - 1).bit_length() - 1)
    crop = tuple(slice((n - m) // 2, (n + m) // 2) for n, m in zip(observed.shape, shape, strict=True))
    local = rate[crop] if isinstance(rate, np.ndarray) else rate
    if _peak(_spectrum(observed[crop], local), _variance(local), _SCREEN_ALPHA):
        return True
    coarse = next(level for level in levels if level.counts.size <= _COARSE)
    spectrum = _spectrum(coarse.counts, coarse.expected)
    return bool(_peak(spectrum, float(np.max(coarse.variance)), _SCREEN_ALPHA))


def strongest_wave(observed: np.ndarray, rate: Any) -> Wave | None:
    """The largest DCT coefficient of the mask, if it is larger than chance allows."""
    size, spectrum = observed.size, _spectrum(observed, rate)
    if not (peak := _peak(spectrum, _variance(rate) * size / (size - 1), false_alarms())):
        return None
    np.abs(spectrum, out=spectrum)
    frequency = tuple(int(k) for k in np.unravel_index(spectrum.argmax(), spectrum.shape))
    axis = int(np.argmax(frequency))
    below = np.moveaxis(spectrum, axis, -1)[frequency[:axis] + frequency[axis + 1 :]][1 : frequency[axis]]
    lowest = spectrum[tuple(slice(min(8, max(2, n // 8))) for n in spectrum.shape)].astype(np.float64)
    return Wave(
        frequency,
        pixels=peak * math.sqrt(size / 2**observed.ndim),
        isolated=below.size >= 6 and peak > 8 * float(np.median(below)),
        slow_variance=float(np.sum(lowest**2)) / size,
    )


def _spectrum(counts: np.ndarray, expected: Any) -> np.ndarray:
    spectrum = counts.astype(np.float32, order="C")
    spectrum -= expected
    dct(spectrum, spectrum)
    spectrum.flat[0] = 0
    return spectrum


def _variance(rate: Any) -> float:
    """A bound on the variance of any coefficient."""
    if not isinstance(rate, np.ndarray):
        return rate * (1 - rate)
    parts = np.array([((v := p - p * p).max(), v.sum()) for (p,) in chunks(rate)], np.float64)
    return float(min(parts[:, 0].max(), 2**rate.ndim * parts[:, 1].sum() / rate.size))


def _peak(spectrum: np.ndarray, variance: float, alpha: float) -> float:
    """The greatest magnitude, or 0 if chance explains it."""
    peak = largest_magnitude(spectrum)
    jump = math.sqrt(2**spectrum.ndim / spectrum.size)  # The most that one pixel adds.
    return peak if bennett(peak, variance, jump) > math.log(2 * spectrum.size / alpha) else 0.0
