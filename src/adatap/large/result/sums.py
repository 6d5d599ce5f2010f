"""Sums over pixels, tile by tile.

A sum's variance is that of its part in each tile, plus the covariances of parts that touch. Errors are correlated over
a few pixels only, so a tile's window shows them: with ``a`` the part in its core and ``b`` that in its margin, the tile
adds ``var(a) + cov(a, b) = (var(a + b) + var(a) - var(b)) / 2``, and its neighbours add the covariance again.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.errors import silenced
from adatap.large.boxes import shape_of, within
from adatap.large.result.contents import Contents
from adatap.large.sources import Source
from adatap.results.arguments import checked_labels, checked_weights


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """The task: a tile's part of the sum and of its variance, and whether the part rests on too few pixels."""

    contents: Contents
    weights: Source

    def __call__(self, index: int) -> tuple[Any, Any, list[str]] | None:
        plan = self.contents.plan
        window = plan.window_of(index)
        given, core = self.weights.filled(window, 0), within(plan.tiles[index], window)
        checked_weights(given, given.shape, 0, None)
        if not given[:, *core].any():
            return None
        if (tile := self.contents.tile(index)) is None:
            return np.nan, np.inf, []
        whole: Any = given[0] if self.weights.channel_axis is None else given
        inside: Any = np.zeros_like(whole)
        inside[..., *core] = whole[..., *core]
        with silenced() as doubts:
            estimate, stderr = tile.functional(whole)
        if np.array_equal(inside, whole):
            return estimate, np.square(stderr), doubts
        with silenced():
            (estimate, of_core), (_, of_margin) = tile.functional(inside), tile.functional(np.where(inside, 0, whole))
        return estimate, (np.square(stderr) + np.square(of_core) - np.square(of_margin)) / 2, doubts


def total(parts: list[Any]) -> tuple[Any, Any, list[str]]:
    """The sum, its standard error, and the warnings that every part of it has."""
    estimates, variances, doubts = ([part[column] for part in parts if part] for column in range(3))
    return sum(estimates), np.sqrt(np.maximum(sum(variances), 0)), doubts[0] if doubts and all(doubts) else []


@dataclass(frozen=True, eq=False)
class RegionSums:
    """The task: the labels in a tile's core, their areas there, and the parts of their sums and of their variances."""

    contents: Contents
    labels: Source

    def __call__(self, index: int) -> tuple[np.ndarray, ...]:
        plan = self.contents.plan
        window = plan.window_of(index)
        names, places = checked_labels(self.labels.filled(window, 0)[0], shape_of(window), None)
        core, count = within(plan.tiles[index], window), names.size
        areas = np.bincount(places[core].reshape(-1), minlength=count)
        rows = np.flatnonzero(areas * (names > 0))
        sums, variances = np.full((rows.size, plan.channels), np.nan), np.full((rows.size, plan.channels), np.inf)
        if rows.size and (tile := self.contents.tile(index)) is not None:
            numbers = np.zeros(count, np.intp)
            numbers[rows] = np.arange(1, rows.size + 1)
            whole = numbers[places]
            split = np.where(whole, whole + rows.size, 0)  # The margin's parts get labels of their own.
            split[core] = whole[core]
            apart = tile.measure_regions(split)
            sums, variances = apart["sum"][: rows.size], np.square(apart["sum_stderr"][: rows.size])
            if (crossing := apart["label"][rows.size :] - rows.size - 1).size:
                together = np.square(tile.measure_regions(whole)["sum_stderr"][crossing])
                variances[crossing] += together - np.square(apart["sum_stderr"][rows.size :])
                variances[crossing] /= 2
        return names[rows].astype(np.uint64), areas[rows], sums, variances


def region_table(parts: list[tuple[np.ndarray, ...]], grey: bool) -> dict[str, np.ndarray]:
    """As from `ImageResult.measure_regions`."""
    labels, *columns = map(np.concatenate, zip(*parts, strict=True))
    names, rows = np.unique(labels, return_inverse=True)
    area, sums, variances = totals = [np.zeros((names.size, *column.shape[1:]), column.dtype) for column in columns]
    for out, column in zip(totals, columns, strict=True):
        np.add.at(out, rows, column)
    stderrs = np.sqrt(np.maximum(variances, 0))
    found = {"mean": sums / area[:, None], "mean_stderr": stderrs / area[:, None], "sum": sums, "sum_stderr": stderrs}
    return {"label": names.astype(np.int64), "area": area} | {k: v[:, 0] if grey else v for k, v in found.items()}


@dataclass(frozen=True, eq=False)
class PixelErrors:
    """The standard errors of a tile's restored pixels, with the channels first."""

    contents: Contents

    def __call__(self, index: int) -> np.ndarray:
        plan, dtype = self.contents.plan, self.contents.store.array("residuals").dtype
        if (tile := self.contents.tile(index)) is None:
            return np.full((plan.channels, *shape_of(plan.tiles[index])), np.inf, dtype)
        return tile.pixel_stderr[:, *within(plan.tiles[index], plan.window_of(index))].astype(dtype)
