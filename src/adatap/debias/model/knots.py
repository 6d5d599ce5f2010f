"""Smooth fields, held as a small table of values at knots with straight lines between them."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from adatap.runtime.jit import kernel


@kernel
def interpolate(table: np.ndarray, knots: np.ndarray, out: np.ndarray) -> None:
    """Linear interpolation along the middle one of three axes, from the positions `knots` to every position."""
    for a in range(len(out)):
        for k in range(len(knots) - 1):
            start, step = knots[k], np.float32(1 / (knots[k + 1] - knots[k]))
            for i in range(start, knots[k + 1]):
                share = np.float32(i - start) * step
                if out.shape[2] == 1:  # A loop of one turn would take several times as long.
                    out[a, i, 0] = table[a, k, 0] + share * (table[a, k + 1, 0] - table[a, k, 0])
                    continue
                for b in range(out.shape[2]):
                    out[a, i, b] = table[a, k, b] + share * (table[a, k + 1, b] - table[a, k, b])
        for b in range(out.shape[2]):
            out[a, -1, b] = table[a, -1, b]


@kernel
def add_product(table: np.ndarray, knots: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """Add to `out` the rows of `values` times rows that are interpolated between those of `table`."""
    for k in range(len(knots)):
        after = min(k + 1, len(knots) - 1)
        start, length = knots[k], max(knots[after] - knots[k], 1)
        for i in range(start, start + length):
            share = np.float32((i - start) / length)
            for b in range(out.shape[1]):
                out[i, b] += values[i, b] * (table[k, b] + share * (table[after, b] - table[k, b]))


@kernel
def share_out(values: np.ndarray, knots: np.ndarray, out: np.ndarray) -> None:
    """The transpose of `interpolate`, added to `out`: each value is shared between the knots on either side."""
    for a in range(len(out)):
        for k in range(len(knots) - 1):
            start, step = knots[k], np.float32(1 / (knots[k + 1] - knots[k]))
            for i in range(start, knots[k + 1]):
                share = np.float32(i - start) * step
                for b in range(out.shape[2]):
                    out[a, k, b] += (np.float32(1) - share) * values[a, i, b]
                for b in range(out.shape[2]):
                    out[a, k + 1, b] += share * values[a, i, b]
        for b in range(out.shape[2]):
            out[a, -1, b] += values[a, -1, b]


def three_axes(array: np.ndarray, axis: int) -> np.ndarray:
    """A view of `array` in which `axis` is the middle one of three."""
    return array.reshape(math.prod(array.shape[:axis]), array.shape[axis], -1)


class Knots:
    """A grid of knots. Along each axis their `positions` rise from 0 to the last index."""

    def __init__(self, positions: Sequence[np.ndarray]) -> None:
        self.positions = [np.asarray(along, np.intp) for along in positions]
        self.shape = tuple(len(along) for along in self.positions)

    @classmethod
    def counted(cls, shape: Sequence[int], counts: Sequence[int]) -> "Knots":
        """So many evenly spaced knots along each axis."""
        return cls([np.round(np.linspace(0, n - 1, count)) for n, count in zip(shape, counts, strict=True)])

    @classmethod
    def even(cls, shape: Sequence[int], spacing: float) -> "Knots":
        """Knots about `spacing` apart."""
        return cls.counted(shape, [math.ceil((n - 1) / spacing) + 1 for n in shape])

    @classmethod
    def in_cells(cls, shape: Sequence[int], size: float) -> "Knots":
        """Knots that each stand for about `size` entries."""
        return cls.even(shape, max(cell_side(shape, size), 2))

    @classmethod
    def graded(cls, shape: Sequence[int], most: int) -> "Knots":
        """At most `most` knots for a spectrum: close together at low frequencies, where it changes fastest."""
        growth = 0.4
        while True:
            positions = [_graded(n, growth) for n in shape]
            if math.prod(map(len, positions)) <= most or growth > max(shape):
                return cls(positions)
            growth *= 1.15

    @cached_property
    def sizes(self) -> np.ndarray:
        """How many entries each knot stands for: `gather` of an array of ones."""
        gaps = [np.diff(along, prepend=-1, append=along[-1] + 1) for along in self.positions]
        return reduce(np.multiply.outer, [(gap[1:] + gap[:-1]) / 2 for gap in gaps])

    def spread(self, table: np.ndarray, first: int = 0) -> np.ndarray:
        """The float32 field that has the values of `table` at the knots. Axes before the `first` stay as they are."""
        values = np.array(table, np.float32, order="C")
        for axis, knots in reversed(list(enumerate(self.positions))[first:]):
            out = np.empty((*values.shape[:axis], knots[-1] + 1, *values.shape[axis + 1 :]), np.float32)
            interpolate(three_axes(values, axis), knots, three_axes(out, axis))
            values = out
        return values

    def add_product(self, table: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
        """``out += spread(table) * values``, without an array for the field."""
        rows = [each.reshape(len(each), -1) for each in (self.spread(table, 1), values, out)]
        add_product(rows[0], self.positions[0], rows[1], rows[2])

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The float64 sum of `values` about each knot, weighted as in `spread`."""
        values = np.ascontiguousarray(values, np.float32)
        for axis, knots in enumerate(self.positions):
            out = np.zeros((*values.shape[:axis], len(knots), *values.shape[axis + 1 :]))
            share_out(three_axes(values, axis), knots, three_axes(out, axis))
            values = out
        return values


def cell_side(shape: Sequence[int], size: float) -> float:
    """The side of a cube that holds `size` entries, after the axes that are shorter than that have cut it."""
    lengths = sorted(shape)
    while len(lengths) > 1 and lengths[0] ** len(lengths) < size:
        size /= lengths.pop(0)
    return float(size ** (1 / len(lengths)))


def local_ratio(above: np.ndarray, below: np.ndarray, prior: float) -> np.ndarray:
    """``above / below``, drawn towards the ratio over twice the reach as if that had `prior` in `below`."""
    if max(above.shape) <= 2:
        wider = above.sum() / max(below.sum(), 1e-300)
    else:
        knots = Knots.even(above.shape, 2)
        wider = knots.spread(local_ratio(knots.gather(above), knots.gather(below), prior))
    return (above + prior * wider) / (below + prior)


def _graded(length: int, growth: float) -> np.ndarray:
    """Each step is `growth` times the position reached, until that is a fifth of the axis."""
    positions = [0]
    while positions[-1] < length - 1:
        step = max(1, round(growth * min(positions[-1] + 0.5, length / 5)))
        positions.append(positions[-1] + step if positions[-1] + 1.5 * step < length else length - 1)
    return np.array(positions)
