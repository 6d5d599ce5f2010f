"""Overlapping octaves of detail, each of which can be measured and scaled from place to place."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce

import numpy as np

from adatap.debias.model.knots import Knots
from adatap.debias.model.kriging import corner
from adatap.runtime.memory import aligned_empty
from adatap.transforms.dct import dct, idct

_FEWEST = 6
_SHORT = 16  # An axis this short counts pages or bands, which are busy in the same places. It gets two knots.
#: The knots of an octave's map are this many half-waves apart, in a picture and in a series.
_SPACING, _SPACING_IN_A_SERIES = 2, 12


class Octave:
    """The band that peaks at ``2^-(number + 1)`` cycles a pixel. A coarse one is worked on in a smaller picture.

    The `last` has all that is left. Its waves are too long to belong to any place, so its map is as coarse as can be.
    """

    def __init__(self, position: np.ndarray, number: int, last: bool) -> None:
        self.corner = corner(position.shape, 2.0 ** (1 - number))
        near = np.maximum(1 - np.abs(position[self.corner] - number), 0)
        self._weights = near * near * (3 - 2 * near)  # Those of all the octaves add up to 1.
        self.shape = near.shape
        is_series = sum(n > 2 << number for n in position.shape) < 2
        spacing = (_SPACING_IN_A_SERIES if is_series else _SPACING) << number
        counts = [min(n, 2 if last or n <= _SHORT else math.ceil((n - 1) / spacing) + 1) for n in position.shape]
        self.knots = Knots.counted(self.shape, counts)

    def picture(self, coefficients: np.ndarray) -> np.ndarray:
        """This band of the picture that has these `coefficients`."""
        part = np.multiply(coefficients[self.corner], self._weights, out=aligned_empty(self.shape, np.float32))
        return idct(part, part)

    def mean(self, values: np.ndarray, weights: np.ndarray | None = None) -> float:
        """The mean of a value for each coefficient, weighted by the band's power and by any `weights`."""
        power = np.square(self._weights) * (1 if weights is None else weights[self.corner]) + 1e-20
        return float((power * values[self.corner]).sum(dtype=float) / power.sum(dtype=float))


class Octaves:
    """The `count` octaves of pictures of `shape`, finest first."""

    def __init__(self, shape: tuple[int, ...], count: int) -> None:
        self.shape = shape
        squares = reduce(np.add.outer, [np.square(np.arange(n) / n, dtype=np.float32) for n in shape])
        position = np.clip(np.log2(squares + 1e-30) / -2, 0, count - 1)
        self._octaves = [Octave(position, number, number == count - 1) for number in range(count)]

    @staticmethod
    def needed(shape: tuple[int, ...], deepest: int) -> int:
        """Enough to reach waves well beyond a gap that is so deep, if the picture has them."""
        return max(min(max(_FEWEST, deepest.bit_length() + 3), max(shape).bit_length() - 1), 1)

    def __iter__(self) -> Iterator[Octave]:
        return iter(self._octaves)

    def energies(self, coefficients: np.ndarray) -> list[np.ndarray]:
        """The sum of each band's squares about each of its knots."""
        return [octave.knots.gather(np.square(octave.picture(coefficients))) for octave in self]

    def scaled(self, terms: Iterable[tuple[np.ndarray, Sequence[np.ndarray]]]) -> np.ndarray:
        """The sum of `terms`, as a DCT. A term is coefficients, and a map for each octave to be multiplied by."""
        sums = {octave.shape: np.zeros(octave.shape, np.float32) for octave in self}
        for coefficients, maps in terms:
            for octave, factors in zip(self, maps, strict=True):
                if factors.any():
                    octave.knots.add_product(factors, octave.picture(coefficients), sums[octave.shape])
        total = sums.pop(self.shape)
        dct(total, total)
        for shape, picture in sums.items():
            total[tuple(map(slice, shape))] += dct(picture, picture)
        return total
