"""What MRI and NMR share: the working units, the call of the core, and its answer in the user's units."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from adatap.debias.core import debias
from adatap.noise.base import NoiseModel
from adatap.noise.coils import CoilNoise, Propagate, UnknownCoilNoise
from adatap.predictors.base import FitReport, Predictor, Restoration, Tick
from adatap.sampling.fourier.design import FourierDesign
from adatap.sampling.samples import Samples, Units
from adatap.transforms.base import Transform

#: A variance that rests on fewer equal terms than this, over all groups, gets a warning.
_FEWEST_TERMS = 1.5
#: Rounding errs by up to this many times the precision, relative to the largest value.
_ROUNDING = 4


class Found(NamedTuple):
    """An answer in the working layout and units. `residuals` are like the samples, the rest like an image."""

    estimate: np.ndarray
    stderr: np.ndarray
    restoration: Restoration
    residuals: np.ndarray
    loo_error: float
    noise: CoilNoise
    report: FitReport
    warnings: list[str]
    notes: list[str]

    def attributes(self, unit: float, laid_back: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
        """The attributes that all results have, in the user's units and order of axes."""
        rounding = _ROUNDING * np.finfo(self.stderr.dtype).eps * float(np.abs(self.estimate).max())
        stderr = np.where(self.estimate == 0, self.stderr, np.maximum(self.stderr, rounding))
        arrays = self.estimate, stderr, self.restoration.restored[0], self.restoration.coefficients[0]
        named = zip(("estimate", "stderr", "restored", "shrunk"), arrays, strict=True)
        return {name: laid_back(array) * unit for name, array in named} | {
            "lam": None,
            "noise_std": self.noise.std * unit,
            "loo_error": self.loo_error * unit * unit,
            "risk": self.restoration.risks[0] * unit * unit,
            "converged": self.report.converged,
            "iterations": self.report.iterations,
            "solver": self.report.solver,
            "shrinkage": self.report.shrinkage,
            "_noise_shape": self.noise.covariance / (self.noise.mean or 1),
        }


def unit_of(values: np.ndarray) -> float:
    """A power of two near the largest of the complex `values`, so that their squares stay within float32's range."""
    largest = float(np.abs(values.view(values.real.dtype)).max())
    return 2.0 ** (math.frexp(largest)[1] - 8) if largest else 1.0


def samples_of(values: np.ndarray, design: FourierDesign) -> Samples:
    """For `values` that are already in the working layout and units."""
    return Samples(values[None], [design], [Units(0.0, 1.0, 1.0)])


def noise_model(covariance: np.ndarray | None, design: FourierDesign, propagate: Propagate) -> NoiseModel:
    return UnknownCoilNoise(design, propagate) if covariance is None else CoilNoise.of(covariance, propagate)


def by_design(
    values: np.ndarray,
    design: FourierDesign,
    predictor: Predictor,
    transform: Transform,
    noise: NoiseModel,
    seed: int,
    tick: Tick,
) -> Found:
    """Intervals that rest on the randomness of the mask."""
    found = debias(samples_of(values, design), predictor, transform, [noise], calibrate=None, seed=seed, tick=tick)
    estimate, errors = found.channels[0]
    assert isinstance(errors.noise, CoilNoise)
    warnings = design.contradictions() + design.shortfalls(estimate.loo_error, errors.noise.mean)
    return Found(
        estimate.coefficients,
        errors.stderr,
        found.restoration,
        estimate.residuals,
        estimate.loo_error / values.shape[-1] if design.rate < 1 else 0.0,
        errors.noise,
        found.report,
        warnings or _dominated(estimate.residuals, design),
        [*found.report.notes, *errors.notes],
    )


def _dominated(residuals: np.ndarray, design: FourierDesign) -> list[str]:
    """A warning if a handful of draws carry most of the variance."""
    powers = np.square(design.by_draw(residuals), dtype=np.float64).sum(tuple(range(len(design.layout.whole))))
    powers *= design.variance_weights.reshape(powers.shape)
    if not powers.any() or powers.sum() ** 2 / np.square(powers).sum() >= _FEWEST_TERMS:
        return []
    return [
        f"A single {design.unit} carries most of the error, so the standard errors are unsteady and the intervals can "
        "be too narrow. Check the data for a spike, or sample more densely where the signal is strong."
    ]
