"""Fitting one image to the samples of several coils, by accelerated steps towards the data and denoising.

    x <- denoise(z + S^H F^H M (y - F S z))          z <- x + momentum * (x - previous x)

``S`` multiplies by the coil maps, ``F`` is the Fourier transform and ``M`` the mask. Both have norm 1, so a step of 1
is safe. This is FISTA (Beck and Teboulle, 2009) with a denoiser in place of its threshold.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.fft

from adatap.predictors.fourier.haar import HaarShrinkage
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.threads import parallel_map, thread_count

#: Coils are shared between threads only if each thread gets at least this many samples.
_SAMPLES_PER_TASK = 1 << 15


class State(NamedTuple):
    """The `image` x, the point z `ahead` of it, and the number of `steps` so far."""

    image: np.ndarray
    ahead: np.ndarray
    steps: int


@kernel
def misfit(values: np.ndarray, shown: np.ndarray, out: np.ndarray) -> None:
    """``out = (values - out) * shown``. All are float32, and `shown` is the same for each row of the others."""
    for row in range(len(out)):
        measured, fitted = values[row], out[row]
        for i in range(shown.size):
            fitted[i] = (measured[i] - fitted[i]) * shown[i]


@kernel
def add_combined(maps: np.ndarray, images: np.ndarray, out: np.ndarray) -> None:
    """``out += sum(conj(maps) * images)`` over the coils, which are the rows."""
    for coil in range(len(maps)):
        weights, image = maps[coil], images[coil]
        for i in range(out.size):
            out[i] += weights[i].conjugate() * image[i]


@kernel
def extrapolate(new: np.ndarray, old: np.ndarray, momentum: np.float32, out: np.ndarray) -> None:
    """``out = new + momentum * (new - old)``."""
    for i in range(out.size):
        out[i] = new[i] + momentum * (new[i] - old[i])


def floats(array: np.ndarray) -> np.ndarray:
    """A flat view of a complex64 `array`'s real and imaginary parts."""
    return array.reshape(-1).view(np.float32)


class CoilFit:
    """`values` and `maps` are in the working layout, and the mask varies along its last `drawn` axes but the coils."""

    def __init__(self, values: np.ndarray, maps: np.ndarray, drawn: int) -> None:
        self._values, self._maps = (np.moveaxis(a, -1, 0).astype(np.complex64, order="C") for a in (values, maps))
        self._axes, self._shape = tuple(range(-drawn, 0)), values.shape[:-1]
        self._work = aligned_empty(self._maps.shape, np.complex64)
        self._denoise = HaarShrinkage(self._shape)

    def run(self, shown: np.ndarray, thresholds: Iterable[float], start: State | None = None) -> State:
        """A step for each of the `thresholds`, on the samples `shown`."""
        mask = np.repeat(shown.reshape(-1).astype(np.float32), 2)
        zeros = np.zeros(self._shape, np.complex64)
        image, ahead, steps = (
            (zeros, zeros.copy(), 0) if start is None else (start[0].copy(), start[1].copy(), start[2])
        )
        coils = len(self._maps)
        for threshold in thresholds:
            self._misfit_images(ahead, mask)
            add_combined(self._maps.reshape(coils, -1), self._work.reshape(coils, -1), ahead.reshape(-1))
            self._denoise(ahead, threshold)
            extrapolate(floats(ahead), floats(image), np.float32(steps / (steps + 3)), floats(image))
            image, ahead, steps = ahead, image, steps + 1
        return State(image, ahead, steps)

    def error(self, image: np.ndarray, weights: np.ndarray) -> float:
        """The sum of squared differences between the samples and those of `image`, each draw's times its weight."""
        self._misfit_images(image, np.repeat(np.sqrt(weights.reshape(-1), dtype=np.float32), 2))
        combined = np.zeros(image.size, np.complex64)
        add_combined(self._maps.reshape(-1, image.size), self._work.reshape(-1, image.size), combined)
        return float(np.vdot(combined, combined).real)

    def _misfit_images(self, image: np.ndarray, mask: np.ndarray) -> None:
        """Put ``F^H M (y - F S image)`` in the workspace."""
        coils = len(self._maps)
        tasks = max(1, min(thread_count(), coils, self._work.size // _SAMPLES_PER_TASK))
        workers = thread_count() if coils == 1 and image.size > 8 * _SAMPLES_PER_TASK else 1

        def some_coils(task: int) -> None:
            part = slice(coils * task // tasks, coils * (task + 1) // tasks)
            work = np.multiply(self._maps[part], image, out=self._work[part])
            work = scipy.fft.fftn(work, axes=self._axes, norm="ortho", overwrite_x=True, workers=workers)
            misfit(floats(self._values[part]).reshape(-1, mask.size), mask, floats(work).reshape(-1, mask.size))
            work = scipy.fft.ifftn(work, axes=self._axes, norm="ortho", overwrite_x=True, workers=workers)
            if not np.may_share_memory(work, self._work):  # scipy is free to work in place or not.
                self._work[part] = work

        parallel_map(some_coils, tasks)
