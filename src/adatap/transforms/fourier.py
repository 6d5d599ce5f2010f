"""The orthonormal discrete Fourier transform, in the convention of ``numpy.fft.fftn(norm="ortho")``."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from adatap.runtime.threads import thread_count
from adatap.transforms.bands import Grid


@dataclass(frozen=True)
class Fourier:
    """The FFT as a `Transform`, for samples of `shape`. The first `skipped` axes are left alone."""

    shape: tuple[int, ...]
    skipped: int = 0

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(self.skipped - len(self.shape), 0))

    def analyse(self, samples: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return scipy.fft.fftn(samples, axes=self.axes, norm="ortho", overwrite_x=out is samples, workers=thread_count())

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        overwrite = out is coefficients
        return scipy.fft.ifftn(
            coefficients, axes=self.axes, norm="ortho", overwrite_x=overwrite, workers=thread_count()
        )

    def variance(self, errors: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """Every basis function has the same magnitude everywhere, so the variance is the same at all frequencies."""
        powers = np.square(np.abs(errors)) * factor
        mean = powers.mean(self.axes, np.float64, keepdims=True).astype(powers.dtype)
        return np.broadcast_to(mean, errors.shape).copy()

    def bands(self) -> Grid:
        return Grid.graded(self.shape, 1)
