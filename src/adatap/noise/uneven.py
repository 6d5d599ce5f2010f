"""Finding independent noise that is stronger in some places than in others, though nobody said so.

A second difference along every axis removes nearly all of a picture, and leaves its noise and the error of sampling,
which is known. What remains is averaged over blocks, as large as the data allow. Sharp detail counts as noise.
"""

import math
from collections.abc import Sequence

import numpy as np

from adatap.noise.mapped import MappedNoise
from adatap.transforms.bands import Grid

_DIFFERENCE = np.array([1, -2, 1]) / math.sqrt(6)
#: The differences of neighbouring pixels are correlated: along one axis, this many make one independent value.
_CORRELATED = 35 / 18
#: A block gets its own level if it differs by this many standard errors from the larger block that holds it.
_SIGNIFICANT = 3.5
_FEWEST_VALUES = 4
#: Where the error of sampling is this many times its mean, as on a lone bright source, it would hide even strong
#: noise from that test. There a block always gets its own level.
_STANDS_OUT = 10
#: The differences let through more of the picture than the quietest bands do, so the map's mean is capped at this
#: many times the level that those show.
_MOST_EXCESS = 2
#: The quiet part of the image is sought in blocks of this many independent values, whose power is good to a sixth.
_STEADY = 64
#: A power below this share of the noise's level is clearly below it.
_OVERSTATED = 0.6


def differences(values: np.ndarray, axes: Sequence[int], power: int = 1) -> np.ndarray:
    """The normalised second difference along `axes`. With ``power=2``, its variance from the variances `values`."""
    for axis in (axis for axis in axes if values.shape[axis] >= 3):
        lines, (side, middle, _) = np.moveaxis(values, axis, 0), _DIFFERENCE**power
        inner = side * (lines[:-2] + lines[2:]) + middle * lines[1:-1]
        values = np.moveaxis(np.concatenate([inner[:1], inner, inner[-1:]]), 0, axis)
    return values


def uneven_noise(recording: np.ndarray, sampling: np.ndarray, level: float, given: bool) -> MappedNoise | None:
    """A map of the noise, or None if it looks even.

    `recording` is an unbiased estimate of the complete recording, and `sampling` the variance of its `differences`.
    The noise's mean variance `level` was estimated, or else `given`. A given level is kept, and is shared out unevenly
    only if some part of the image is clearly quieter than it.
    """
    axes = [axis for axis, length in enumerate(recording.shape) if length >= 3]
    if not axes or not level:
        return None
    power, sampling = np.square(differences(recording, axes)) / level, sampling / level
    quiet = _quiet_level(power, sampling, len(axes))
    if given and quiet == 1:
        return None
    excess = np.maximum(_by_blocks(power, sampling, _CORRELATED ** len(axes)) - quiet, 0)
    mean = quiet + (spread := float(excess.mean()))
    if not spread or (given and mean < _OVERSTATED):
        return None
    excess *= ((1 if given else np.clip(mean, 1, _MOST_EXCESS)) - quiet) / spread
    if not given and excess.any():  # Student's allowance, for noise that lies in few pixels.
        excess *= 1 + 2.5 * _CORRELATED ** len(axes) * np.square(excess).sum() / excess.sum() ** 2
    return MappedNoise(level * (quiet + excess))


def _quiet_level(power: np.ndarray, sampling: np.ndarray, axes: int) -> float:
    """The noise in the quietest fifth of the image; 1 unless even its whole `power` there is clearly below that."""
    grid = Grid.even(power.shape, math.ceil((_STEADY * _CORRELATED**axes) ** (1 / axes)))
    whole = grid.sizes == grid.sizes.max()
    seen, known = (grid.sums(each)[whole] / grid.sizes.max() for each in (power, sampling))
    quietest = seen <= np.quantile(seen, 0.2)
    if (most := float(seen[quietest].mean())) > _OVERSTATED:
        return 1.0
    return max(most - float(known[quietest].mean()), most / 10)


def _by_blocks(power: np.ndarray, sampling: np.ndarray, correlated: float) -> np.ndarray:
    """``power - sampling``, starting from 1 everywhere and refined in ever smaller blocks."""
    sides = [2 << i for i in range((max(power.shape) - 1).bit_length())]
    sides = [side for side in sides if math.prod(min(side, n) for n in power.shape) >= _FEWEST_VALUES * correlated]
    if not sides:
        return np.ones(power.shape)
    finest = Grid.even(power.shape, sides[0])
    pyramid = [[finest.sizes, *(finest.sums(each) for each in (power, sampling, np.square(sampling)))]]
    for _ in sides[1:]:
        pyramid.append([Grid.even(each.shape, 2).sums(each) for each in pyramid[-1]])
    levels, typical = np.ones((1,) * power.ndim), sampling.mean()
    for sizes, *totals in reversed(pyramid):
        parents = Grid.even(sizes.shape, 2)
        levels, (seen, known, known_squares) = parents.spread(levels), (total / sizes for total in totals)
        expected = levels + known + 1e-30
        # Where the error of sampling is spiky, it is no chance that the power is too.
        count = sizes / correlated * expected**2 / (expected**2 + np.maximum(known_squares - known**2, 0))
        z = (np.cbrt(seen / expected) - 1) * np.sqrt(4.5 * count) + np.sqrt(2 / (9 * count))  # Wilson and Hilferty.
        differs = (np.abs(z) > _SIGNIFICANT) | ((known > _STANDS_OUT * typical) & (count >= _FEWEST_VALUES))
        # If one part of a block is quieter than the whole, the others are louder, so all get their own level.
        split = parents.spread(parents.sums(differs & (count >= _FEWEST_VALUES / 2))) > 0
        levels = np.where(split, np.maximum(seen - known, 0), levels)
    return finest.spread(levels)
