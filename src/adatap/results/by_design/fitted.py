"""What a stored result holds of one channel, and what all its measurements derive from that."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adatap.debias.variance import FACTOR_MARGIN, FACTOR_RANGE, sampling_variance
from adatap.noise.base import NoiseVariance
from adatap.noise.uneven import differences, uneven_noise
from adatap.noise.white import WhiteNoise
from adatap.sampling.design import Design
from adatap.transforms.base import Transform
from adatap.transforms.dct import DCT, idct

#: The quietest part of very uneven noise has less than this share of its mean variance.
_VERY_UNEVEN = 0.35


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted:
    """The arrays are those of `ImageResult`. Derived arrays are float64, and are not kept, since they are large."""

    estimate: np.ndarray
    stderr: np.ndarray
    restored: np.ndarray
    residuals: np.ndarray
    loo_error: float
    design: Design
    noise: NoiseVariance
    noise_estimated: bool
    by_tap: bool
    #: The calibration of each of the transform's bands, without margins. None if not calibrated, or not stored.
    factors: np.ndarray | None

    @property
    def transform(self) -> DCT:
        return DCT(self.design.layout.shape, len(self.design.layout.whole))

    @property
    def odds(self) -> Any:
        """``(1 - p) / p``, for each pixel or for all."""
        return 1 / np.asarray(self.design.chance_of_draws, np.float64) - 1

    def recording(self) -> np.ndarray:
        """``f + e / p``: an unbiased estimate of the complete recording."""
        return idct(self.estimate.astype(np.float64))

    def measured(self) -> np.ndarray:
        """The pixels as they were given, where they are observed."""
        return self.recording() - self.odds * (self.tap_residuals() if self.is_mixed else self.residuals)

    @property
    def is_mixed(self) -> bool:
        """Whether `estimate` is TAP's, while `residuals` are the larger ones of the refits that calibrated it."""
        return self.by_tap and self.factors is not None

    def tap_residuals(self) -> np.ndarray:
        """Those that went into TAP's `estimate`. It differs from the LASSO's fit by a multiple of them."""
        steps = (self.recording() - self.restored) * self.design.observed
        power = float(np.square(steps).sum()) / self.design.count
        return steps * (self.loo_error / power) ** 0.5 if power else steps

    def plain_variance(self) -> np.ndarray:
        """Each coefficient's variance of sampling, before calibration."""
        return self.variance_from(self.design.layout.to_samples(self.residuals.astype(np.float64)), self.transform)

    def variance_from(self, errors: np.ndarray, transform: Transform) -> np.ndarray:
        """The same for any `transform`, from the samples' `errors`."""
        with np.errstate(over="ignore", invalid="ignore"):  # Only the count of terms can overflow, and is not used.
            return self.design.layout.laid_back(sampling_variance(errors, self.design, transform)[0])

    def stated_variance(self) -> np.ndarray:
        """The same as it went into `stderr`."""
        return np.maximum(np.square(self.stderr, dtype=np.float64) - self.noise.of_coefficients(), 0)

    def widening(self) -> np.ndarray:
        """By how much calibration and its margins multiplied each coefficient's variance of sampling."""
        plain = self.plain_variance()
        # Where sampling adds next to nothing, the rounding of `stderr` would decide the ratio.
        telling = plain > 1e-4 * np.square(self.stderr, dtype=np.float64)
        return np.divide(self.stated_variance(), plain, out=np.ones(plain.shape), where=telling).clip(*FACTOR_RANGE)

    def correlation(self) -> np.ndarray:
        """The same without the margins, as far as they can be told."""
        if self.factors is None:
            widening = self.widening()
            return np.ones(widening.shape) if self.by_tap else widening - FACTOR_MARGIN * (widening < 1)
        return self.design.layout.laid_back(self.transform.bands().interpolated(self.factors)).clip(*FACTOR_RANGE)

    def noise_in(self, variance_of: Callable[[NoiseVariance], Any]) -> Any:
        """What the noise gives to some sums. A map that was read from the data may raise it.

        The map is rough, so it lowers the variance only where the noise is plainly very uneven.
        """
        stated, apparent = self.noise, self.apparent_noise
        if apparent is stated or np.min(apparent.of_pixels()) < _VERY_UNEVEN * apparent.mean:
            return variance_of(apparent)
        return np.maximum(variance_of(stated), variance_of(apparent))

    @cached_property
    def apparent_noise(self) -> NoiseVariance:
        """`noise`, or a map if that was taken to be even and proves not to be."""
        if not isinstance(self.noise, WhiteNoise):
            return self.noise
        whole = self.design.layout.whole
        squares = np.square(differences(self.residuals.astype(np.float64), whole)) * self.odds * (1 + self.odds)
        sampling = differences(squares, [axis for axis in range(squares.ndim) if axis not in whole], power=2)
        sampling *= 1 if self.factors is None else self.factors.flat[-1]
        level = self.noise.mean
        if self.noise_estimated:
            # Noise that lies in few pixels makes the bands' powers scatter, so the quietest is too quiet by chance.
            top = tuple(slice(n // 2, None) for n in self.estimate.shape)
            level = max(level, np.square(self.estimate[top], dtype=np.float64).mean() - sampling.mean())
        return uneven_noise(self.recording(), sampling, level, not self.noise_estimated) or self.noise
