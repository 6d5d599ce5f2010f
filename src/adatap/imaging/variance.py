"""The variance that sampling gives each coefficient: ``sum_i phi_j(i)^2 e_i^2 (1 - p_i) / p_i^2``.

The noise adds its own variance to that. Since ``2 cos^2(a) = 1 + cos(2a)``, the sums for all coefficients follow
from the even cosine coefficients of the weights, and those from the weights folded in half along each axis.
"""

import math

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.threads import over_chunks
from adatap.sampling.design import Design
from adatap.transforms.dct import dct


@kernel
def fold_squares(rows: np.ndarray, folded: np.ndarray, sums: np.ndarray) -> None:
    """Square each row, and add its reversed second half to its first if `folded` is half as long.

    `sums` gets each row's sums of squares and of fourth powers.
    """
    half = folded.shape[1]
    for r in range(len(rows)):
        row, out, second, fourth = rows[r], folded[r], 0.0, 0.0
        last, mirrored = np.uint64(len(row) - 1), rows.dtype.type(half < len(row))
        for j in range(half):
            a, b = row[j] ** 2, mirrored * row[last - np.uint64(j)] ** 2
            out[j] = a + b
            second += a + b
            fourth += np.float64(a) ** 2 + np.float64(b) ** 2
        sums[r, 0], sums[r, 1] = second, fourth


@kernel
def unfold(cosines: np.ndarray, out: np.ndarray) -> None:
    """`_unfolded` along rows, from their even cosine coefficients."""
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


def sampling_variance(residuals: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The variances, from leave-one-out `residuals` in the working layout, and how well each group's are known.

    That is the number of equal terms that would make as steady a sum: a third of the residuals if they are Gaussian.
    """
    shape, dtype, factor = residuals.shape, residuals.dtype, (1 - design.chance) / design.chance**2
    if np.ndim(factor):
        residuals, factor = residuals * np.sqrt(factor, dtype=dtype), 1.0
    length = shape[-1]
    folded = np.empty((*shape[:-1], length if length % 2 else length // 2), dtype)
    sums = np.empty((residuals.size // length, 2))
    over_chunks(fold_squares, (residuals.reshape(-1, length), folded.reshape(len(sums), -1), sums))
    for axis in design.axes[:-1]:
        lines = np.moveaxis(folded, axis, 0)
        if (n := len(lines)) % 2 == 0:
            folded = np.ascontiguousarray(np.moveaxis(lines[: n // 2] + lines[: n // 2 - 1 : -1], 0, axis))
    dct(folded, folded, design.axes)

    # An orthonormal DCT of length m scales a cosine sum by sqrt(2 / m), and the plain sum by sqrt(1 / m).
    factor *= math.prod(math.sqrt(folded.shape[axis] / 2) / shape[axis] for axis in design.axes)
    cosines = np.ascontiguousarray(folded[..., :: 1 + length % 2])
    cosines *= factor
    del folded
    for axis in design.axes[:-1]:
        cosines = _unfolded(cosines, axis, shape[axis])
    variance = aligned_empty(shape, dtype)
    over_chunks(unfold, (cosines.reshape(len(sums), -1), variance.reshape(-1, length)))
    first, second = sums.reshape(design.groups, -1, 2).sum(1).T
    return variance, np.divide(first**2, second, out=np.full_like(first, np.inf), where=second > 0)


def _unfolded(folded: np.ndarray, axis: int, n: int) -> np.ndarray:
    """Frequency k of `n` gets ``c(0) + c(2k)``, where ``c(n) = 0`` and ``c(2n - q) = -c(q)``; 0 gets ``c(0)``."""
    full = np.empty((*folded.shape[:axis], n, *folded.shape[axis + 1 :]), folded.dtype)
    cosines, lines = np.moveaxis(folded, axis, 0)[:: 1 + n % 2], np.moveaxis(full, axis, 0)
    total, half = cosines[:1] * math.sqrt(2), len(cosines)
    lines[:1] = lines[half : half + 1] = total
    np.add(total, cosines[1:], out=lines[1:half])
    np.subtract(total, cosines[:0:-1], out=lines[n - half + 1 :])
    return full
