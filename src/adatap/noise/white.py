"""Independent noise of one level everywhere: given, or to be estimated."""

import math
from dataclasses import dataclass

import numpy as np

from adatap.noise.base import Arrange, Evidence, NoiseModel, NoiseVariance
from adatap.noise.floor import lacks_floor
from adatap.runtime.reductions import dot


@dataclass(frozen=True)
class WhiteNoise(NoiseVariance):
    """Noise of the standard deviation `level`."""

    level: float

    @property
    def std(self) -> float:
        return float(self.level)

    @property
    def mean(self) -> float:
        return self.std * self.std

    def of_pixels(self) -> float:
        return self.mean

    of_coefficients = of_pixels

    def of_sum(self, weights: np.ndarray) -> float:
        return self.mean * dot(weights, weights)

    def of_regions(self, labels: np.ndarray, count: int) -> np.ndarray:
        return self.mean * np.bincount(labels.reshape(-1), minlength=count)

    def draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> np.ndarray:
        return self.std * generator.standard_normal(shape, np.float32).astype(np.float64)

    def notes(self, evidence: Evidence) -> list[str]:
        return units_notes(self.mean, evidence)

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "WhiteNoise":
        return WhiteNoise(self.std / unit)


class UnknownNoise(NoiseModel):
    """White noise whose level is read from the data. Fine texture counts as noise, so it errs on the high side."""

    @property
    def known(self) -> None:
        return None

    def resolve(self, evidence: Evidence) -> WhiteNoise:
        return WhiteNoise(math.sqrt(evidence.white_variance))

    def notes(self, evidence: Evidence) -> list[str]:
        notes = []
        if evidence.white_variance == 0 < evidence.loo_error and evidence.rate < 1:
            notes.append("The noise is too weak to measure beside the error of sampling, and is taken as 0.")
        if lacks_floor(evidence.estimate, evidence.variance, evidence.white_variance):
            notes.append(
                "The spectrum has no flat floor, so little white noise was found, and the intervals are in effect for "
                "the image as it was recorded. If it has correlated noise, as after blurring or resampling, they leave "
                "that out: give a frame of noise alone, as noise=adatap.CorrelatedNoise(frame) or --noise-sample."
            )
        return notes

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "UnknownNoise":
        return self


def units_notes(given: float, evidence: Evidence) -> list[str]:
    """A note if the `given` mean variance of independent noise is far from what the data show."""
    seen, loo_error = evidence.white_variance, evidence.loo_error
    if given > 2 * loo_error > 0:
        return [
            f"noise_std is {(given / loo_error) ** 0.5:.2g} times the error of predicting a pixel, which includes the "
            "noise. Check its units: the intervals are wider than they need be."
        ]
    sampling_variance = loo_error * (1 / evidence.rate - 1)
    if 0 < 4 * given < seen and seen > sampling_variance / 2:
        return [
            f"The spectrum has a floor {(seen / given) ** 0.5:.2g} times as high as noise_std. The intervals count the "
            "excess as part of the image; if it is noise, leave noise_std out or check its units."
        ]
    return []
