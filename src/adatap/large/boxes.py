"""Cutting an array into boxes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Box = tuple[slice, ...]
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Boxes:
    """The numbered boxes of size `step` that cover `shape`. The last along each axis may be smaller."""

    shape: Shape
    step: Shape

    @property
    def counts(self) -> Shape:
        return tuple(-(-n // step) for n, step in zip(self.shape, self.step, strict=True))

    def __len__(self) -> int:
        return math.prod(self.counts)

    def place(self, index: int) -> Shape:
        return tuple(map(int, np.unravel_index(index, self.counts)))

    def __getitem__(self, index: int) -> Box:
        along = zip(self.place(index), self.step, self.shape, strict=True)
        return tuple(slice(k * step, min((k + 1) * step, n)) for k, step, n in along)

    @property
    def sizes(self) -> np.ndarray:
        """The number of entries in each box, in the shape `counts`."""
        widths = [np.diff([*range(0, n, step), n]) for n, step in zip(self.shape, self.step, strict=True)]
        return math.prod(np.ix_(*widths), start=np.ones((), np.int64))


def shape_of(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)


def within(box: Box, outer: Box) -> Box:
    """`box` as an index into an array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def indices(box: Box) -> list[np.ndarray]:
    return [np.arange(part.start, part.stop) for part in box]


def picked(table: np.ndarray, along: Sequence[np.ndarray]) -> np.ndarray:
    """``table[np.ix_(*along)]``, several times as fast."""
    for axis in reversed(range(len(along))):
        table = table.take(along[axis], axis)
    return table


def even_shape(limits: Sequence[int], size: float) -> Shape:
    """The shape of at most about `size` entries, within `limits`, whose sides are most alike."""
    sides = list(limits)
    for done, axis in enumerate(sorted(range(len(sides)), key=sides.__getitem__)):
        sides[axis] = max(min(sides[axis], int(size ** (1 / (len(sides) - done)) + 1e-6)), 1)
        size /= sides[axis]
    return tuple(sides)


def grown(chunk: Sequence[int], shape: Shape, size: float, thinnest: int = 1) -> Shape:
    """A whole number of `chunk`s with about `size` entries, grown along the last axes first; or a part of one."""
    step = [min(side * -(-thinnest // side), n) for side, n in zip(chunk, shape, strict=True)]
    for axis in range(len(step)):
        step[axis] = max(min(step[axis], int(size * step[axis] / math.prod(step))), min(thinnest, step[axis]))
    for axis in reversed(range(len(step))):
        times = max(int(size / math.prod(step)), 1)
        spare = max(times.bit_length() - 3, 0)  # A round number, so that the box divides into chunks of any size.
        step[axis] = shape[axis] if step[axis] * times >= shape[axis] else step[axis] * (times >> spare << spare)
    return tuple(step)
