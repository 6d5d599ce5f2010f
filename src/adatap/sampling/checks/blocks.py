"""Counting a mask's observed pixels in lines, and in blocks of every scale."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adatap.sampling.checks.tails import CHUNK, binomial_surprise, false_alarms

_DISPERSION_Z = 4.2  # Each tail of each of about ten scales gets 1.3e-5, with room for the approximation.


@dataclass(frozen=True)
class Patch:
    """A box with too few or too many observed pixels. `surprise` bounds minus the log of its chance."""

    start: tuple[int, ...]
    shape: tuple[int, ...]
    count: int
    expected: float
    surprise: float


class Level(NamedTuple):
    """The count in each block of one shape, with its mean and variance: numbers, or one for each block."""

    block: tuple[int, ...]
    counts: np.ndarray
    expected: Any
    variance: Any


def pyramid(observed: np.ndarray, rate: Any) -> list[Level]:
    """Block counts as blocks double in width. In a large mask the finest blocks hold up to 16 pixels."""
    block = (1,) * observed.ndim
    while math.prod(block) < min(16, observed.size >> 14):
        block = tuple(2 * b if 2 * b <= n else b for b, n in zip(block, observed.shape, strict=True))
    if isinstance(rate, np.ndarray):
        step = block[0] * max(1, CHUNK // (block[0] * rate[0].size))
        slabs = [rate[top : top + step] for top in range(0, len(rate), step)]
        expected = np.concatenate([_pooled(p, block) for p in slabs], dtype=np.float32)
        variance = np.concatenate([_pooled(p - p * p, block) for p in slabs], dtype=np.float32)
    else:
        expected, variance = _pooled(rate, block), _pooled(rate * (1 - rate), block)
    levels: list[Level] = []
    counts, factors = observed.view(np.uint8), block
    while True:
        # The type must also hold the sum over a window three blocks wide.
        dtype = np.min_scalar_type(min(math.prod(block) * 3**observed.ndim, observed.size))
        counts = _pooled(counts, factors, dtype)
        if counts.size == 1:
            return levels
        levels.append(Level(block, counts, expected, variance))
        factors = tuple(min(n, 2) for n in counts.shape)
        block = tuple(b * f for b, f in zip(block, factors, strict=True))
        expected, variance = _pooled(expected, factors), _pooled(variance, factors)


def _along(array: np.ndarray, axis: int, start: int | None, stop: int | None, step: int = 1) -> np.ndarray:
    return array[(slice(None),) * axis + (slice(start, stop, step),)]


def _pooled(values: Any, factors: tuple[int, ...], dtype: Any = None) -> Any:
    """Sums over blocks whose sides are powers of two. What does not fill a block is dropped."""
    if not isinstance(values, np.ndarray):
        return values * math.prod(factors)
    for axis, factor in enumerate(factors):
        for _ in range(factor.bit_length() - 1):
            values = np.add(_along(values, axis, 0, -1, 2), _along(values, axis, 1, None, 2), dtype=dtype)
    return values if dtype is None else values.astype(dtype, copy=False)


def odd_lines(observed: np.ndarray, rate: Any) -> list[Patch]:
    """For each axis, the row, column or plane whose count is furthest from chance, if it is too far."""
    found = []
    for axis, length in enumerate(observed.shape if observed.ndim > 1 else ()):
        others = tuple(a for a in range(observed.ndim) if a != axis)
        size = observed.size // length
        counts = observed.view(np.uint8).sum(others, np.min_scalar_type(size))
        expected = rate.sum(others, np.float64) if isinstance(rate, np.ndarray) else rate * size
        shape = tuple(1 if a == axis else n for a, n in enumerate(observed.shape))
        counts = np.expand_dims(counts, others)
        expected = np.expand_dims(expected, others) if isinstance(rate, np.ndarray) else expected
        found += _extremes(counts, expected, shape, (1,) * observed.ndim, false_alarms() / observed.ndim)
    return found


def odd_blocks(levels: list[Level]) -> tuple[list[Patch], list[float]]:
    """Test the counts at every scale.

    Returns the boxes, two or three blocks wide, whose counts are too far from chance; and, for each scale at
    which counts vary more or less than chance allows, the ratio of their variance to that of a random mask.
    """
    patches: list[Patch] = []
    ratios: list[float] = []
    alpha = false_alarms() / (2 * max(len(levels), 1))
    for block, counts, expected, variance in levels:
        if (ratio := _dispersion(counts, expected, variance)) is not None:
            ratios.append(ratio)
        for width in (2, 3):
            widths = [min(width, n) for n in counts.shape]
            shape = tuple(b * w for b, w in zip(block, widths, strict=True))
            if width == 2 or max(counts.shape) > 2:
                sums = _window_sums(expected, widths)
                patches += _extremes(_window_sums(counts, widths), sums, shape, block, alpha)
    return patches, ratios


def _window_sums(values: Any, widths: list[int]) -> Any:
    if not isinstance(values, np.ndarray):
        return values * math.prod(widths)
    for axis, width in enumerate(widths):
        length = values.shape[axis] - width + 1
        total = _along(values, axis, 0, length)
        for offset in range(1, width):
            total = total + _along(values, axis, offset, offset + length)
        values = total
    return values


def _extremes(
    counts: np.ndarray, expected: Any, shape: tuple[int, ...], step: tuple[int, ...], alpha: float
) -> list[Patch]:
    """The emptiest and the fullest of boxes of `shape`, `step` apart, if chance cannot explain them."""
    size, needed = math.prod(shape), math.log(2 * counts.size / alpha)
    if isinstance(expected, np.ndarray):
        # The chi-squared distance bounds the surprise from above, and spares most boxes the logarithms.
        excess = counts - expected
        suspect = excess * excess * (size / needed) > expected * (size - expected)
        groups = [np.flatnonzero(suspect & side) for side in (excess < 0, excess > 0)]
        picks = [
            group[binomial_surprise(counts.flat[group], size, expected.flat[group]).argmax()]
            for group in groups
            if group.size
        ]
    else:
        picks = [counts.argmin(), counts.argmax()]
    found = []
    for pick in picks:
        count, mean = (
            int(counts.flat[pick]),
            float(expected.flat[pick] if isinstance(expected, np.ndarray) else expected),
        )
        if (count - mean) ** 2 * size > needed * mean * (size - mean):
            surprise = float(binomial_surprise(count, size, mean))
            if surprise > needed:
                start = tuple(int(i) * s for i, s in zip(np.unravel_index(pick, counts.shape), step, strict=True))
                found.append(Patch(start, shape, count, mean, surprise))
    return found


def _dispersion(counts: np.ndarray, expected: Any, variance: Any) -> float | None:
    """Pearson's statistic per degree of freedom, if chance cannot explain it.

    Only blocks whose count has a variance of 2 or more take part, and then only if there are 16 of them: the
    chi-squared law, with its variance corrected for the counts' kurtosis, holds well enough for those.
    """
    if isinstance(variance, np.ndarray):
        usable = variance >= 2
        counts, expected, variance = counts[usable], expected[usable], variance[usable]
    elif variance < 2:
        return None
    if counts.size < 16:
        return None
    scores = np.subtract(counts, expected, dtype=np.float32).reshape(-1)
    scores *= variance**-0.5
    mean = float(scores.sum()) / scores.size
    ratio = max(float(np.square(scores, out=scores).sum()) - mean**2 * scores.size, 0) / (scores.size - 1)
    kurtosis = float(np.mean(1 / variance)) if isinstance(variance, np.ndarray) else 1 / variance
    spread = (2 + kurtosis) / (9 * (scores.size - 1))
    z = (ratio ** (1 / 3) - 1 + spread) / math.sqrt(spread)  # Wilson and Hilferty's cube root.
    return ratio if abs(z) > _DISPERSION_Z else None
