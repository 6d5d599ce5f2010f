"""Makhoul's route from a DCT to an FFT of the same length.

With the samples reordered as ``v = (x0, x2, x4, ..., x5, x3, x1)``, ``V = FFT(v)`` and
``w[k] = exp(-i pi k / 2n) / sqrt(2n)``, the orthonormal DCT is ``X[k] = w[k] V[k] + conj(w[k]) V[n - k]`` for
k > 0, and ``X[0] = V[0] / sqrt(n)``. The map is linear over the complex numbers, so one FFT carries two lines.
"""

import numpy as np


def positions(n: int) -> np.ndarray:
    """Where each sample of a line goes in ``v``."""
    index = np.arange(n)
    return np.where(index % 2, n - 1 - index // 2, index // 2)


def pair_matrices(n: int, inverse: bool) -> np.ndarray:
    """For k from 0 to n // 2, the 2 x 2 matrix that acts on entries k and ``(n - k) % n``.

    It follows the FFT in the DCT. The inverse DCT is the transpose: the transposed matrices, then the
    same FFT.
    """
    k = np.arange(n // 2 + 1)
    own, other = np.exp(-0.5j * np.pi * np.stack([k, n - k]) / n) / np.sqrt(2 * n)
    matrices = np.stack([own, own.conj(), other.conj(), other], axis=-1).reshape(-1, 2, 2)
    matrices[0] = 0.5 / np.sqrt(n)
    return matrices.swapaxes(1, 2) if inverse else matrices
