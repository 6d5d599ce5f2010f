"""From the k-space of several coils to one image."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from adatap.runtime.threads import thread_count
from adatap.transforms.bands import Grid

#: The most boxes in which correlation between the samples' errors is measured.
_BANDS = 16


@dataclass(frozen=True, eq=False)
class CoilFourier:
    """``sum over coils of conj(weights) * IFFT(samples)`` as a `Transform`.

    The coils are on the last axis, where an image has length 1. The first `skipped` axes are already transformed.
    """

    weights: np.ndarray
    skipped: int = 0

    @property
    def axes(self) -> tuple[int, ...]:
        return tuple(range(self.skipped - self.weights.ndim, -1))

    @cached_property
    def _conjugate(self) -> np.ndarray:
        return self.weights.conj()

    def analyse(self, samples: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        overwrite = out is samples
        images = scipy.fft.ifftn(samples, axes=self.axes, norm="ortho", overwrite_x=overwrite, workers=thread_count())
        return np.einsum("...c,...c->...", images, self._conjugate)[..., None]

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        images = coefficients * self.weights
        return scipy.fft.fftn(images, axes=self.axes, norm="ortho", overwrite_x=True, workers=thread_count())

    def variance(self, errors: np.ndarray, factor: float = 1.0) -> np.ndarray:
        """A location is one draw for all coils, so it is ``weights^H C weights``, with C their errors' covariance."""
        rows = self._by_group(errors)
        covariances = rows.mT @ rows.conj() * (factor / rows.shape[-2])
        return self._quadratic(covariances).reshape(*errors.shape[:-1], 1)

    def of_noise(self, covariance: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Each pixel's variance, if the samples that are `present` have noise of this `covariance` between coils."""
        scaled = (covariance * present.mean()).astype(self.weights.dtype)
        return self._quadratic(scaled).reshape(*self.weights.shape[:-1], 1)

    def bands(self) -> Grid:
        return Grid.graded((*self.weights.shape[:-1], 1), _BANDS, 1)

    def _by_group(self, array: np.ndarray) -> np.ndarray:
        groups = math.prod(self.weights.shape[: self.skipped])
        return array.reshape(*array.shape[: -self.weights.ndim], groups, -1, array.shape[-1])

    def _quadratic(self, covariances: np.ndarray) -> np.ndarray:
        mixed = self._by_group(self._conjugate) @ covariances
        return np.maximum(np.einsum("...c,...c->...", mixed, self._by_group(self.weights)).real, 0)
