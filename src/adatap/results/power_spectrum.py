"""A power spectrum with error bars, and the bands of frequency that it is averaged over."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from adatap.containers.unpack import unpack
from adatap.errors import InputError
from adatap.results.result import normal_quantile

#: The default bands are half an octave wide, down to where one would hold fewer coefficients than this.
_FEWEST = 12
#: About this many frequencies are looked at to choose them.
_COUNTED = 1 << 18


@dataclass(frozen=True, eq=False)
class PowerSpectrum:
    """The mean squared DCT coefficient of the noise-free image, in bands of frequency.

    Attributes
    ----------
    edges
        Band i holds the frequencies from ``edges[i]`` up to but not including ``edges[i + 1]``.
    power, stderr
        For each band, and for colour each channel, an unbiased estimate and its standard error. Being unbiased, a small
        power can come out below 0. A band without coefficients has NaN.
    counts
        The number of coefficients in each band.
    doubtful_noise
        The variance that was taken out as noise but may be fine texture; 0 if the noise was given.
    warnings
        Reasons to doubt these powers that do not apply to the rest of the result.
    """

    edges: np.ndarray
    power: np.ndarray
    stderr: np.ndarray
    counts: np.ndarray
    doubtful_noise: Any = 0.0
    warnings: tuple[str, ...] = ()

    def conf_int(self, level: float = 0.95) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of each band's interval. The upper end includes `doubtful_noise`."""
        half_width = normal_quantile(level) * self.stderr
        return self.power - half_width, self.power + half_width + self.doubtful_noise


def bands_of(shape: tuple[int, ...], edges: Any, spacing: Any) -> tuple[np.ndarray, np.ndarray]:
    """The checked `edges`, and each coefficient's band. Those in no band get the number of bands."""
    edges, steps = checked_bands(shape, edges, spacing)
    return edges, band_numbers(edges, [np.arange(n) / (2 * n) / step for n, step in zip(shape, steps, strict=True)])


def checked_bands(shape: tuple[int, ...], edges: Any, spacing: Any) -> tuple[np.ndarray, np.ndarray]:
    """The `edges`, or the default ones, and the `spacing` along each axis."""
    steps = _numbers("spacing", 1 if spacing is None else spacing)
    if steps.shape not in ((), (1,), (len(shape),)) or not (np.isfinite(steps) & (steps > 0)).all():
        raise InputError(
            f"spacing must be a pixel size above 0, or one for each of {len(shape)} axes; got {spacing!r}."
        )
    steps = np.broadcast_to(steps, len(shape))
    if edges is None:
        most = max(round(_COUNTED ** (1 / max(sum(n > 1 for n in shape), 1))), 16)
        along = [_thinned(n, most) / (2 * n) / step for n, step in zip(shape, steps, strict=True)]
        edges = _default_edges(reduce(np.hypot.outer, along), float(steps.min()))
    edges = _numbers("edges", edges)
    if edges.ndim != 1 or edges.size < 2 or not (edges[0] >= 0 and (np.diff(edges) > 0).all()):
        raise InputError("edges must be two or more rising frequencies, from 0 up, such as [0.05, 0.1, 0.2].")
    return edges, steps


def band_numbers(edges: np.ndarray, along: list[np.ndarray]) -> np.ndarray:
    """The band of each coefficient of a box, from its frequencies `along` each axis."""
    bands = np.searchsorted(edges, reduce(np.hypot.outer, along), side="right") - 1
    bands[bands < 0] = edges.size - 1
    return bands


def _thinned(length: int, most: int) -> np.ndarray:
    """All the lowest indices, and enough of the others to show that their bands are full."""
    if length <= most:
        return np.arange(length)
    return np.append(np.arange(most // 2), np.geomspace(most // 2, length - 1, most // 2))


def _numbers(name: str, value: Any) -> np.ndarray:
    numbers, missing = unpack(name, value)
    if missing is not None or numbers.dtype.kind == "c":
        raise InputError(f"{name} must hold real numbers, none of them masked.")
    return numbers.astype(np.float64)


def _default_edges(frequencies: np.ndarray, step: float) -> np.ndarray:
    """They leave out the mean, and the corners beyond half a cycle a pixel."""
    if frequencies.size < 2:
        raise InputError("An image of one pixel has no spectrum.")
    lowest = np.sort(np.partition(frequencies, min(_FEWEST, frequencies.size - 1), axis=None)[: _FEWEST + 1])
    first = lowest[1] * (1 - 1e-9)
    top = 0.5 / step
    ladder = top * 2.0 ** (-np.arange(1, 2 * math.log2(frequencies.size)) / 2)[::-1]
    edges = [first]
    below = np.bincount(
        np.searchsorted(ladder, frequencies[frequencies < top], side="right"), minlength=ladder.size + 1
    ).cumsum()
    done = 1
    for edge, count in zip(ladder, below, strict=False):
        if min(count - done, below[-1] - count) >= _FEWEST:
            edges, done = [*edges, edge], count
    return np.array([*edges, top])
