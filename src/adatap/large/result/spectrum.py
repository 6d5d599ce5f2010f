"""The whole image's power spectrum, from one pass over its coefficients and one over its tiles.

A band's power is the mean of ``estimate^2`` less its variance. If the pixels' errors were alike everywhere, the sum
would have the variance ``L - Q``, with ``L = 4 sum estimate^2 stderr^2`` and ``Q = 2 sum stderr^4``. But where a
picture has more detail its errors are larger too, which raises ``L``. That *overlap* is measured for each octave: in
the tiles for those that fit in one, and for the lowest in the image that they make on their own.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from adatap.large.boxes import Box, Boxes, Shape, indices, picked, within
from adatap.large.result.contents import Contents
from adatap.large.stages.pool import bands_of, window_frequencies
from adatap.large.stages.predict import RECORDING
from adatap.large.stages.survey import PROBABILITIES
from adatap.results.by_design.spectra import CALIBRATION_BIAS, CALIBRATION_ERROR
from adatap.results.power_spectrum import PowerSpectrum, band_numbers
from adatap.transforms.dct import dct, idct

#: A tile speaks for the octaves down to this many half-waves across it.
_FEWEST_WAVES = 4


def _corner(shape: Shape, octave: int) -> Shape:
    """Octave 0 is the top one. Each holds the frequencies below its corner that are not below the next one's."""
    return tuple(-(-n >> octave) for n in shape)


def _octave_sums(out: np.ndarray, variances: np.ndarray, kept: np.ndarray, octaves: int) -> np.ndarray:
    """For each octave's part ``a`` of the spectrum `out`, the sums of ``a^2 variances`` and ``a^2`` where `kept`."""
    shape, sums = out.shape, np.zeros((octaves, 2))
    maps = [variances * kept, kept]
    for octave in range(octaves):
        part = out[tuple(map(slice, _corner(shape, octave)))].copy()
        part[tuple(map(slice, _corner(shape, octave + 1)))] = 0
        for axis, (have, want) in enumerate(zip(maps[0].shape, part.shape, strict=True)):
            if have > want:  # A lower octave needs fewer pixels.
                starts = np.arange(want) * have // want
                widths = np.diff([*starts, have]).reshape(-1, *[1] * (len(shape) - axis - 1)).astype(out.dtype)
                maps = [np.add.reduceat(each, starts, axis) / widths for each in maps]
        squares = np.square(idct(part, part), out=part)
        sums[octave] = [(squares * each).sum(dtype=float) for each in maps]
    return sums


@dataclass(frozen=True, eq=False)
class _TileOverlap:
    """The task: `_octave_sums` for each channel of a tile, in `units`."""

    contents: Contents
    units: np.ndarray
    octaves: int

    def __call__(self, index: int) -> np.ndarray:
        store, plan = self.contents.store, self.contents.plan
        window, kept = plan.window_of(index), np.zeros(plan.window, np.float32)
        kept[within(plan.tiles[index], window)] = 1
        chances = store.read(PROBABILITIES, window) if store.has(PROBABILITIES) else self.contents.rates.tolist()
        arrays = store.read(RECORDING, window), store.read("residuals", window), chances, self.contents.noises(index)
        sums = []
        for recording, errors, p, noise, unit in zip(*arrays, self.units.tolist(), strict=True):
            variances = np.square(errors / unit) * ((1 - p) / p**2) + noise.of_pixels() / unit**2
            coefficients = dct(((recording - recording.mean()) / unit).astype(np.float32))
            sums.append(_octave_sums(coefficients, variances.astype(np.float32), kept, self.octaves))
        return np.array(sums)


