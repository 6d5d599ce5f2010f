"""Reducing a result of any size, dimension and number of channels to what fits in a figure.

Nothing here allocates in proportion to the image: large arrays are read a tile at a time, or sampled.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from adatap.results.axes import channels_of

_TILE = 1 << 20
_DRAWS = 4000
_PATCH, _SLAB = 16, 9


class Grid(NamedTuple):
    """The edges of the cells into which rows and columns are pooled."""

    rows: np.ndarray
    columns: np.ndarray


class Layout:
    """Which axes of an image are drawn: the two longest. A signal is drawn as an image of one row."""

    def __init__(self, shape: tuple[int, ...], channel_axis: int | None) -> None:
        self._channel_axis = channel_axis
        self.channels = 1 if channel_axis is None else shape[channel_axis]
        self.size = shape if channel_axis is None else tuple(np.delete(shape, channel_axis).tolist())
        by_length = sorted(range(len(self.size)), key=self.size.__getitem__)
        self.drawn = sorted(axis for axis in by_length[-2:] if self.size[axis] > 1) or by_length[-1:]
        self.hidden = [axis for axis in range(len(self.size)) if axis not in self.drawn]
        self.is_signal = len(self.drawn) == 1
        self.is_volume = any(self.size[axis] > 1 for axis in self.hidden)
        self.rows = 1 if self.is_signal else self.size[self.drawn[0]]
        self.columns = self.size[self.drawn[-1]]

    def channels_first(self, array: np.ndarray) -> np.ndarray:
        return channels_of(array, self._channel_axis)

    def whole(self, array: np.ndarray) -> np.ndarray:
        """A view of `array` with the axes: channel, any hidden ones, row, column."""
        view = self.channels_first(array).transpose(0, *(axis + 1 for axis in self.hidden + self.drawn))
        return view[..., None, :] if self.is_signal else view

    def plane(self, array: np.ndarray) -> np.ndarray:
        """A view of the middle slice of `array`, with the axes: channel, row, column."""
        view = self.whole(array)
        return view[(slice(None), *(length // 2 for length in view.shape[1:-2]))]

    def mosaic(self, limit: int) -> tuple[tuple[np.ndarray, ...], Grid, Grid]:
        """An index that picks about `limit` values: a patch from each cell of a slab around the middle slice.

        Also returns the cells, in the image and in what the index picks.
        """
        picks = [np.arange(min(n, _SLAB)) + n // 2 - min(n, _SLAB) // 2 for n in self.size]
        room = limit // (self.channels * math.prod(len(picks[axis]) for axis in self.hidden))
        run = _PATCH**2 if self.is_signal else _PATCH
        cells = min(max(8, int(room ** (1 / len(self.drawn))) // run), 256)
        outer, inner = [np.arange(2)] * 2, [np.arange(2)] * 2
        for side, axis in zip((1, 0), reversed(self.drawn), strict=False):
            length = self.size[axis]
            edges = outer[side] = inner[side] = np.linspace(0, length, min(length, cells) + 1).astype(np.intp)
            picks[axis] = np.arange(length)
            if length > cells * run:
                picks[axis] = ((edges[:-1] + edges[1:] - run)[:, None] // 2 + np.arange(run)).ravel()
                inner[side] = np.arange(cells + 1) * run
        if self._channel_axis is not None:
            picks.insert(self._channel_axis, np.arange(self.channels))
        return np.ix_(*picks), Grid(*outer), Grid(*inner)

    def even_grid(self, cells: int) -> Grid:
        """Cells of about equal width, at most `cells` along the longer axis."""
        step = -(-max(self.rows, self.columns) // cells)
        rows, columns = (
            np.linspace(0, n, max(n // step, min(n, cells // 8)) + 1).astype(np.intp) for n in (self.rows, self.columns)
        )
        return Grid(rows, columns)

    def logarithmic_grid(self, cells: int) -> Grid:
        """Cells that widen with the index, so that the lowest frequencies have one each."""
        rows, columns = (
            np.unique(np.rint(np.geomspace(1, n + 1, cells)).astype(np.intp)) - 1 for n in (self.rows, self.columns)
        )
        return Grid(rows, columns)


def cell_means(grid: Grid, function: Callable[..., np.ndarray], *arrays: np.ndarray) -> np.ndarray:
    """The mean of ``function(*arrays)`` in each cell of the last two axes, over all the other axes too."""
    *others, rows, columns = arrays[0].shape
    depth = math.prod(others)
    width = min(columns, max(1, _TILE // depth))
    height = max(1, _TILE // (depth * width))
    sums = np.zeros((len(grid.rows) - 1, len(grid.columns) - 1))
    for top, left in itertools.product(range(0, rows, height), range(0, columns, width)):
        tile = function(*(array[..., top : top + height, left : left + width] for array in arrays))
        tile = tile.reshape(-1, *tile.shape[-2:])
        tile = tile[0] if depth == 1 else tile.sum(axis=0, dtype=np.float64)
        across, column_starts = _cells(grid.columns, left, tile.shape[1])
        down, row_starts = _cells(grid.rows, top, tile.shape[0])
        tile = np.add.reduceat(tile, column_starts, axis=1, dtype=np.float64)
        sums[down, across] += np.add.reduceat(tile, row_starts, axis=0)
    return sums / (depth * np.outer(np.diff(grid.rows), np.diff(grid.columns)))


def _cells(edges: np.ndarray, start: int, length: int) -> tuple[slice, np.ndarray]:
    """The cells that a run of indices touches, and where each begins within the run."""
    cells = slice(np.searchsorted(edges, start, "right") - 1, np.searchsorted(edges, start + length))
    return cells, np.maximum(edges[cells] - start, 0)


def cell_samples(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of one pixel in each cell. A fixed stride could hide a periodic mask."""
    random = np.random.default_rng(0)
    rows, columns = (random.integers(edges[:-1], edges[1:]) for edges in grid)
    return rows[:, None], columns[None]


def sample(shape: tuple[int, ...], count: int) -> tuple[np.ndarray, ...]:
    """The indices of every entry, or of `count` random ones if there are more."""
    size = math.prod(shape)
    flat = np.arange(size) if size <= count else np.random.default_rng(0).integers(size, size=count)
    return np.unravel_index(flat, shape)


def frequency_bands(size: tuple[int, ...]) -> Iterator[tuple[float, tuple[np.ndarray, ...]]]:
    """For each third of an octave of the largest frequency index: its middle, and a sample of its indices."""
    longest = max(size)
    edges = np.unique(np.rint(np.geomspace(1, longest, 3 * longest.bit_length())).astype(int))
    for low, high in itertools.pairwise(edges):
        box = sample(tuple(min(n, high) for n in size), _DRAWS)
        inside = np.max(box, axis=0) >= low
        if inside.any():
            yield math.sqrt(low * (high - 1)), tuple(index[inside] for index in box)


def largest(values: np.ndarray, count: int) -> np.ndarray:
    """The flat indices of the `count` entries of greatest magnitude, the greatest first."""
    flat = values.reshape(-1) if values.flags.c_contiguous else values.flat
    best, magnitudes = np.empty(0, np.intp), np.empty(0)
    for start in range(0, values.size, _TILE):
        tile = np.abs(flat[start : start + _TILE])
        found = np.flatnonzero(tile > (magnitudes[-1] if len(best) == count else -1))
        if len(found) > count:
            found = found[np.argpartition(tile[found], -count)[-count:]]
        best, magnitudes = np.append(best, start + found), np.append(magnitudes, tile[found])
        order = np.lexsort((best, -magnitudes))[:count]
        best, magnitudes = best[order], magnitudes[order]
    return best
