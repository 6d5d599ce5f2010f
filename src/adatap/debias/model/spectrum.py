"""The power spectrum of a recording, fitted to the pixels that were observed.

Each round fills the picture with the spectrum ``S`` so far, and does the same to pictures drawn from ``S``. Where the
filled picture has more power than the filled draws, ``S`` is too low. That is the Gaussian likelihood's score, with
its trace found by simulation. ``S`` is a smooth surface, plus the peaks of a lattice or a season.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from adatap.debias.model.gaps import Gaps
from adatap.debias.model.knots import Knots, local_ratio
from adatap.debias.model.kriging import Kriging
from adatap.debias.model.surface import Surface
from adatap.debias.model.turns import in_turn
from adatap.debias.model.windows import moving_mean, window_sides
from adatap.transforms.dct import dct, idct

#: The share of the picture that counts in full. The busiest rest is turned down, so that one star cannot set ``S``.
ORDINARY = 0.95
_CELL = 64  # The pixels over which it is judged how busy a place is.
_FEWEST_ROUNDS, _MOST_ROUNDS = 2, 12
_SETTLED = 0.1  # A round that moves the log of the spectrum by less than this, as a root mean square, is the last.
_PEAK_WINDOWS, _PEAK_CHANCE = (9, 49), 1e-4
_TOO_UNEVEN = 8  # Beyond this, what looks like a peak is the interference pattern of a few bright objects.


class Spectrum(NamedTuple):
    """A fitted spectrum, and what was found on the way."""

    power: np.ndarray
    #: The share of each coefficient that a fill keeps.
    gain: np.ndarray
    #: The mean square of the local power over its squared mean: 1 for an even texture, thousands for a star field.
    unevenness: float
    #: The picture, filled with the last spectrum but one.
    fill: np.ndarray


class _Tamed(NamedTuple):
    """The power over the spectrum at each knot, after the busiest places were turned down by `excess` on average."""

    ratio: np.ndarray
    excess: float
    unevenness: float


def _power(white: np.ndarray, frequencies: Knots) -> np.ndarray:
    squares = np.square(white)
    squares.flat[0] = 1  # The mean was taken out, so it is no evidence.
    return frequencies.gather(squares)


def _tamed(coefficients: np.ndarray, spectrum: np.ndarray, frequencies: Knots) -> _Tamed:
    white = coefficients / np.sqrt(spectrum)
    white.flat[0] = 0
    untamed, knots = _power(white, frequencies), Knots.in_cells(white.shape, _CELL)
    level = local_ratio(knots.gather(np.square(idct(white, white))), knots.sizes, 0.1) + 1e-20
    cap = np.quantile(level, ORDINARY) + 1e-4 * level.mean()
    white /= knots.spread(np.sqrt(np.maximum(level / cap, 1)))
    # Turning places down also moves power between frequencies, which must not count as a gain anywhere.
    ratio = np.minimum(_power(dct(white, white), frequencies), untamed)
    return _Tamed(
        ratio, float(level.mean() / np.minimum(level, cap).mean()), float(level.var() / level.mean() ** 2 + 1)
    )


def _peaks(power: np.ndarray, expected: np.ndarray, unevenness: float) -> np.ndarray:
    """What `power` has beyond `expected`, where that is too much for chance."""
    found = np.zeros_like(power)
    for size in _PEAK_WINDOWS if unevenness < _TOO_UNEVEN else ():
        count = math.prod(window_sides(power.shape, size)) / unevenness
        limit = float(chdtri(count, _PEAK_CHANCE) / count)
        level = expected + found
        ratio = moving_mean(power / level, size)
        high = ratio > limit
        found[high] += level[high] * (ratio[high] - 1) * np.minimum(2 * (ratio[high] / limit - 1), 1)
    return found


def _first_fill(picture: np.ndarray, gaps: Gaps) -> np.ndarray:
    """The mean of the observed pixels near by, over a wider reach where there are none."""
    knots = Knots.even(gaps.shape, 2)
    means = local_ratio(knots.gather(picture), knots.gather(gaps.observed), 0.1)
    return np.where(gaps.observed, picture, knots.spread(means))


def _round(
    fill: np.ndarray, kriging: Kriging, spectrum: np.ndarray, signs: np.ndarray, knots: Knots
) -> tuple[np.ndarray, np.ndarray]:
    """A better fill, and the variance ``V`` that the gaps add to each coefficient.

    A fill keeps the share ``S / (S + V)`` of a coefficient. That jumps at every peak, but ``V`` can be smoothed.
    """

    def task(index: int) -> tuple[np.ndarray, ...]:
        if not index:
            return (kriging.gaps.added(fill, kriging.correction(dct(fill))[0]),)
        drawn = np.sqrt(spectrum) * signs[index - 1]
        error = kriging.error(drawn)
        return knots.gather(np.square(error) / spectrum), knots.gather(np.square((drawn + error) / spectrum))

    (better,), *sums = in_turn(task, len(signs) + 1)
    lost, kept = np.sum(sums, axis=0)
    return better, knots.spread(lost / (kept + 1e-30))


def fit_spectrum(picture: np.ndarray, gaps: Gaps, generator: np.random.Generator, tick: Callable[[], None]) -> Spectrum:
    """The spectrum of a float32 `picture` whose observed pixels have mean 0 and variance at most 1. The rest are 0."""
    surface, fill = Surface(gaps.shape), _first_fill(picture, gaps)
    knots, coefficients = surface.knots, dct(fill)
    for _ in range(3):  # These take the rough fill for the truth, which costs no solves.
        tamed = _tamed(coefficients, surface.values(), knots)
        surface.update(tamed.ratio / knots.sizes, knots.sizes * gaps.rate, tamed.unevenness)
    spectrum = surface.values()
    draws = min(max((1 << 16) // picture.size, 1), 4)
    signs = 1 - 2 * generator.integers(2, size=(draws, *gaps.shape), dtype=np.int8)
    for done in range(1, _MOST_ROUNDS + 1):
        fill, added = _round(fill, Kriging(gaps, spectrum), spectrum, signs, knots)
        gain = np.maximum(spectrum / (spectrum + added), 1e-6)
        tamed, count = _tamed(dct(fill, coefficients), spectrum, knots), knots.gather(gain)
        surface.update(tamed.ratio / count, count, tamed.unevenness)
        before, spectrum = spectrum, surface.values()
        spectrum += _peaks(np.square(coefficients / gain), tamed.excess * (spectrum + added), tamed.unevenness)
        tick()
        if done >= _FEWEST_ROUNDS and np.square(np.log(spectrum / before)).mean() < _SETTLED**2:
            break
    return Spectrum(spectrum, gain, tamed.unevenness, fill)
