"""The errors of anything that is measured on a filled picture."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter
from scipy.special import stdtrit

from adatap.debias.model.kriging import Gaps, Kriging
from adatap.debias.model.spectrum import window_sides
from adatap.debias.model.standins import COUNT, Simulator, StandIn, in_turn
from adatap.debias.model.survey import Survey, survey, widening
from adatap.debias.model.texture import Octaves, Texture
from adatap.noise.base import NoiseVariance
from adatap.transforms.dct import dct, idct


class ModelErrors:
    def __init__(
        self,
        gaps: Gaps,
        octaves: Octaves,
        recording: np.ndarray,
        spectrum: np.ndarray,
        levels: list[np.ndarray],
        noise: NoiseVariance,
        unit: float,
        seed: int,
    ) -> None:
        self.gaps, self.octaves, self.recording, self.spectrum, self.levels = gaps, octaves, recording, spectrum, levels
        self.noise, self.unit, self.seed = noise, unit, seed
        self.tick = lambda: None

    @cached_property
    def simulator(self) -> Simulator:
        variances = (self.noise.of_coefficients() / self.unit**2, self.noise.of_pixels() / self.unit**2)
        texture = Texture(self.octaves, self.spectrum, self.levels, *variances)
        return Simulator(Kriging(self.gaps, self.spectrum), texture, self.noise, self.unit)

    @cached_property
    def survey(self) -> Survey:
        return survey(self.simulator, self.spectrum, self.seed, self.tick)

    @cached_property
    def restored(self) -> np.ndarray:
        centred = ((self.recording - self.recording.mean(dtype=float)) / self.unit).astype(np.float32)
        return self.recording - self.unit * self.simulator.texture.noise_in(dct(centred)).astype(self.recording.dtype)

    def arrays(self) -> dict[str, np.ndarray]:
        levels = {f"level{j}": level for j, level in enumerate(self.levels)}
        scalars = {"unit": np.array(self.unit), "seed": np.array(self.seed, np.uint64)}
        return {"recording": self.recording, "spectrum": self.spectrum, **levels, **scalars}

    @classmethod
    def from_arrays(
        cls, arrays: dict[str, np.ndarray], *, observed: np.ndarray, restored: np.ndarray, noise: NoiseVariance
    ) -> "ModelErrors":
        levels = [arrays[f"level{j}"] for j in range(sum(name.startswith("level") for name in arrays))]
        octaves = Octaves(observed.shape, len(levels))
        return cls(
            Gaps(observed),
            octaves,
            arrays["recording"],
            arrays["spectrum"],
            levels,
            noise,
            float(arrays["unit"]),
            int(arrays["seed"]),
        )

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        origin = float(self.recording.mean(dtype=float))
        estimate = dct(self.recording - origin) / self.survey.gain
        estimate.flat[0] += origin * math.sqrt(estimate.size)
        noise = self.noise.of_coefficients() / self.unit**2
        variance = np.maximum(self.survey.coefficient_variance + noise, noise / 4)
        return estimate, self.unit * np.sqrt(variance).astype(estimate.dtype)

    def _sums(self, add: Callable[[np.ndarray], np.ndarray], noise_variance: np.ndarray) -> np.ndarray:
        def both(k: int) -> tuple[np.ndarray, np.ndarray]:
            noise = self.simulator.noise((self.seed, 0, k))
            return add(self.gaps.added(np.zeros_like(noise), self.survey.fill_errors[k] + self.gaps.of(noise))), add(
                noise * self.gaps.observed
            )

        _ = self.survey
        filled, seen = np.array(list(in_turn(both, COUNT))).swapaxes(0, 1) * self.unit
        slope = (filled * seen).sum(0) / np.maximum((seen * seen).sum(0), 1e-300)
        rest = np.square(filled - slope * seen).sum(0) / (COUNT - 1)
        variance = rest + np.maximum((1 + slope) ** 2 * noise_variance - rest * (noise_variance > 0) / COUNT, 0)
        return np.sqrt(variance) * widening(COUNT * ((variance + 1e-300) / (rest + 1e-8 * variance + 1e-300)) ** 2)

    def weighted_sum(self, weights: np.ndarray) -> tuple[float, float, list[str]]:
        weights = np.asarray(weights, float)
        stderr = self._sums(lambda x: np.sum(weights * x), np.array(self.noise.of_sum(weights * self.gaps.observed)))
        return float(np.sum(weights * self.recording)), float(stderr), []

    def region_sums(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        def add(x: np.ndarray) -> np.ndarray:
            return np.bincount(labels.reshape(-1), x.reshape(-1), count)

        return add(self.recording), self._sums(
            add, self.noise.of_regions(np.where(self.gaps.observed, labels, count), count + 1)[:-1]
        )

    def pixel_stderr(self) -> np.ndarray:
        return self.unit * float(widening(COUNT)) * np.sqrt(self.survey.pixel_variance).astype(self.recording.dtype)

    def pixel_half_widths(self, level: float) -> np.ndarray:
        variance = (self.survey.pixel_variance + self.noise.of_pixels() / self.unit**2).astype(self.recording.dtype)
        variance[~self.gaps.observed] = self.survey.recorded_variance
        return self.unit * float(stdtrit(COUNT, (1 + level) / 2)) * np.sqrt(variance)

    def _again(self, k: int) -> StandIn:
        return self.simulator.stand_in((self.seed, 0, k), self.survey.fill_errors[k])

    def band_powers(
        self, bands: np.ndarray, count: int, estimate: np.ndarray, stderr: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        sizes = np.maximum(np.bincount(bands.reshape(-1), minlength=count), 1)

        def mean(x: np.ndarray) -> np.ndarray:
            return np.bincount(bands.reshape(-1), np.broadcast_to(x, bands.shape).reshape(-1), count) / sizes

        def powers(k: int) -> list[np.ndarray]:
            each = self._again(k)
            recording = each.truth + each.noise
            return [mean(dct(x) ** 2) for x in (each.truth, recording, self.gaps.added(recording, each.fill_error))]

        _ = self.survey
        truth, recording, filled = np.array(list(in_turn(powers, COUNT))).swapaxes(0, 1) * self.unit**2
        ratio = recording.sum(0) / np.maximum(filled.sum(0), 1e-300)
        noise = mean(self.noise.of_coefficients())
        errors = ratio * filled - noise - truth
        return ratio * mean(dct(self.recording.astype(float)) ** 2) - noise, widening(COUNT - 1) * errors.std(0, ddof=1)

    def fourier(self) -> tuple[np.ndarray, np.ndarray]:
        def squares(k: int) -> np.ndarray:
            each = self._again(k)
            filled = self.gaps.added(each.truth + each.noise, each.fill_error)
            return np.abs(fft.fftn(idct(dct(filled) / self.survey.gain) - each.truth, norm="ortho")) ** 2

        estimate = fft.fftn(idct(self.coefficients()[0]), norm="ortho")
        variance = uniform_filter(sum(in_turn(squares, COUNT)) / COUNT, window_sides(self.gaps.shape, 9), mode="wrap")
        return estimate, self.unit * np.sqrt(np.maximum(variance, 0)).astype(self.recording.dtype)

    def draws(self, n: int, seed: int) -> Iterator[np.ndarray]:
        def draw(k: int) -> np.ndarray:
            each = self.simulator.stand_in((seed, 1, k))
            error = self.gaps.added(each.noise, each.fill_error)
            error -= self.simulator.texture.noise_in(dct(each.truth + error))
            return restored - self.unit * error.astype(restored.dtype)

        restored = self.restored
        return in_turn(draw, n)