def overlaps(contents: Contents, each: Callable[[Any, int], Any]) -> np.ndarray:
    """For each channel and octave, by how much ``L`` exceeds what errors that are alike everywhere would give."""
    plan, tables = contents.plan, contents.tables
    by_tile = tables.sampling / plan.tiles.sizes.reshape(-1) + tables.noise
    typical = np.average(by_tile, 1, plan.tiles.sizes.reshape(-1))
    units = np.sqrt(np.where(typical > 0, typical, 1))
    in_tiles, in_all = max(int(math.log2(max(plan.window) / _FEWEST_WAVES)), 0), (max(plan.shape) - 1).bit_length()
    high = sum(each(_TileOverlap(contents, units, in_tiles), len(plan.tiles)))
    corner = _corner(plan.shape, in_tiles)
    tiles = [
        ((np.arange(m) + 0.5) * n / m).astype(int) // side
        for m, n, side in zip(corner, plan.shape, plan.core, strict=True)
    ]
    lowest, low = contents.store.read("estimate", tuple(slice(0, m) for m in corner)).astype(np.float64), []
    for coefficients, variances, unit in zip(lowest, by_tile, units, strict=True):
        variances = picked(variances.reshape(plan.tiles.counts), tiles) / unit**2
        low.append(_octave_sums(coefficients / unit, variances, np.ones(corner), in_all - in_tiles + 1))
    weighted, plain = np.moveaxis(np.concatenate([high, low], 1), -1, 0)
    return np.maximum(np.divide(weighted, plain, out=np.ones_like(plain), where=plain > 0), 1)


@dataclass(frozen=True, eq=False)
class _BandSums:
    """The task: for each channel and band, a block's sums of 1, ``estimate^2``, the correlation, ``L`` and ``Q``."""

    contents: Contents
    blocks: Boxes
    edges: np.ndarray
    steps: np.ndarray
    overlaps: np.ndarray
    factors: np.ndarray

    def __call__(self, index: int) -> np.ndarray:
        store, plan, box = self.contents.store, self.contents.plan, self.blocks[index]
        along = [k / (2 * n) / step for k, n, step in zip(indices(box), plan.shape, self.steps, strict=True)]
        bands, grid = band_numbers(self.edges, along).reshape(-1), bands_of(plan)
        octaves, in_window, sums = self._octaves(box), window_frequencies(box, plan.shape, plan), []

        def by_band(values: np.ndarray | None) -> np.ndarray:
            return np.bincount(bands, None if values is None else values.reshape(-1), self.edges.size)[:-1]

        for c, (estimate, stderr) in enumerate(
            zip(store.read("estimate", box), store.read("stderr", box), strict=True)
        ):
            squares, variances = np.square(estimate, dtype=np.float64), np.square(stderr, dtype=np.float64)
            correlation = picked(grid.interpolated(self.factors[c].reshape(grid.sizes.shape)), in_window)
            first = 4 * by_band(squares * variances * self.overlaps[c].take(octaves))
            sums.append([by_band(None), by_band(squares), by_band(correlation), first, 2 * by_band(variances**2)])
        return np.array(sums)

    def _octaves(self, box: Box) -> np.ndarray:
        corners = np.array([_corner(self.contents.plan.shape, o) for o in range(1, self.overlaps.shape[1])], int)
        corners = corners.reshape(-1, len(box))
        along = [(k[:, None] < ends).sum(1, dtype=np.uint8) for k, ends in zip(indices(box), corners.T, strict=True)]
        return reduce(np.minimum.outer, along)


def power_spectrum(
    contents: Contents, blocks: Boxes, edges: np.ndarray, steps: np.ndarray, overlap: np.ndarray, each: Callable
) -> PowerSpectrum:
    plan, tables = contents.plan, contents.tables
    task = _BandSums(contents, blocks, edges, steps, overlap, tables.pooled_factors())
    counts, squares, correlation, first, second = np.transpose(sum(each(task, len(blocks))), (1, 2, 0))
    # Over a band, the variances of the coefficients average to those of the pixels.
    noise, sampling = tables.mean_noise(plan), correlation * tables.sampling.sum(1) / math.prod(plan.shape)
    variance = np.maximum(first - second, second) + CALIBRATION_ERROR * second
    stderr = np.hypot(np.sqrt(variance), CALIBRATION_BIAS * (1 - contents.rates) * sampling)
    sizes = np.where(counts > 0, counts, np.nan)
    found = (squares - sampling) / sizes - noise, stderr / sizes, noise * contents.facts["noise_estimated"]
    power, stderr, doubtful = (each[..., 0] if contents.store.channels is None else each for each in found)
    return PowerSpectrum(edges, power, stderr, counts[:, 0].astype(np.int64), doubtful[()])
