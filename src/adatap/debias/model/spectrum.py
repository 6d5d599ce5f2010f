"""The power spectrum of a recording, fitted to the pixels that were observed.

Each round fills the picture with the spectrum ``S`` so far, and does the same to pictures drawn from ``S``. Where the
filled picture has more power than the filled draws, ``S`` is too low. That is the Gaussian likelihood's score, with
its trace found by simulation. ``S`` is a smooth surface, plus the peaks of a lattice or a season.
"""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter
from scipy.sparse.linalg import splu
from scipy.special import chdtri

from adatap.debias.model.knots import Knots
from adatap.debias.model.kriging import Gaps, Kriging
from adatap.runtime.threads import parallel_map
from adatap.transforms.dct import dct, idct

#: The least variance of a coefficient, for a picture of variance 1. It keeps the fill within reach of float32.
FLOOR = 1e-9
_ROUNDS = 7
_MOST_KNOTS = 900
_STIFFNESS = 2.0  # One over the variance of the step in log power between neighbouring knots, about a power law.
_PEAK_WINDOWS, _PEAK_CHANCE = (9, 49), 1e-4
TOLERANCE, MOST_STEPS = 0.03, 60


def frequencies(positions: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The frequency on a grid of indices, in cycles a pixel. The mean is put half-way to the slowest wave."""
    squares = [np.square(along / (2 * n), dtype=np.float32) for along, n in zip(positions, shape, strict=True)]
    return np.sqrt(np.maximum(reduce(np.add.outer, squares), np.float32(1 / (4 * max(shape)) ** 2)))


def window_sides(shape: tuple[int, ...], size: float) -> list[int]:
    """The odd sides of a box of about `size` entries, as near a cube as `shape` allows."""
    sides = [1] * len(shape)
    for done, axis in enumerate(sorted(range(len(shape)), key=shape.__getitem__)):
        side = min(size ** (1 / (len(shape) - done)), shape[axis])
        sides[axis] = min(2 * round((side - 1) / 2) + 1, shape[axis] - 1 | 1)
        size /= sides[axis]
    return sides


class _Surface:
    """The log of the smooth part, at knots: a power law, and departures from it that are penalised for roughness."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.knots = Knots.graded(shape, _MOST_KNOTS)
        law = -np.log(frequencies(self.knots.positions, shape).astype(float)).reshape(-1)
        index = np.arange(law.size).reshape(self.knots.shape)
        ends = [np.concatenate([np.delete(index, end, a).ravel() for a in range(index.ndim)]) for end in (0, -1)]
        identity = sparse.eye_array(law.size, format="csr")
        steps = identity[ends[0]] - identity[ends[1]]
        self._penalty = (_STIFFNESS * steps.T @ steps + 1e-6 * identity).tocsc()
        self._law, self._exponent = law, 2.0
        self.table = 2 * law - math.log(np.average(np.exp(2 * law), weights=self.knots.sizes.reshape(-1)))

    def update(self, ratio: np.ndarray, weight: np.ndarray) -> None:
        """Move by the ``d`` that minimises ``sum(weight * (ratio * exp(-d) + d))`` and the penalty."""
        ratio, weight = np.clip(ratio, 1e-3, 1e4).reshape(-1), weight.reshape(-1)
        start, pull = self.table, self._penalty @ self._law
        for _ in range(3):
            left = ratio * np.exp(start - self.table)
            # This curvature takes a lone knot to its optimum in one step, from either side.
            curvature = weight * (left - 1 + 1e-9) / np.log(left + 1e-9) + 1e-3
            solve = splu(self._penalty + sparse.diags_array(curvature, format="csc")).solve
            rough = self._penalty @ self.table - self._exponent * pull
            step, along = solve(np.stack([weight * (left - 1) - rough, pull], axis=1)).T
            tilt = (self._law @ rough + pull @ step + 2 - self._exponent) / (pull @ (self._law - along) + 1)
            self.table = np.maximum(self.table + step + tilt * along, math.log(FLOOR))
            self._exponent += tilt

    def values(self) -> np.ndarray:
        field = self.knots.spread(self.table.reshape(self.knots.shape))
        return np.exp(field, out=field)


def interference(knots: Knots, spectrum: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """The variance ``V`` that the gaps add to a coefficient, given the share ``V / (S + V)`` of it that the fill loses.

    The share jumps at every peak of the spectrum ``S``. ``V`` does not, so it is ``V`` that is smoothed.
    """
    kept = np.maximum(knots.gather((1 - lost) / spectrum), 1e-3 * knots.gather(1 / spectrum))
    return knots.spread(np.maximum(knots.gather(lost), 0) / kept)


def _peaks(power: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """What `power` has beyond `expected`, where that is too much for chance."""
    found = np.zeros_like(power)
    for size in _PEAK_WINDOWS:
        sides = window_sides(power.shape, size)
        count = math.prod(sides)
        limit = np.float32(chdtri(count, _PEAK_CHANCE) / count)
        level = expected + found
        ratio = np.maximum(uniform_filter(power / level, sides), 1)
        found += level * (ratio - 1) * np.clip(2 * (ratio / limit - 1), 0, 1)
    return found


def first_fill(picture: np.ndarray, gaps: Gaps) -> np.ndarray:
    """A rough fill to start from: the mean of the observed pixels near by, over a wider reach where there are none."""
    knots = Knots.even(gaps.shape, 2)
    return np.where(
        gaps.observed, picture, knots.spread(local_ratio(knots.gather(picture), knots.gather(gaps.observed), 0.1))
    )


def local_ratio(above: np.ndarray, below: np.ndarray, prior: float) -> np.ndarray:
    """``above / below``, drawn towards the ratio over twice the reach as if that had `prior` in `below`."""
    if max(above.shape) <= 2:
        wider = above.sum() / max(below.sum(), 1e-300)
    else:
        knots = Knots.even(above.shape, 2)
        wider = knots.spread(local_ratio(knots.gather(above), knots.gather(below), prior))
    return (above + prior * wider) / (below + prior)


def fit_spectrum(
    picture: np.ndarray, gaps: Gaps, generator: np.random.Generator, tick: Callable[[], None]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spectrum, the share of each coefficient that a fill keeps, and a fill. `picture` is 0 where missing."""
    surface = _Surface(gaps.shape)
    knots = surface.knots
    fill = first_fill(picture, gaps)
    draws = min(max(1, (1 << 16) // picture.size), 4)
    signs = [np.where(generator.integers(0, 2, gaps.shape, bool), np.float32(1), np.float32(-1)) for _ in range(draws)]
    # The first rounds take the rough fill for the truth, which costs no solves.
    power = np.square(dct(fill))
    for _ in range(3):
        surface.update(knots.gather(power / surface.values()) / knots.sizes, knots.sizes * gaps.rate / 2)
    spectrum = surface.values()
    for _ in range(_ROUNDS):
        kriging, root = Kriging(gaps, spectrum), np.sqrt(spectrum)
        pictures = [fill, *(idct(root * each) for each in signs)]
        fill, *drawn = parallel_map(lambda i: kriging.filled(pictures[i], TOLERANCE, MOST_STEPS), len(pictures))  # noqa: B023
        power = np.square(dct(fill))
        kept = sum(np.square(dct(each)) for each in drawn) / (draws * spectrum)
        lost = sum(np.square(dct(a - b)) for a, b in zip(drawn, pictures[1:], strict=True)) / (draws * spectrum)
        added = knots.spread(knots.gather(lost) / np.maximum(knots.gather(kept / spectrum), 1e-30))
        gain = spectrum / (spectrum + added)
        expected = knots.gather(gain)
        surface.update(knots.gather(power / spectrum) / expected, expected / 2)
        smooth = surface.values()
        spectrum = smooth + _peaks(power / np.square(gain), smooth + added)
        tick()
    return spectrum, gain, fill
