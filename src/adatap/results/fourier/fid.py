"""What `infer_fid` returns."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import scipy.fft

from adatap.results.fourier.base import FourierResult
from adatap.results.fourier.sums import sampling_variance_of_sum


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FidResult(FourierResult):
    """An unbiased complex spectrum, `estimate`, with the error of each point and of any sum of points.

    Attributes
    ----------
    stderr
        The root mean square of each point's complex error. Its interval is the disc of `radius(level)`.
    restored
        The spectrum from iterative thresholding. It is cleaner to look at, and its peaks are too low.
    observed, probabilities, window
        For each increment, whether it was measured, its chance of that, and its weight.
    axis
        The axis that was transformed.
    """

    _KIND: ClassVar[str] = "fid"

    axis: int
    window: np.ndarray

    def _variance_of_sum(self, weights: np.ndarray, unit: float) -> float:
        columns = np.moveaxis(weights, self.axis, 0).reshape(weights.shape[self.axis], -1)
        used = columns.any(0)
        loadings = scipy.fft.fft(columns[:, used], axis=0, norm="ortho")[: self.window.size] * self.window[:, None]
        errors = np.moveaxis(self._errors, self.axis, 0).reshape(self.window.size, -1)[:, used] / unit
        of_noise = np.square(np.abs(loadings[self.probabilities > 0])).sum() * (self.noise_std / unit) ** 2
        return sampling_variance_of_sum(loadings, errors, self.observed, self.probabilities, self._falloff) + float(
            of_noise
        )
