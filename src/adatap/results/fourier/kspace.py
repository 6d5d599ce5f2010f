"""What `infer_kspace` returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.fft

from adatap.results.fourier.base import FourierResult
from adatap.results.fourier.gaps import untested_part
from adatap.results.fourier.sums import sampling_variance_of_sum


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KspaceResult(FourierResult):
    """An unbiased complex MR image, `estimate`, with the error of each pixel and of any region.

    Attributes
    ----------
    stderr
        The root mean square of each pixel's complex error. Its interval is the disc of `radius(level)`.
    restored
        The sharp reconstruction, or your predictor's. Look at it, but measure with `estimate`.
    sensitivities
        Like the k-space. The target is the sum over `coil_axis` of their conjugate times the coil images.
    observed, probabilities
        The mask, and each location's chance of being in it, as given or estimated.
    sampling
        "points", "lines", "evenly spaced lines", "evenly spaced points" or "complete".
    method
        "held-out", or "sense" for evenly spaced lines that the coils can unfold.
    g_factor
        For "sense", by how much unfolding multiplies each pixel's noise; otherwise None.
    """

    _KIND: ClassVar[str] = "kspace"

    sensitivities: np.ndarray
    coil_axis: int | None = None
    g_factor: np.ndarray | None = None
    #: The image's axes along which lines were read out.
    _whole: np.ndarray

    @cached_property
    def disagreement(self) -> np.ndarray:
        """For each pixel, the p-value of `restored` being its true value. A small one means that the data disagree.

        If a predictor returned a magnitude, only magnitudes are compared, and the p-values err on the large side.
        """
        apart = self.estimate - self.shrunk if np.iscomplexobj(self.restored) else abs(self.estimate) - abs(self.shrunk)
        ratio = np.divide(np.abs(apart), self.stderr, out=np.zeros(apart.shape), where=self.stderr > 0)
        return np.exp(-np.square(ratio))

    @property
    def _maps(self) -> np.ndarray:
        """`sensitivities`, with the coils last."""
        maps = self.sensitivities
        return maps[..., None] if self.coil_axis is None else np.moveaxis(maps, self.coil_axis, -1)

    @cached_property
    def _untested(self) -> np.ndarray:
        lines = np.asarray(self.observed.any(tuple(self._whole), keepdims=True))
        return untested_part(self.shrunk, self._maps, lines)

    def _variance_of_sum(self, weights: np.ndarray, unit: float) -> float:
        errors = self._errors / unit
        if self.method == "sense":
            draws = np.tensordot(weights, errors, weights.ndim)
            return float(np.mean(np.square(np.abs(draws)))) * (1 + 1.5 / draws.size)  # Student's allowance for a disc.
        axes, whole = tuple(range(weights.ndim)), tuple(self._whole)
        images = np.fft.ifftshift(weights[..., None] * self._maps.conj(), axes)
        loadings = np.fft.fftshift(scipy.fft.ifftn(images, axes=axes, norm="ortho", overwrite_x=True), axes)
        reached = loadings[self.probabilities > 0]
        of_noise = np.vdot(reached, reached @ self._noise_shape).real * (self.noise_std / unit) ** 2
        loadings, errors = (np.moveaxis(array, whole, range(-len(whole), 0)) for array in (loadings, errors))
        mask, chances = (each.max(whole).reshape(self._falloff.shape) for each in (self.observed, self.probabilities))
        variance = sampling_variance_of_sum(loadings, errors, mask, chances, self._falloff) + of_noise
        return max(variance, float(abs(np.sum(weights * self._untested) / unit)) ** 2)
