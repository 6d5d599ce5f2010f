"""A finished store, and any one of its tiles as an `ImageResult`."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from adatap.debias.variance import cautious, sampling_variance
from adatap.errors import InputError
from adatap.io.results import load
from adatap.large.plan import Plan
from adatap.large.stages.pool import Calibration, TileTables, bands_of
from adatap.large.stages.predict import MODELS, NOISE, RECORDING
from adatap.large.stages.survey import PROBABILITIES
from adatap.large.store import RESTORED, Store, description_of
from adatap.noise.base import NoiseVariance
from adatap.noise.mapped import MappedNoise
from adatap.noise.poisson import CountedNoise
from adatap.noise.white import WhiteNoise
from adatap.results.image import ImageResult
from adatap.sampling.design import design_of
from adatap.transforms.dct import DCT, dct


@dataclass(frozen=True, eq=False)
class Contents:
    """It is small, so that it can go to a worker with every task."""

    store: Store
    plan: Plan
    sampling: str
    settings: dict[str, Any]
    facts: dict[str, Any]
    checksum: str

    @classmethod
    def at(cls, path: Path) -> "Contents":
        if (found := description_of(path)) is None:
            raise InputError(f"{path} is not an adatap result. Give a file from Result.save, or infer_large's store.")
        if not found.get("finished"):
            raise InputError(f"{path} is unfinished, and so no result. Run the same command again to finish it.")
        try:
            store, plan = Store(path.absolute(), found["settings"]["channels"]), Plan.from_json(found["plan"])
            return cls(store, plan, found["sampling"], found["settings"], found["facts"], found["checksum"])
        except (LookupError, TypeError) as error:
            raise InputError(f"{path} is damaged: its description lacks {error}. Run the inference again.") from error

    @cached_property
    def tables(self) -> TileTables:
        return TileTables.load(self.store)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "tables"}

    @property
    def rates(self) -> np.ndarray:
        return np.divide(self.facts["observed_counts"], math.prod(self.plan.shape))

    def noises(self, index: int) -> list[NoiseVariance]:
        """Each channel's noise in the window of tile `index`."""
        if not self.store.has(NOISE):
            return [
                WhiteNoise(math.sqrt(level))
                for level in self.store.read("tiles/noise", (slice(index, index + 1),))[:, 0]
            ]
        maps, counted = self.store.read(NOISE, self.plan.window_of(index)).astype(np.float64), self.settings["noise"]
        return [CountedNoise(each, counted["gain"]) if counted else MappedNoise(each) for each in maps]

    def tile(self, index: int) -> ImageResult | None:
        """The window of tile `index` with its channels first, or None if nothing is known there."""
        if self.sampling == "fixed":
            path = self.store.path / MODELS / f"{index}.npz"
            return load(path) if path.exists() else None
        store, window, facts = self.store, self.plan.window_of(index), self.facts
        observed, noises = store.read("observed", window), self.noises(index)
        if not all(mask.any() for mask in observed):
            return None
        recording, residuals, restored = (store.read(name, window) for name in (RECORDING, "residuals", RESTORED))
        chances = store.read(PROBABILITIES, window) if store.has(PROBABILITIES) else None
        factors = store.read("tiles/factors", (slice(index, index + 1),))[:, 0].astype(np.float64)
        calibrated, stderr = bool((factors != 1).any()), np.empty(residuals.shape)
        for c, noise in enumerate(noises):
            design = design_of(observed[c], (), None if chances is None else chances[c])
            layout, errors = design.layout, residuals[c].astype(np.float64)
            variance = layout.laid_back(sampling_variance(layout.laid_out(errors), design, DCT(layout.shape))[0])
            calibration = Calibration(cautious(factors[c]) if calibrated else factors[c], 1 / np.max(design.chance) - 1)
            whole = tuple(slice(0, n) for n in self.plan.window)
            stderr[c] = calibration.stderr(variance, noise.of_coefficients(), whole, self.plan.window, self.plan)
        estimate = dct(recording.astype(np.float64), axes=range(1, recording.ndim))
        how = ("lam", "loo_error", "risk", "converged", "iterations", "solver", "method", "shrinkage")
        result = ImageResult(
            **{name: facts[name] for name in how},
            estimate=estimate,
            stderr=stderr,
            shrunk=estimate,  # No measurement uses it.
            restored=restored,
            observed=observed,
            residuals=residuals,
            channel_axis=0,
            sampling=self.sampling,
            calibrated=calibrated,
            noise_std=np.array([noise.std for noise in noises]),
            _noise_estimated=facts["noise_estimated"],
            _probabilities=chances,
            _noises=tuple(noises),
        )
        sizes = [n for n, side in zip(bands_of(self.plan).sizes.shape, self.plan.window, strict=True) if side > 1]
        return replace(result, _factors=factors.reshape(len(factors), *sizes or [1])) if calibrated else result
