"""The third stage: the whole image's DCT of the recording, and the variance of every coefficient.

Both are separable, so each axis is one pass over strips that are whole along it. A pass writes chunks that the next
pass's strips are made of, which moves every value once and needs no exchange between workers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.large.boxes import Box, indices, picked
from adatap.large.plan import Plan
from adatap.large.stages.pool import Calibration, TileTables
from adatap.large.stages.predict import NOISE, RECORDING
from adatap.large.stages.survey import PROBABILITIES
from adatap.large.store import WORK, Store
from adatap.runtime.precision import rounding_shows
from adatap.transforms.backends.choice import computing
from adatap.transforms.dct import dct
from adatap.transforms.dct_variance import folded, unfolded

#: Tiles' noise variances count as one level if they scatter by less than this share of all that a coefficient gets.
_EVEN = 0.1


@dataclass(frozen=True, eq=False)
class Scales:
    """For each channel: the `unit` in which variances are summed, the noise's mean variance in it, and its `rate`.

    `by_tile` has the tiles' noise variances, if they differ and there is no map.
    """

    unit: np.ndarray
    noise: np.ndarray
    rate: np.ndarray
    by_tile: np.ndarray | None
    dtype: np.dtype

    @classmethod
    def of(cls, tables: TileTables, plan: Plan, counts: np.ndarray, sizes: np.ndarray, dtype: np.dtype) -> "Scales":
        """`sizes` are the channels' root mean squares, by which the largest coefficient is bounded."""
        pixels, noise = math.prod(plan.shape), tables.mean_noise(plan)
        typical = np.sqrt(tables.sampling.sum(1) / pixels + noise)
        peaks = sizes * math.sqrt(pixels)
        if any(map(rounding_shows, peaks, typical)) or peaks.max() > 1e37:
            dtype = np.dtype(np.float64)
        unit = np.exp2(np.log2(np.where(typical > 0, typical, 1)).round())
        uneven = (tables.noise.std(1) > _EVEN * typical**2).any()
        by_tile = (tables.noise / unit[:, None] ** 2).reshape(-1, *plan.tiles.counts) if uneven else None
        return cls(unit, noise / unit**2, counts / pixels, by_tile, dtype)


@dataclass(frozen=True, eq=False)
class Transform:
    """The task of pass `number`."""

    store: Store
    plan: Plan
    number: int
    scales: Scales
    calibrations: Sequence[Calibration]
    backend: str

    @property
    def is_last(self) -> bool:
        return self.number == len(self.plan.passes) - 1

    @property
    def sums(self) -> tuple[str, ...]:
        """The variances that are transformed. That of even noise is the same for every coefficient."""
        return ("sampling", "noise") if self.store.has(NOISE) or self.scales.by_tile is not None else ("sampling",)

    def prepare(self) -> None:
        self.store.group(folder_of(self.number), {})
        passed = [f"{folder_of(self.number)}/{name}" for name in ("estimate", *self.sums)]
        for name in ("estimate", "stderr") if self.is_last else passed:
            # The variances need few digits, whatever the estimate needs.
            dtype = self.scales.dtype if self.is_last or name.endswith("estimate") else np.float32
            self.store.create(name, self.plan.shape, self.plan.passes[self.number].chunk, dtype)

    def __call__(self, index: int) -> None:
        axis, strips, _ = self.plan.passes[self.number]
        box, store, folder = strips[index], self.store, folder_of(self.number)
        with computing(self.backend):
            values = self._read("estimate", box).astype(self.scales.dtype, copy=False)
            for channel in values:
                dct(channel, channel, [axis])
            store.write("estimate" if self.is_last else f"{folder}/estimate", box, values)
            del values
            sums = {name: [variance_sums(each, axis) for each in self._read(name, box)] for name in self.sums}
        if self.is_last:
            store.write("stderr", box, _stacked([self._stderr(sums, c, box) for c in range(self.plan.channels)]))
        for name in () if self.is_last else self.sums:
            store.write(f"{folder}/{name}", box, _stacked(sums[name]))

    def _read(self, name: str, box: Box) -> np.ndarray:
        store, scales = self.store, self.scales
        if self.number:
            return store.read(f"{folder_of(self.number - 1)}/{name}", box)
        if name == "estimate":
            return store.read(RECORDING, box)
        by_channel = (-1, *[1] * len(box))
        if name == "noise" and store.has(NOISE):
            return (store.read(NOISE, box) / scales.unit.reshape(by_channel) ** 2).astype(np.float32)
        if name == "noise" and scales.by_tile is not None:
            tiles = [k // side for k, side in zip(indices(box), self.plan.core, strict=True)]
            return _stacked([picked(each.astype(np.float32), tiles) for each in scales.by_tile])
        errors = store.read("residuals", box)
        chance: Any = store.read(PROBABILITIES, box) if store.has(PROBABILITIES) else scales.rate.reshape(by_channel)
        errors *= (np.sqrt(1 - chance) / chance / scales.unit.reshape(by_channel).astype(errors.dtype)).astype(
            errors.dtype
        )
        return np.square(errors, out=errors).astype(np.float32, copy=False)

    def _stderr(self, sums: dict[str, list[np.ndarray]], c: int, box: Box) -> np.ndarray:
        of_noise = np.maximum(sums["noise"][c], 0) if "noise" in sums else float(self.scales.noise[c])
        stderr = self.calibrations[c].stderr(sums["sampling"][c], of_noise, box, self.plan.shape, self.plan)
        stderr = stderr.astype(self.scales.dtype, copy=False)
        return np.multiply(stderr, float(self.scales.unit[c]), out=stderr)


def folder_of(number: int) -> str:
    return f"{WORK}/pass{number}"


def variance_sums(weights: np.ndarray, axis: int) -> np.ndarray:
    """``sum_i phi_k(i)^2 weights_i`` along one `axis`, for each of its basis functions."""
    return unfolded(dct(folded(weights, [axis]), axes=[axis]), weights.shape, [axis], 1.0)


def _stacked(channels: list[np.ndarray]) -> np.ndarray:
    return channels[0][None] if len(channels) == 1 else np.stack(channels)
