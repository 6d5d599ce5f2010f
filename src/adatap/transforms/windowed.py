"""From a free induction decay to its spectrum."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from adatap.runtime.threads import thread_count
from adatap.transforms.bands import Grid


@dataclass(frozen=True, eq=False)
class WindowedFourier:
    """``fft(window * samples, size, norm="ortho")`` as a `Transform`, for samples of shape ``(columns, time, 1)``."""

    window: np.ndarray
    size: int
    columns: int

    def analyse(self, samples: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return scipy.fft.fft(samples * self.window[:, None], self.size, -2, "ortho", True, thread_count())

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        samples = scipy.fft.ifft(coefficients, axis=-2, norm="ortho", workers=thread_count())
        return samples[..., : self.window.size, :] * self.window.conj()[:, None]

    def variance(self, errors: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """It is the same at all frequencies of a column."""
        total = np.square(np.abs(errors * self.window[:, None])).sum(-2, keepdims=True)
        return np.repeat(total * (factor / self.size), self.size, -2)

    def of_noise(self, covariance: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Each point's variance, if the samples that are `present` have noise of this 1 x 1 `covariance`."""
        return self.variance(np.broadcast_to(present, (self.columns, self.window.size, 1)), covariance.real.item())

    def bands(self) -> Grid:
        return Grid.graded((self.columns, self.size, 1), 1)
