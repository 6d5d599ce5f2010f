"""Means over small moving windows, in any number of dimensions."""

from collections.abc import Sequence

import numpy as np

from adatap.debias.model.knots import cell_side, three_axes
from adatap.runtime.jit import kernel

_FEWEST_IN_A_LAYER = 32


@kernel
def window_mean(values: np.ndarray, reach: int, wrap: bool, out: np.ndarray) -> None:
    """The mean within `reach` along the middle one of three axes, whose ends are mirrored, or joined if `wrap`."""
    length, inner = values.shape[1:]
    weight = np.float32(1 / (2 * reach + 1))
    for a in range(len(values)):
        source, target = values[a].reshape(-1), out[a].reshape(-1)
        target[:] = 0
        for shift in range(-reach, reach + 1):
            low, high = max(-shift, 0), min(length - shift, length)
            moved, part = source[(low + shift) * inner : (high + shift) * inner], target[low * inner : high * inner]
            for i in range(part.size):
                part[i] += weight * moved[i]
            for i in range(0 if shift < 0 else high, low if shift < 0 else length):
                j = (i + shift) % length if wrap else (-1 - i - shift) % length
                for b in range(inner):
                    target[i * inner + b] += weight * source[j * inner + b]


def window_sides(shape: Sequence[int], size: float) -> list[int]:
    """The odd sides of a moving window of about `size` entries."""
    side = max(2 * round((cell_side(shape, size) - 1) / 2) + 1, 3)
    return [min(side, n - 1 | 1) for n in shape]


def moving_mean(values: np.ndarray, size: float, *, wrap: bool = False) -> np.ndarray:
    """The mean over a window of about `size` entries.

    It adds up each window afresh. A running sum would carry the rounding of one huge value along its whole line.
    """
    for axis, side in enumerate(window_sides(values.shape, size)):
        lines, out = three_axes(np.ascontiguousarray(values, np.float32), axis), np.empty(values.shape, np.float32)
        window_mean(lines, side // 2, wrap, three_axes(out, axis))
        values = out
    return values


def profiles(values: np.ndarray) -> np.ndarray:
    """A product of one profile along each axis, that follows the non-negative `values` and has a mean of about 1.

    Smoothing `values` over this keeps a step between whole layers, as between the pages of a cube's spectrum.
    """
    guide, relative = np.ones((1,) * values.ndim, np.float32), values / (float(values.mean()) + 1e-30) + 1e-12
    for axis, length in enumerate(values.shape):
        if values.size >= _FEWEST_IN_A_LAYER * length:
            others = tuple(other for other in range(values.ndim) if other != axis)
            guide = guide * (relative / guide).mean(others, keepdims=True)
    return guide
