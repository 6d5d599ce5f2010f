"""Reducing a store to what fits in a report or a table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.large.boxes import Boxes, indices
from adatap.large.result.contents import Contents
from adatap.large.runner import return_freed_memory
from adatap.large.stages.pyramid import level_shapes
from adatap.large.store import Store
from adatap.results.multiple_testing import sizes_of_z

_CELLS, _SAMPLE_STEP = 240, 1009


class Strongest(NamedTuple):
    """How many coefficients reach some ``|z|``, and the first few: their `places`, with the channel first."""

    count_reaching: int
    places: np.ndarray
    estimate: np.ndarray
    stderr: np.ndarray
    #: Some of all the standard errors, evenly spread.
    sample: np.ndarray

    def first(self, most: int) -> "Strongest":
        order = np.argsort(-sizes_of_z(self.estimate, self.stderr), kind="stable")[:most]
        return self._replace(places=self.places[order], estimate=self.estimate[order], stderr=self.stderr[order])


@dataclass(frozen=True)
class _StrongestInBlock:
    store: Store
    blocks: Boxes
    least: float
    most: int

    def __call__(self, index: int) -> Strongest:
        box = self.blocks[index]
        estimate, stderr = (self.store.read(name, box) for name in ("estimate", "stderr"))
        z = sizes_of_z(estimate, stderr).reshape(-1)
        found = np.flatnonzero(z >= self.least)
        best = found[np.argpartition(z[found], -self.most)[-self.most :]] if found.size > self.most else found
        at = np.unravel_index(best, estimate.shape)
        places = np.transpose(at) + np.array([0, *(part.start for part in box)])
        sample = stderr.reshape(-1)[:: _SAMPLE_STEP * len(self.blocks) // 64 | 1].copy()
        return Strongest(found.size, places, estimate[at], stderr[at], sample)


def strongest(store: Store, blocks: Boxes, least: float, most: int, each: Callable) -> Strongest:
    """The `most` coefficients with the largest ``|z|`` of those that reach `least`, the largest first."""
    parts = each(_StrongestInBlock(store, blocks, least, most), len(blocks))
    kept = next(parts)
    for part in parts:
        columns = map(np.concatenate, zip(kept[1:], part[1:], strict=True))
        kept = Strongest(kept.count_reaching + part.count_reaching, *columns).first(most)
    return kept.first(most)


@dataclass(frozen=True, eq=False)
class _Cells:
    """The task: for a tile of the middle slice, each cell's pixels, observed pixels, and sum of squares of `name`."""

    contents: Contents
    name: str

    @property
    def tiles(self) -> Boxes:
        return Boxes(self.contents.plan.shape[-2:], self.contents.plan.core[-2:])

    @property
    def cells(self) -> Boxes:
        return Boxes(
            self.tiles.shape, tuple(min(-(-max(self.tiles.shape) // _CELLS), -(-n // 8)) for n in self.tiles.shape)
        )

    def __call__(self, index: int) -> tuple[Any, np.ndarray]:
        store, box = self.contents.store, self.tiles[index]
        middle = [slice(n // 2, n // 2 + 1) for n in self.contents.plan.shape[:-2]]
        observed, errors = (store.read(name, (*middle, *box)) for name in ("observed", self.name))
        maps = np.stack([observed, np.square(errors, dtype=np.float64)]).reshape(2, -1, *errors.shape[-2:]).mean(1)
        along = [k // step for k, step in zip(indices(box), self.cells.step, strict=True)]
        for axis, cell in enumerate(along, 1):
            maps = np.add.reduceat(maps, np.flatnonzero(np.diff(cell, prepend=-1)), axis)
        return tuple(slice(cell[0], cell[-1] + 1) for cell in along), maps


def maps(contents: Contents, each: Callable) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The restored image, the share observed and the size of the errors, as `report.large.Views` holds them."""
    task = _Cells(contents, "pixel_stderr" if contents.sampling == "fixed" else "residuals")
    observed, squares = sums = np.zeros((2, *task.cells.counts))
    for cells, part in each(task, len(task.tiles)):
        sums[:, *cells] += part
    counted = task.cells.sizes if contents.sampling == "fixed" else np.where(observed > 0, observed, np.nan)
    shapes = level_shapes(contents.plan.shape)
    level = next(number for number, shape in enumerate(shapes) if max(shape[-2:]) <= 1024)
    restored = contents.store.read(f"restored/{level}", tuple(slice(n // 2, n // 2 + 1) for n in shapes[level][:-2]))
    return restored.reshape(-1, *shapes[level][-2:]), observed / task.cells.sizes, np.sqrt(squares / counted)


def central_tile(contents: Contents) -> tuple[Any, tuple[int, ...]]:
    """The tile nearest the centre of which anything is known, and its first pixel."""
    counts = contents.plan.tiles.counts
    distances = sum(np.square(k - (n - 1) / 2) for k, n in zip(np.indices(counts), counts, strict=True))
    for index in np.argsort(distances, axis=None).tolist():
        if (tile := contents.tile(index)) is not None:
            return_freed_memory()
            return tile, tuple(part.start for part in contents.plan.window_of(index))
    raise InputError("No tile has observed pixels in all its channels, so there is nothing to draw.")
