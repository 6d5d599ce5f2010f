"""`ChannelErrors` for a fixed mask."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adatap.debias.model.errors import ModelErrors
from adatap.noise.base import NoiseVariance
from adatap.noise.mapped import MappedNoise
from adatap.noise.uneven import differences, uneven_noise
from adatap.noise.white import WhiteNoise
from adatap.results.channel import Sum

#: On a small source, a map of the noise rests on about eight independent values. This is Student's allowance for that.
_ROUGH_MAP = 1.4


def apparent_noise(model: ModelErrors, estimated: bool) -> NoiseVariance:
    """The `model`'s noise, or a map if that was taken to be even and proves not to be."""
    noise = model.noise
    if not (isinstance(noise, WhiteNoise) and (level := noise.mean)):
        return noise
    # The fill is smooth, so the gaps get noise, or they would pass for quiet places.
    recording = model.restored + noise.draw(model.restored.shape, np.random.default_rng(0))
    np.copyto(recording, model.model.recording, where=model.gaps.observed)
    if estimated:  # Noise that lies in few pixels makes the bands' powers scatter, so the quietest is too quiet.
        level = max(level, float(np.square(differences(recording, range(recording.ndim))).mean()))
    return uneven_noise(recording, np.zeros(recording.shape), level, not estimated) or noise


@dataclass(frozen=True, eq=False)
class ModelChannel:
    """The arrays are those of `ImageResult`. `restored` is the model's own picture, unless a predictor made it."""

    model: ModelErrors
    estimate: np.ndarray
    stderr: np.ndarray
    restored: np.ndarray
    noise_estimated: bool

    @cached_property
    def _excess(self) -> NoiseVariance:
        """What the noise has beyond the model's, where that was taken to be even and is not, as on a bright star."""
        stated, apparent = self.model.noise, apparent_noise(self.model, self.noise_estimated)
        if apparent is stated:
            return WhiteNoise(0)
        return MappedNoise(_ROUGH_MAP * np.maximum(apparent.of_pixels() - stated.mean, 0))

    def weighted_sum(self, weights: np.ndarray) -> Sum:
        estimate, stderr, warnings = self.model.weighted_sum(weights)[:3]
        # Channels are modelled apart, so what the gaps hide is taken to err the same way in all, to be safe.
        of_gaps = max(stderr**2 - self.model.noise.of_sum(weights * self.model.gaps.observed), 0) ** 0.5
        return Sum(estimate, (stderr**2 + self._excess.of_sum(weights)) ** 0.5, np.array([of_gaps]), warnings)

    def region_sums(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        sums, stderrs = self.model.region_sums(labels, count)
        return sums, np.hypot(stderrs, np.sqrt(self._excess.of_regions(labels, count)))

    def pixel_stderr(self) -> np.ndarray:
        stderr = np.hypot(self.model.pixel_stderr(), self.restored - self.model.restored)
        return np.hypot(stderr, np.sqrt(self._excess.of_pixels()), out=stderr)

    def pixel_interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        return self.model.restored, self.model.pixel_half_widths(level)

    def band_powers(self, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return self.model.band_powers(bands, count)

    def fourier(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.fourier()

    def draws(self, n: int, seed: int) -> Iterator[np.ndarray]:
        return self.model.draws(n, seed)
