"""Pictures drawn from the model, and recorded, masked and filled like the real one. Their errors stand in for its."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adatap.debias.model.gaps import Gaps
from adatap.debias.model.kriging import Kriging
from adatap.debias.model.octaves import Octaves
from adatap.debias.model.texture import Texture
from adatap.debias.model.turns import stream
from adatap.debias.model.windows import moving_mean
from adatap.noise.base import NoiseVariance
from adatap.transforms.dct import dct, idct

#: Over a window of so many pixels, noise hardly ever has this many times its variance: if independent, and if not.
_NOISE_WINDOW, _MOST_NOISE = 25, (2.5, 9.0)


@dataclass(frozen=True, eq=False)
class Model:
    """All that was fitted to one channel. Stand-ins are in float32, and in multiples of `unit`.

    Attributes
    ----------
    recording
        The observed pixels as they are, and the best fill of the rest.
    spectrum, levels, unevenness
        From `fit_spectrum` and `local_levels`.
    """

    gaps: Gaps
    recording: np.ndarray
    noise: NoiseVariance
    unit: float
    spectrum: np.ndarray
    levels: list[np.ndarray]
    unevenness: float
    seed: int

    @property
    def count(self) -> int:
        """How many stand-ins the errors rest on: more in a small picture, where they cost little."""
        return min(max((1 << 22) // self.recording.size * 2, 16), 32)

    @cached_property
    def origin(self) -> float:
        return float(self.recording.mean(dtype=np.float64))

    @cached_property
    def kriging(self) -> Kriging:
        return Kriging(self.gaps, self.spectrum)

    @cached_property
    def texture(self) -> Texture:
        return Texture(Octaves(self.gaps.shape, len(self.levels)), self.spectrum, self.levels, self.noise, self.unit)

    @cached_property
    def pixel_noise(self) -> np.ndarray:
        """The noise's variance in each pixel, or in all."""
        return np.asarray(self.noise.of_pixels() / self.unit**2, np.float32)

    def centred(self) -> np.ndarray:
        """The recording in the stand-ins' units."""
        return ((self.recording - self.origin) / self.unit).astype(np.float32, copy=False)

    def in_users_units(self, values: np.ndarray) -> np.ndarray:
        return self.unit * values.astype(self.recording.dtype, copy=False)

    def noise_in(self, coefficients: np.ndarray) -> np.ndarray:
        """The picture of what denoising takes from a recording with these `coefficients`."""
        if not self.noise.mean:
            return np.zeros_like(coefficients)
        noise = self.texture.noise_in(coefficients)
        del coefficients
        idct(noise, noise)
        # Beside a bright star the filter rings. What is far stronger than the noise is not noise, so it stays.
        most = _MOST_NOISE[self.noise.is_correlated] * self.pixel_noise
        power = moving_mean(np.square(noise), _NOISE_WINDOW)
        noise *= np.divide(most, np.maximum(power, most + 1e-30, out=power), out=power)
        return noise


@dataclass(frozen=True)
class StandIn:
    """One of a `model`'s stand-ins. It holds no arrays: each part is drawn again, the same, whenever it is wanted."""

    model: Model
    index: int
    #: With this it is one of the user's draws, and otherwise one of those that the standard errors rest on.
    seed: int | None = None

    def stream(self, purpose: str) -> np.random.Generator:
        if self.seed is None:
            return stream(self.model.seed, purpose, self.index)
        return stream(self.seed, f"{purpose} of a draw", self.index)

    def truth(self) -> np.ndarray:
        """The DCT of the noise-free picture."""
        return self.model.texture.draw(self.stream("picture"))

    def noise(self) -> np.ndarray:
        """The noise at each pixel, observed or not."""
        model = self.model
        if not model.noise.mean:
            return np.zeros(model.gaps.shape, np.float32)
        noise = model.noise.draw(model.gaps.shape, self.stream("noise"))
        return np.divide(noise, model.unit, out=np.empty(noise.shape, np.float32), casting="same_kind")

    def noise_coefficients(self) -> np.ndarray:
        noise = self.noise()
        return dct(noise, noise) if self.model.noise.mean else noise
