"""The errors of anything that is measured on a filled picture."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from adatap.debias.model import spectra
from adatap.debias.model.draws import draws
from adatap.debias.model.gaps import Gaps
from adatap.debias.model.octaves import Octaves
from adatap.debias.model.standins import Model, StandIn
from adatap.debias.model.survey import Packed, Survey, survey, widening
from adatap.debias.model.turns import in_turn
from adatap.noise.base import NoiseVariance
from adatap.transforms.dct import dct

_MOST_KEPT = 1 << 24  # The stand-ins' noise is kept for the next sum if it has no more values than this.
#: How well the local level is known, in degrees of freedom. It is halved across so wide a gap, down to the last.
_LEVEL_FREEDOM, _WIDE, _LEAST_FREEDOM = 16, 18, 5


class ModelErrors:
    """Answers questions about one channel's noise-free image, in the user's units.

    Only the `model` is stored. Its `Survey` is found again, with the same outcome, when a loaded result first needs it.
    """

    def __init__(self, model: Model, found: Survey | None = None) -> None:
        self.model, self.gaps, self.noise, self._found = model, model.gaps, model.noise, found
        self._noises: dict[int, Packed] = {}

    def arrays(self) -> dict[str, np.ndarray]:
        """What `from_arrays` needs."""
        model = self.model
        numbers = {name: np.array(getattr(model, name)) for name in ("unit", "unevenness", "seed")}
        levels = {f"level{number}": level for number, level in enumerate(model.levels)}
        return {"recording": model.recording, "spectrum": model.spectrum, **levels, **numbers}

    @classmethod
    def from_arrays(
        cls, arrays: Mapping[str, np.ndarray], *, observed: np.ndarray, restored: np.ndarray, noise: NoiseVariance
    ) -> "ModelErrors":
        """The inverse of `arrays`. Raises ValueError if they are damaged, or belong to another image."""

        def checked(name: str, shape: tuple[int, ...], least: float = -np.inf, kind: str = "f") -> np.ndarray:
            array = np.asarray(arrays.get(name))
            if array.shape != shape or array.dtype.kind != kind or not (np.isfinite(array) & (array >= least)).all():
                raise ValueError(f"the model's {name} is missing, damaged or of another image")
            return array

        if not observed.any():
            raise ValueError("the model has no observed pixel")
        gaps = Gaps(observed)
        octaves = enumerate(Octaves(gaps.shape, Octaves.needed(gaps.shape, gaps.deepest)))
        model = Model(
            gaps=gaps,
            recording=np.ascontiguousarray(checked("recording", gaps.shape), restored.dtype),
            noise=noise,
            unit=float(checked("unit", (), 1e-300)),
            spectrum=np.ascontiguousarray(checked("spectrum", gaps.shape, 1e-20), np.float32),
            levels=[checked(f"level{number}", octave.knots.shape, 0) for number, octave in octaves],
            unevenness=float(checked("unevenness", (), 1)),
            seed=int(checked("seed", (), 0, "i")),
        )
        return cls(model)

    @property
    def survey(self) -> Survey:
        if self._found is None:
            self._found = survey(self.model, lambda: None)
        return self._found

    @cached_property
    def restored(self) -> np.ndarray:
        """The filled and denoised picture."""
        model = self.model
        return model.recording - model.in_users_units(model.noise_in(dct(model.centred())))

    def weighted_sum(self, weights: np.ndarray) -> tuple[float, float, list[str]]:
        """``sum(weights * image)``, its standard error, and any warnings."""
        weights = np.asarray(weights, np.float64)
        index = np.flatnonzero(weights)
        used, noise = weights.reshape(-1)[index], self.noise.of_sum(weights * self.gaps.observed)
        stderr = self._stderrs(index, used, np.zeros(index.size, np.intp), np.array([noise]))
        return float((used * self.model.recording.reshape(-1)[index]).sum()), float(stderr[0]), []

    def region_sums(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The sum over each of the `labels`, from 0 to ``count - 1``, and its standard error."""
        flat, observed = labels.reshape(-1), self.gaps.observed
        noise = self.noise.of_regions(np.where(observed, labels, count), count + 1)[:-1]
        index = np.flatnonzero((np.bincount(labels[~observed], minlength=count) > 0)[flat])
        sums = np.bincount(flat, self.model.recording.reshape(-1), count)
        return sums, self._stderrs(index, np.ones(index.size), flat[index], noise)

    def _stderrs(self, index: np.ndarray, weights: np.ndarray, labels: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """For sums of `weights` times the pixels at `index`, by `labels`. `noise` is the observed pixels' variance.

        The fill carries some of that noise into the gaps. So each stand-in's error there is split into a multiple of
        its observed pixels' noise, whose variance is known, and a rest, whose variance is estimated.
        """
        model, missing = self.model, ~self.gaps.observed.reshape(-1)[index]
        if not missing.any():
            return np.sqrt(noise)
        found, slots, groups = self.survey, self.gaps.slots(index[missing]), 2 * labels + missing
        in_gaps = weights[missing] * found.emphasis[slots]

        def sums(k: int) -> tuple[np.ndarray, np.ndarray]:
            values, scale = found.fill_errors[k]
            filled = np.bincount(labels[missing], in_gaps * values[slots], noise.size) * scale
            if not self.noise.mean:
                return filled, np.zeros(noise.size)
            both = np.bincount(groups, weights * self._noise_at(k, index), 2 * noise.size)
            return filled + both[1::2], both[::2]

        filled, seen = np.array(list(in_turn(sums, model.count))).swapaxes(0, 1)
        noise = noise / model.unit**2
        slope = (filled * seen).sum(0) / (np.square(seen).sum(0) + 1e-300)
        rest = np.square(filled - slope * seen).sum(0) / (model.count - (noise > 0))
        variance = rest * (1 - (noise > 0) / model.count) + (1 + slope) ** 2 * noise
        share = np.maximum(rest / (variance + 1e-300), 1e-4)
        # A sum across a wide gap rests on long waves, whose local level is known from few of them.
        areas = np.bincount(labels[missing], minlength=noise.size)
        depths = np.bincount(labels[missing], self.gaps.depth[slots], noise.size) / np.maximum(areas, 1)
        widths = np.minimum(areas ** (1 / sum(n > 1 for n in self.gaps.shape)), 4 * depths)
        level_freedom = np.maximum(_LEVEL_FREEDOM / (1 + np.square(widths / _WIDE)), _LEAST_FREEDOM)
        return model.unit * np.sqrt(variance) * widening(1 / (1 / model.count + 1 / level_freedom) / share**2)

    def _noise_at(self, k: int, index: np.ndarray) -> np.ndarray:
        if self.model.count * self.model.recording.size > _MOST_KEPT:
            return StandIn(self.model, k).noise().reshape(-1)[index]
        if k not in self._noises:
            self._noises[k] = Packed.of(StandIn(self.model, k).noise().reshape(-1))
        values, scale = self._noises[k]
        return values[index].astype(np.float32) * scale

    @property
    def _pixel_freedom(self) -> float:
        """That of a pixel's variance. Its neighbours about double the stand-ins' worth, and its level is estimated."""
        return 1 / (0.5 / self.model.count + 1 / _LEVEL_FREEDOM)

    def pixel_stderr(self) -> np.ndarray:
        """The standard error of each pixel of `restored`."""
        stderr = np.sqrt(self.survey.pixel_variance)
        stderr[~self.gaps.observed] *= float(widening(self._pixel_freedom))
        return self.model.in_users_units(stderr)

    def pixel_half_widths(self, level: float) -> np.ndarray:
        """How far from `restored` a pixel's recorded value lies at most, for this share of the pixels.

        The errors of an uneven picture's fill have long tails, like Student's with about four degrees of freedom.
        """
        model, quantile = self.model, (1 + level) / 2
        noise = model.pixel_noise
        widths = float(ndtri(quantile)) * np.sqrt(self.survey.pixel_variance + noise)
        own = np.broadcast_to(noise, widths.shape)[~self.gaps.observed]
        # Few stand-ins can put it below the pixel's own noise, which no fill predicts unless it is correlated.
        variance = np.maximum(self.survey.recorded_variance, 0 if self.noise.is_correlated else own)
        signal = np.clip(1 - own / (variance + 1e-30), 0, 1)
        shares = np.linspace(0.01, 1, 9)  # Of the variance that is not the pixel's own noise, whose tails are short.
        tails = (3.8 + 2 / (model.unevenness - 0.9)) / shares**2
        factors = widening(self._pixel_freedom / shares) * stdtrit(tails, quantile) / widening(tails)
        widths[~self.gaps.observed] = np.interp(signal, shares, factors) * np.sqrt(variance)
        return model.in_users_units(widths)

    def band_powers(self, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean squared DCT coefficient in each of the `bands`, from 0 to ``count - 1``, and its standard error."""
        return spectra.band_powers(self.model, self.survey, bands, count)

    def fourier(self) -> tuple[np.ndarray, np.ndarray]:
        """An estimate of ``numpy.fft.fftn(image, norm="ortho")``, and the root mean square of its complex error."""
        return spectra.fourier(self.model, self.survey)

    def draws(self, n: int, seed: int) -> Iterator[np.ndarray]:
        """`n` complete noise-free images that agree with the data, and have the true picture's texture."""
        return draws(self.model, self.survey, self.restored, n, seed)
