"""Denoising a complex image by local Wiener shrinkage of its undecimated Haar wavelets.

A detail ``d`` becomes ``d * e / (e + threshold^2)``, where ``e`` is the mean square of the 3 x 3 details around it.
Real and imaginary parts are shrunk apart, so an image with little phase keeps little. The image is treated as one long
periodic row, in which a step along any axis is a fixed offset; so the same kernels serve in 2-D and in 3-D.
"""

import math

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty

_LEVELS = 3
#: Each split halves the power of white noise. The threshold falls a little more slowly, as aliasing is not white.
_DECAY = 0.75


@kernel
def split(here: np.ndarray, there: np.ndarray, means: np.ndarray, details: np.ndarray) -> None:
    """Half the sum and half the difference of `here` and `there`."""
    half = np.float32(0.5)
    for i in range(here.size):
        a, b = here[i], there[i]
        means[i], details[i] = half * (a + b), half * (a - b)


@kernel
def merge(
    means: np.ndarray, details: np.ndarray, means_before: np.ndarray, before: np.ndarray, out: np.ndarray
) -> None:
    """The mean of the two values that `split` gives for each pixel."""
    for i in range(out.size):
        out[i] = np.float32(0.5) * (means[i] + details[i] + means_before[i] - before[i])


@kernel
def row_energies(details: np.ndarray, out: np.ndarray) -> None:
    """The sum of squares of each detail and its two neighbours of the same part, real or imaginary."""
    for i in range(details.size - 4):
        out[i + 2] = details[i] * details[i] + details[i + 2] * details[i + 2] + details[i + 4] * details[i + 4]


@kernel
def wiener(out: np.ndarray, above: np.ndarray, level: np.ndarray, below: np.ndarray, floor: np.float32) -> None:
    """``out *= e / (e + floor)``, where ``e`` is the sum of three rows' energies."""
    for i in range(out.size):
        energy = above[i] + level[i] + below[i]
        out[i] *= energy / (energy + floor)


class HaarShrinkage:
    """The denoiser for complex64 images of `shape`, with its workspace."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        size = 2 * math.prod(shape)
        strides = [2 * math.prod(shape[axis + 1 :]) for axis, n in enumerate(shape) if n > 1] or [2]
        self._offsets = [(stride << level) % size for level in range(_LEVELS) for stride in strides]
        self._decays = _DECAY ** (np.arange(len(self._offsets)) * 2 / max(len(strides), 2))
        self._row = strides[-2] if len(strides) > 1 else 6
        self._details = aligned_empty((len(self._offsets), size), np.float32)
        self._means = aligned_empty((2, size), np.float32)
        self._energies = np.zeros(size + 2 * self._row, np.float32)

    def __call__(self, out: np.ndarray, threshold: float) -> None:
        """Denoise the C-ordered image `out` in place."""
        flat, row, energies = out.reshape(-1).view(np.float32), self._row, self._energies
        stages = [flat, *(self._means[i % 2] for i in range(len(self._offsets)))]
        for i, (offset, details) in enumerate(zip(self._offsets, self._details, strict=True)):
            source, means, rest = stages[i], stages[i + 1], flat.size - offset
            split(source[:rest], source[offset:], means[:rest], details[:rest])
            split(source[rest:], source[:offset], means[rest:], details[rest:])
            row_energies(details, energies[row:])
            floor = np.float32(9 * (threshold * self._decays[i]) ** 2 + 1e-30)
            wiener(details, energies, energies[row:], energies[2 * row :], floor)
        for i, offset in reversed(list(enumerate(self._offsets))):
            target, means, details, rest = stages[i], stages[i + 1], self._details[i], flat.size - offset
            merge(means[offset:], details[offset:], means[:rest], details[:rest], target[offset:])
            merge(means[:offset], details[:offset], means[rest:], details[rest:], target[:offset])
