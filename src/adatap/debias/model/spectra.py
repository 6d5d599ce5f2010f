"""The DCT and Fourier coefficients of the noise-free image, and its power in bands."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from adatap.debias.model.standins import Model, StandIn
from adatap.debias.model.survey import WINDOW, Survey, widening
from adatap.debias.model.turns import in_turn
from adatap.debias.model.windows import moving_mean, profiles
from adatap.transforms.dct import dct, idct

#: Edges and stars line up the phases of a real picture. Its band powers have this much more variance than a stand-in's.
_ALIGNED = 0.8
#: Where the fill keeps little of a band, its power is the model's guess. This times the odds is the relative variance.
_ALIASED = 0.005


def _estimate(model: Model, survey: Survey) -> np.ndarray:
    estimate = dct(model.recording - model.origin)
    estimate /= survey.gain
    estimate.flat[0] = model.origin * math.sqrt(estimate.size)
    return estimate


def coefficients(model: Model, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """An unbiased estimate of each DCT coefficient, and its standard error."""
    estimate = _estimate(model, survey)
    noise = np.asarray(model.noise.of_coefficients() / model.unit**2, np.float32)
    added = survey.coefficient_variance
    # Student's allowance, to first order, for knowing the local level of a long wave from only a few of them.
    waves = reduce(np.add.outer, [np.square(np.arange(n, dtype=np.float32) / 4) for n in estimate.shape])
    allowance = float(widening(survey.freedom)) ** 2 + 2.5 / (12 + waves)
    variance = np.maximum(noise + np.maximum(added, added * allowance), noise / 2)
    stderr = model.in_users_units(np.sqrt(variance))
    if not model.gaps.count:
        return estimate, stderr
    return estimate, np.maximum(stderr, np.finfo(estimate.dtype).eps * (np.abs(estimate) + model.unit))


def _again(model: Model, survey: Survey, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The DCT of a stand-in's noise-free picture, of its recording, and of its fill."""
    stand_in = StandIn(model, index)
    truth = stand_in.truth()
    recording = truth + stand_in.noise_coefficients()
    return truth, recording, recording + dct(model.gaps.image(survey.fill_errors[index].unpacked()))


def fourier(model: Model, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The Fourier transform of the picture that `coefficients` estimates, and the rms of its complex error."""

    def squares(index: int) -> np.ndarray:
        truth, _, fill = _again(model, survey, index)
        return np.square(np.abs(fft.fftn(idct(fill / survey.gain - truth), norm="ortho")))

    variance = reduce(np.add, in_turn(squares, model.count)) / model.count
    guide = profiles(variance)
    variance = guide * moving_mean(variance / guide, WINDOW, wrap=True)
    share = max(1 - model.noise.mean / model.unit**2 / (float(variance.mean()) + 1e-30), 0)
    factor = float(widening(1 / (share**2 / survey.freedom + 1 / (2 * model.count))))
    return fft.fftn(idct(_estimate(model, survey)), norm="ortho"), model.in_users_units(factor * np.sqrt(variance))


def band_powers(model: Model, survey: Survey, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean squared coefficient in each band, and its standard error.

    It is the fill's power, times the ratio of the stand-ins' recordings' power to their fills', less the noise's.
    """
    labels = bands.reshape(-1)
    sizes = np.maximum(np.bincount(labels, minlength=count), 1)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(labels, np.broadcast_to(values, bands.shape).reshape(-1), count) / sizes

    def powers(index: int) -> list[np.ndarray]:
        truth, recording, fill = _again(model, survey, index)
        for each in (truth, recording, fill):
            each.flat[0] = 0
        return [mean(np.square(each)) for each in (truth, recording, fill, fill - recording)]

    truths, recordings, fills, lost = np.array(list(in_turn(powers, model.count))).swapaxes(0, 1)
    ratio = (recordings.sum(0) + 1e-300) / (fills.sum(0) + 1e-300)
    noise, seen = mean(model.noise.of_coefficients() / model.unit**2), mean(np.square(dct(model.centred())))
    variance = np.var(ratio * fills - truths, axis=0, ddof=1) * widening(model.count - 1) ** 2
    variance += _ALIGNED * np.var(ratio * fills - recordings, axis=0, ddof=1)
    hidden = lost.mean(0) * seen / (fills.mean(0) + 1e-300)
    variance += np.square(hidden) * (survey.doubt**2 + _ALIASED * np.maximum(ratio - 1, 0))
    power = ratio * seen - noise
    # The mean's square belongs to its band too.
    first, level = labels[0], model.origin / model.unit * math.sqrt(labels.size)
    level_variance = float(coefficients(model, survey)[1].flat[0] / model.unit) ** 2
    power[first] += level**2 / sizes[first]
    variance[first] += 4 * level**2 * level_variance / sizes[first] ** 2
    return power * model.unit**2, np.sqrt(variance) * model.unit**2
