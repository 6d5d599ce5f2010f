"""The solvers' elementwise work: each kernel is one pass over flat arrays, real or complex.

Scalars come in the arrays' own precision, so that float32 loops stay float32. So do the sums of the
hottest ones: they cover one chunk, in many vector lanes, and the chunks are added in float64.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable

from adatap.runtime.jit import kernel

#: So many columns' thresholds and gains fit in the fastest cache.
_STRETCH = 2048


@register_jitable(fastmath={"nsz", "contract"})
def _product(a: Any, b: Any) -> Any:
    """The real inner product of two numbers."""
    return a.real * b.real + a.imag * b.imag


def _magnitude(value: Any) -> Any:
    return abs(value)


def _clip(value: Any, limit: Any) -> Any:
    """The nearest number to `value` whose magnitude is at most `limit`."""
    return (_clip_complex if np.iscomplexobj(value) else _clip_real)(value, limit)


def _clip_complex(value: Any, limit: Any) -> Any:
    magnitude = _magnitude(value)
    return value * (limit / magnitude) if magnitude > limit else value


def _clip_real(value: Any, limit: Any) -> Any:
    return min(max(value, -limit), limit)


def _complex_magnitude(value: Any) -> Any:
    """Faster than `abs`, which guards against overflow."""
    return np.sqrt(_product(value, value))


# Compiled code chooses by type once, where `_magnitude` and `_clip` themselves serve when numba is switched off.
@overload(_magnitude)
def _magnitude_by_type(value: Any) -> Any:
    return _complex_magnitude if isinstance(value, types.Complex) else _magnitude


@overload(_clip, jit_options={"error_model": "numpy"})
def _clip_by_type(value: Any, limit: Any) -> Any:
    return _clip_complex if isinstance(value, types.Complex) else _clip_real


@kernel
def soft_threshold(u: np.ndarray, out: np.ndarray, threshold: float) -> int:
    """``out = soft(u, threshold)``. Returns the number of non-zeros."""
    active = 0
    for i in range(u.size):
        value = u[i]
        out[i] = value - _clip(value, threshold)
        active += _magnitude(value) > threshold
    return active


@kernel
def soft_threshold_in_place(out: np.ndarray, threshold: float) -> int:
    """`soft_threshold` on one array. Given the same array twice, that kernel finds an overlap and cannot vectorise."""
    active = 0
    for i in range(out.size):
        active += _magnitude(out[i]) > threshold
        out[i] -= _clip(out[i], threshold)
    return active


@kernel
def vamp_change(
    u: np.ndarray,
    out_v: np.ndarray,
    out_change: np.ndarray,
    threshold: float,
    gain: float,
    length: float,
    large: float,
) -> tuple[float, float, float, float]:
    """``change = u - gain * clip(u, threshold) - v``, VAMP's undamped move; ``v += length * change``.

    `out_v` and `out_change` hold the last iteration's values, and are updated.

    Returns the move's squared norm, its product with the `change` that it replaces, the squared norm of `u`, and how
    many of its entries exceed `large`.
    """
    real = u.real.dtype.type
    squares = overlap = norm = outliers = real(0)
    for i in range(u.size):
        value = u[i]
        move = (value - out_v[i]) - gain * _clip(value, threshold)
        squares += _product(move, move)
        overlap += _product(move, out_change[i])
        norm += _product(value, value)
        outliers += real(_magnitude(move) > large)
        out_change[i] = move
        out_v[i] += length * move
    return squares, overlap, norm, outliers


@kernel
def segmented_vamp_change(
    u: np.ndarray,
    out_v: np.ndarray,
    out_change: np.ndarray,
    kinds: np.ndarray,
    edges: np.ndarray,
    thresholds: np.ndarray,
    gains: np.ndarray,
    length: float,
    large: float,
) -> np.ndarray:
    """`vamp_change` on rows cut at `edges`. Segment s of row r takes entry ``[kinds[r], s]`` of the tables."""
    sums = np.zeros(4)
    # Segments are too short for fast loops, so their entries are first spread over a stretch of columns.
    threshold, gain = np.empty(_STRETCH, u.dtype), np.empty(_STRETCH, u.dtype)
    for left in range(0, u.shape[1], _STRETCH):
        right = min(left + _STRETCH, u.shape[1])
        for row in range(len(u)):
            if row == 0 or kinds[row] != kinds[row - 1]:
                for s in range(len(edges) - 1):
                    a, b = max(edges[s] - left, 0), max(min(edges[s + 1], right) - left, 0)
                    threshold[a:b], gain[a:b] = thresholds[kinds[row], s], gains[kinds[row], s]
            values, v, change = u[row, left:right], out_v[row, left:right], out_change[row, left:right]
            squares = overlap = norm = outliers = u.dtype.type(0)
            for i in range(values.size):
                value = values[i]
                move = (value - v[i]) - gain[i] * min(max(value, -threshold[i]), threshold[i])
                squares += move * move
                overlap += move * change[i]
                norm += value * value
                outliers += u.dtype.type(abs(move) > large)
                change[i] = move
                v[i] += length * move
            for j, part in enumerate((squares, overlap, norm, outliers)):
                sums[j] += part
    return sums


@kernel
def add_scaled(change: np.ndarray, out: np.ndarray, factor: float) -> None:
    """``out += factor * change``."""
    for i in range(out.size):
        out[i] += factor * change[i]


@kernel
def proximal_step(
    stepped: np.ndarray, out_x: np.ndarray, out_ahead: np.ndarray, threshold: float, momentum: float
) -> tuple[float, float]:
    """Threshold `stepped` into `out_x`, and extrapolate into `out_ahead`.

    Returns the number of non-zeros, and a product that is positive when the momentum points uphill.
    """
    active, uphill = 0.0, 0.0
    for i in range(out_x.size):
        value = stepped[i]
        new = value - _clip(value, threshold)
        move = new - out_x[i]
        uphill += _product((out_ahead[i] - new) * np.float64(1), move)
        active += _magnitude(value) > threshold
        out_x[i] = new
        out_ahead[i] = new + momentum * move
    return active, uphill


@kernel
def catch_up(x: np.ndarray, out: np.ndarray) -> tuple[float, float]:
    """Copy `x` to `out`. Returns the squared distance from what `out` held, and the squared norm of `x`."""
    distance, norm = 0.0, 0.0
    for i in range(x.size):
        moved, value = (x[i] - out[i]) * np.float64(1), x[i] * np.float64(1)
        distance += _product(moved, moved)
        norm += _product(value, value)
        out[i] = x[i]
    return distance, norm
