"""``sum_i phi_j(i)^2 w_i`` for every basis function ``phi_j`` of the DCT, from one transform of a quarter of the size.

Since ``2 cos^2(a) = 1 + cos(2a)``, the sums follow from the even cosine coefficients of the weights ``w``, and those
from the weights folded in half along each axis. An axis of odd length is not folded. For `folded_squares`, the
transformed `axes` must include the last.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.threads import over_chunks


@kernel
def fold_squares(rows: np.ndarray, out: np.ndarray) -> None:
    """Square each row, and add its reversed second half to its first if `out` is half as long."""
    half = out.shape[1]
    for r in range(len(rows)):
        row, folded = rows[r], out[r]
        last, mirrored = np.uint64(len(row) - 1), rows.dtype.type(half < len(row))
        for j in range(half):
            folded[j] = row[j] ** 2 + mirrored * row[last - np.uint64(j)] ** 2


@kernel
def unfold_rows(cosines: np.ndarray, out: np.ndarray) -> None:
    """`_unfold_axis` along rows, from their even cosine coefficients."""
    half = cosines.shape[1]
    for r in range(len(out)):
        source, row = cosines[r], out[r]
        total, end = out.dtype.type(source[0] * math.sqrt(2)), np.uint64(len(row))
        for k in range(1, half):
            row[np.uint64(k)] = total + source[np.uint64(k)]
        for k in range(1, half):
            row[end - np.uint64(k)] = total - source[np.uint64(k)]
        row[0] = total
        if len(row) % 2 == 0:
            row[half] = total


def folded(weights: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """`weights` with the reversed second half added to the first, along each of `axes` that has an even length."""
    for axis in axes:
        lines = np.moveaxis(weights, axis, 0)
        if (n := len(lines)) % 2 == 0:
            weights = np.ascontiguousarray(np.moveaxis(lines[: n // 2] + lines[: n // 2 - 1 : -1], 0, axis))
    return weights


def folded_squares(values: np.ndarray, axes: Sequence[int]) -> np.ndarray:
    """``folded(values**2, axes)`` as a new array, without the squares at full size."""
    length = values.shape[-1]
    halves = np.empty((*values.shape[:-1], length if length % 2 else length // 2), values.dtype)
    over_chunks(fold_squares, (values.reshape(-1, length), halves.reshape(-1, halves.shape[-1])))
    return folded(halves, axes[:-1])


def unfolded(cosines: np.ndarray, shape: tuple[int, ...], axes: Sequence[int], factor: float) -> np.ndarray:
    """The sums times `factor`, from the DCT of the folded weights."""
    # An orthonormal DCT of length m scales a cosine sum by sqrt(2 / m), and the plain sum by sqrt(1 / m).
    factor *= math.prod(math.sqrt(cosines.shape[axis] / 2) / shape[axis] for axis in axes)
    if axes[-1] % len(shape) < len(shape) - 1:
        return reduce(lambda sums, axis: _unfold_axis(sums, axis, shape[axis]), axes, cosines * factor)
    cosines = cosines[..., :: 1 + shape[-1] % 2] * factor
    for axis in axes[:-1]:
        cosines = _unfold_axis(cosines, axis, shape[axis])
    sums = aligned_empty(shape, cosines.dtype)
    over_chunks(unfold_rows, (cosines.reshape(-1, cosines.shape[-1]), sums.reshape(-1, shape[-1])))
    return sums


def _unfold_axis(cosines: np.ndarray, axis: int, n: int) -> np.ndarray:
    """Frequency k of `n` gets ``c(0) + c(2k)``, where ``c(n) = 0`` and ``c(2n - q) = -c(q)``; 0 gets ``c(0)``."""
    shape = list(cosines.shape)
    shape[axis] = n
    full = np.empty(shape, cosines.dtype)
    even, lines = np.moveaxis(cosines, axis, 0)[:: 1 + n % 2], np.moveaxis(full, axis, 0)
    total, half = even[:1] * math.sqrt(2), len(even)
    lines[:1] = lines[half : half + 1] = total
    np.add(total, even[1:], out=lines[1:half])
    np.subtract(total, even[:0:-1], out=lines[n - half + 1 :])
    return full
