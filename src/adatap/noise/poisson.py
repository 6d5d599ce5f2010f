"""Photon noise, whose variance follows the brightness."""

from dataclasses import dataclass, replace

import numpy as np

from adatap.errors import InputError
from adatap.noise.base import Arrange, Evidence, NoiseModel
from adatap.noise.mapped import MappedNoise
from adatap.runtime.arguments import finite, non_negative, positive
from adatap.transforms.dct import idct

#: One pixel's count says little about its own variance, so that is averaged over a box of this side.
_SMOOTHING = 5
#: A sum of few photons that is low by chance would also get a low variance. So many more make up for that.
_EXTRA_PHOTONS = 1.25


@dataclass(frozen=True)
class PoissonNoise(NoiseModel):
    """Photon or electron counts: a pixel is ``gain * count + offset``, plus Gaussian read noise.

    Parameters
    ----------
    gain
        Stored units for each photon. A camera that states its gain in electrons a unit has the inverse.
    read_std
        The standard deviation of the read noise, in stored units.
    offset
        The stored value of a pixel that got no light. It is negative if a background was subtracted.

    Examples
    --------
    >>> import adatap
    >>> counts = np.random.default_rng(0).poisson(4, (64, 64))
    >>> round(adatap.infer_image(counts, noise=PoissonNoise()).noise_std)
    2
    """

    gain: float = 1.0
    read_std: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        for name, check in (("gain", positive), ("read_std", non_negative), ("offset", finite)):
            object.__setattr__(self, name, check(name, getattr(self, name)))

    def require_counts(self, values: np.ndarray) -> None:
        """Refuse observed `values` that lie further below the offset than read noise and rounding can take them."""
        if (lowest := float(values.min())) < self.offset - 7 * self.read_std - self.gain / 2:
            raise InputError(
                f"A pixel of {lowest:g} would be a negative count of photons, with offset={self.offset:g} and "
                f"read_std={self.read_std:g}. Correct those, or mark such pixels as missing."
            )

    @property
    def known(self) -> None:
        return None

    def resolve(self, evidence: Evidence) -> "CountedNoise":
        recording = idct(evidence.estimate).astype(np.float64)
        return CountedNoise(self.gain * (recording - self.offset) + self.read_std**2, self.gain)

    def notes(self, evidence: Evidence) -> list[str]:
        mean = float(evidence.estimate.flat[0]) / evidence.estimate.size**0.5
        stated, seen = self.gain * (mean - self.offset) + self.read_std**2, evidence.white_variance
        if stated > 2 * evidence.loo_error > 0 or 0 < 4 * stated < seen:
            return [
                f"The data show {(seen / stated) ** 0.5:.2g} times the noise that PoissonNoise implies. Check that "
                "gain is in stored units for each photon, and check the offset."
            ]
        return []

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "PoissonNoise":
        return PoissonNoise(self.gain / unit, self.read_std / unit, (self.offset - origin) / unit)


@dataclass(frozen=True, eq=False)
class CountedNoise(MappedNoise):
    """The `variances` that the counts themselves give. They are unbiased, but rough where counts are few."""

    gain: float

    def of_pixels(self) -> np.ndarray:
        from scipy.ndimage import uniform_filter

        return np.maximum(uniform_filter(self.variances, _SMOOTHING), 0)

    @property
    def least(self) -> float:
        return _EXTRA_PHOTONS * self.gain**2

    def of_sum(self, weights: np.ndarray) -> float:
        return super().of_sum(weights) + self.least * float(np.abs(weights).max()) ** 2

    def of_regions(self, labels: np.ndarray, count: int) -> np.ndarray:
        return super().of_regions(labels, count) + self.least

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "CountedNoise":
        return replace(self, variances=super().converted(arrange, origin, unit).variances, gain=self.gain / unit)
