"""Ways to split the DCT's frequencies into bands."""

import math
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

_POOLED = 32
_FINEST = 256  # The most boxes along one axis.


def octave_index(shape: Sequence[int]) -> np.ndarray:
    """The octave of each coefficient's highest frequency. Frequencies below 32 are pooled as octave 0."""
    along = [np.frexp(np.arange(n) // _POOLED)[1].astype(np.uint8) for n in shape]
    return reduce(np.maximum.outer, along)


def octave_labels(shape: Sequence[int]) -> list[str]:
    """The range of frequencies in each octave of `octave_index`."""
    top = max(shape)
    starts = [0, *(_POOLED << i for i in range(((top - 1) // _POOLED).bit_length()))]
    return [f"{low}-{high - 1}" for low, high in zip(starts, [*starts[1:], top], strict=True)]


class Grid:
    """Boxes of frequencies, from cutting each axis at its `edges`, which run from 0 to its length."""

    def __init__(self, edges: Sequence[np.ndarray]) -> None:
        self.edges = [np.asarray(cuts, np.intp) for cuts in edges]
        self.widths = [np.diff(cuts) for cuts in self.edges]
        self.sizes: np.ndarray = reduce(np.multiply.outer, self.widths)

    @staticmethod
    def even(shape: Sequence[int], side: int) -> "Grid":
        """Boxes of one `side`, but for the last along each axis."""
        return Grid([np.append(np.arange(0, n, side), n) for n in shape])

    @staticmethod
    def graded(shape: Sequence[int], most: float, power: float = 2) -> "Grid":
        """At most `most` boxes, a power of two along each axis. With `power` above 1 the low ones are smaller."""
        return _graded(tuple(shape), int(most), power)

    def sums(self, values: np.ndarray, axes: Sequence[int] | None = None) -> np.ndarray:
        """The sum of `values` in each box, along all axes or along some."""
        for axis in reversed(range(values.ndim) if axes is None else axes):
            values = np.add.reduceat(values, self.edges[axis][:-1], axis, dtype=np.float64)
        return values

    def interpolated(self, means: np.ndarray) -> np.ndarray:
        """Like `spread`, but sloping within each box as the neighbouring boxes do. Each box keeps its mean."""
        for axis, (edges, widths) in enumerate(zip(self.edges, self.widths, strict=True)):
            centres, values = (edges[:-1] + edges[1:] - 1) / 2, np.moveaxis(means, axis, -1)
            slopes = np.gradient(values, centres, axis=-1) if len(widths) > 1 else np.zeros_like(values)
            box = np.repeat(np.arange(len(widths)), widths)
            means = np.moveaxis(values[..., box] + slopes[..., box] * (np.arange(edges[-1]) - centres[box]), -1, axis)
        return means

    def spread(self, values: np.ndarray, axes: Sequence[int] | None = None) -> np.ndarray:
        """Repeat each box's value over its frequencies, along all axes or along some."""
        for axis in reversed(range(values.ndim) if axes is None else axes):
            values = np.repeat(values, self.widths[axis], axis)
        return values


@lru_cache(maxsize=64)
def _graded(shape: tuple[int, ...], most: int, power: float) -> Grid:
    counts = [min(1 << n.bit_length() - 1, _FINEST) for n in shape]
    while math.prod(counts) > max(most, 1):
        widest = max(range(len(shape)), key=lambda axis: (counts[axis], -shape[axis]))
        counts[widest] //= 2
    steps = [np.arange(count + 1) for count in counts]
    return Grid([np.maximum(j, np.round(n * (j / j[-1]) ** power)) for n, j in zip(shape, steps, strict=True)])
