"""Complete noise-free images that agree with the data: the restored picture, less a new stand-in's error."""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np

from adatap.debias.model.spectra import band_powers
from adatap.debias.model.standins import Model, StandIn
from adatap.debias.model.survey import Survey
from adatap.debias.model.turns import in_turn
from adatap.transforms.dct import dct, idct

_BANDS = 12  # Half-octaves, from the top down. The last has all that is left.
_DOUBT = 0.5  # The relative error of the power that denoising is thought to leave, before the data are asked.

#: The spread of the logarithm of an error's size, between places this many pixels apart, in a very uneven
#: picture. An even texture has none. Set by simulation.
_LOCAL_DOUBT, _PLACE = 0.55, 48


def draws(model: Model, survey: Survey, restored: np.ndarray, n: int, seed: int) -> Iterator[np.ndarray]:
    """`n` such images, in the user's units."""
    balance = _Balance(model, survey) if model.noise.mean and n else None

    def draw(index: int) -> np.ndarray:
        stand_in = StandIn(model, index, seed)
        noise, generator = stand_in.noise(), stand_in.stream("scale")
        recording = stand_in.truth() + dct(noise)
        error = model.gaps.image(model.kriging.correction(recording)[0])
        # How much the gaps hide is itself uncertain, so each draw has its own idea of it.
        error *= math.sqrt(generator.gamma(survey.doubt**-2, survey.doubt**2))
        if balance is not None:
            error = balance.applied(error + noise - model.noise_in(recording + dct(error)), generator)
        error *= _local_strength(error.shape, _LOCAL_DOUBT * (1 - 1 / model.unevenness), generator)
        return restored - model.in_users_units(error)

    return in_turn(draw, n)


def _local_strength(shape: tuple[int, ...], doubt: float, generator: np.random.Generator) -> np.ndarray:
    """A smooth random factor with a mean square of 1: how much is hidden is also uncertain from place to place."""
    coefficients = np.zeros(shape, np.float32)
    low = coefficients[tuple(slice(-(-n // _PLACE)) for n in shape)]
    low[...] = generator.normal(0, math.sqrt(coefficients.size / low.size), low.shape)
    low.flat[0] = 0  # The whole picture's level has its own doubt.
    factor = np.exp(doubt * idct(coefficients, coefficients))
    return factor / np.sqrt(np.mean(np.square(factor)))


class _Balance:
    """Scales each band of an error, so that a draw has the power that the data show, within its standard error.

    The denoising filter was fitted to this very noise and keeps a little of it. Left so, draws would be too rough.
    """

    def __init__(self, model: Model, survey: Survey) -> None:
        squares = reduce(np.add.outer, [np.square(np.arange(n) / n, dtype=np.float32) for n in model.gaps.shape])
        self._bands = np.clip(1 - np.log2(squares + 1e-30), 0, _BANDS - 1).astype(np.uint8)
        self._bands.flat[0] = _BANDS  # The mean has a band of its own.
        self._sizes = np.maximum(np.bincount(self._bands.reshape(-1), minlength=_BANDS + 1), 1)
        power, self._stderr = (each / model.unit**2 for each in band_powers(model, survey, self._bands, _BANDS + 1))
        recording = dct(model.centred())
        self._lacking = power - self._power(recording - dct(model.noise_in(recording)))

    def _power(self, coefficients: np.ndarray) -> np.ndarray:
        return np.bincount(self._bands.reshape(-1), np.square(coefficients).reshape(-1), _BANDS + 1) / self._sizes

    def applied(self, error: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        coefficients = dct(error)
        power = self._power(coefficients) + 1e-30
        trust = 1 / (1 + np.square(self._stderr / (_DOUBT * power)))
        factors = generator.normal(1 + trust * (self._lacking / power - 1), _DOUBT * np.sqrt(1 - trust))
        factors[_BANDS] = 1
        coefficients *= np.sqrt(np.clip(factors, 0.1, 4), dtype=np.float32)[self._bands]
        return idct(coefficients, coefficients)
