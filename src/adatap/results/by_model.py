"""`ChannelErrors` for a fixed mask."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adatap.debias.model.errors import ModelErrors
from adatap.results.channel import Sum


@dataclass(frozen=True, eq=False)
class ModelChannel:
    """The arrays are those of `ImageResult`. `restored` is the model's own picture, unless a predictor made it."""

    model: ModelErrors
    estimate: np.ndarray
    stderr: np.ndarray
    restored: np.ndarray

    def weighted_sum(self, weights: np.ndarray) -> Sum:
        estimate, stderr, warnings = self.model.weighted_sum(weights)[:3]
        # Channels are modelled apart, so what the gaps hide is taken to err the same way in all, to be safe.
        of_gaps = max(stderr**2 - self.model.noise.of_sum(weights * self.model.gaps.observed), 0) ** 0.5
        return Sum(estimate, stderr, np.array([of_gaps]), warnings)

    def region_sums(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.model.region_sums(labels, count)

    def pixel_stderr(self) -> np.ndarray:
        return np.hypot(self.model.pixel_stderr(), self.restored - self.model.restored)

    def pixel_interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        return self.model.restored, self.model.pixel_half_widths(level)

    def band_powers(self, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.model.band_powers(bands, count)

    def fourier(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.fourier()

    def draws(self, n: int, seed: int) -> Iterator[np.ndarray]:
        return self.model.draws(n, seed)
