"""Independent noise with a level for each pixel, as an error plane gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adatap.noise.base import Arrange, Evidence, NoiseVariance
from adatap.noise.white import units_notes
from adatap.runtime.reductions import dot
from adatap.transforms.dct import DCT


@dataclass(frozen=True, eq=False)
class MappedNoise(NoiseVariance):
    """Noise of the float64 `variances`, one for each pixel, observed or not.

    They may be unbiased estimates, some of them below 0, since it is their sums that matter.
    """

    variances: np.ndarray

    @classmethod
    def from_error_plane(cls, stds: np.ndarray, observed: np.ndarray) -> "MappedNoise":
        """What an error plane says of a missing pixel means nothing, so each gets its nearest observed pixel's."""
        from scipy.ndimage import distance_transform_edt

        if not observed.all():
            stds = stds[tuple(distance_transform_edt(~observed, return_distances=False, return_indices=True))]
        return cls(np.square(stds, dtype=np.float64))

    @cached_property
    def mean(self) -> float:
        return max(float(self.variances.mean()), 0.0)

    def of_pixels(self) -> np.ndarray:
        return np.maximum(self.variances, 0)

    def of_coefficients(self) -> np.ndarray:
        return np.maximum(DCT(self.variances.shape).variance_sum(self.variances), 0)

    def of_sum(self, weights: np.ndarray) -> float:
        return max(dot(np.square(weights), self.variances), 0.0)

    def of_regions(self, labels: np.ndarray, count: int) -> np.ndarray:
        return np.maximum(np.bincount(labels.reshape(-1), self.variances.reshape(-1), count), 0)

    def draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> np.ndarray:
        return np.sqrt(self.of_pixels()) * generator.standard_normal(shape, np.float32)

    def notes(self, evidence: Evidence) -> list[str]:
        return units_notes(self.mean, evidence)

    def converted(self, arrange: Arrange, origin: float, unit: float) -> "MappedNoise":
        return MappedNoise(arrange(self.variances) / unit / unit)
