"""A reconstruction from Fourier samples as a predictor: hide some draws, reconstruct, and read them off."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from adatap.predictors.base import Accuracy, Fit, FitReport, Formula, Refit, Restoration, Tick
from adatap.sampling.fourier.design import FourierDesign
from adatap.sampling.samples import Samples
from adatap.transforms.base import Transform


class Reconstruction(Protocol):
    """A way to complete the samples. `shown` is True at the draws that it may use, and broadcasts over them."""

    @property
    def report(self) -> FitReport: ...

    def outline(self, shown: np.ndarray) -> Any:
        """Work that can be shared by the calls of `complete` for slightly more draws than these."""

    def complete(self, shown: np.ndarray, outline: Any) -> np.ndarray:
        """A prediction of every sample, in the working layout."""

    def best(self, shown: np.ndarray, noise_variance: float) -> np.ndarray:
        """The complete samples from which `restored` is made, for noise of this variance in a sample."""


@dataclass(frozen=True, eq=False)
class HeldOutReconstruction:
    """The `Predictor` for a `reconstruction` of the samples."""

    reconstruction: Reconstruction
    design: FourierDesign
    transform: Transform

    typical_ticks = 13

    def try_single(self, spreads: Sequence[float]) -> bool:
        return True

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, Formula | None]:
        fit = _Fit(self, samples.values[0], tick)
        # Where nothing is missing, any prediction gives the same estimate.
        return fit, Formula(np.zeros_like(samples.values)) if samples.complete else None


class _Fit:
    def __init__(self, predictor: HeldOutReconstruction, values: np.ndarray, tick: Tick) -> None:
        design = predictor.design
        self._transform, self._values, self._tick = predictor.transform, values, tick
        self.reconstruction, self.report = predictor.reconstruction, predictor.reconstruction.report
        self.hidden_shape = design.layout.draws_shape
        self._drawn, self._fixed = design.working(design.draws), design.working(~design.random)
        self._reachable, self._chance = design.working(design.chances > 0), design.chance

    def shown(self, visible: np.ndarray) -> np.ndarray:
        """What was not left to chance is the same in every mask, so it need never be hidden."""
        return self._drawn & (visible | self._fixed)

    def predict(self, visible: np.ndarray, outline: Any) -> np.ndarray:
        predictions = self.reconstruction.complete(self.shown(visible), outline)
        self._tick()
        return np.where(self._fixed, self._values, predictions)[None]

    def refit(self, visible: np.ndarray) -> Refit:
        return _Refit(self, visible, self.reconstruction.outline(self.shown(visible)))

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        """Its coefficients are the restored image without the frequencies that could never be sampled."""
        completed = self.reconstruction.best(self._drawn, accuracies[0].noise.mean)
        self.report = self.reconstruction.report
        self._tick()
        restored = self._transform.analyse(completed)[None]
        limited = restored if self._reachable.all() else self._transform.analyse(completed * self._reachable)[None]
        # Each residual stands for (1 - p) / p missing samples.
        missed = self._transform.variance(accuracies[0].residuals * np.sqrt(1 / self._chance - 1))
        return Restoration(restored, limited, [float(missed.mean())])


@dataclass(frozen=True, eq=False)
class _Refit:
    fit: _Fit
    visible: np.ndarray
    outline: Any

    def predict(self) -> np.ndarray:
        return self.fit.predict(self.visible, self.outline)

    def predict_with(self, visible: np.ndarray) -> np.ndarray:
        return self.fit.predict(visible, self.outline)


def with_measured(fitted: np.ndarray, values: np.ndarray, shown: np.ndarray, noise_variance: float) -> np.ndarray:
    """The `fitted` samples, moved towards the measured `values` by the share of the difference that is not noise."""
    left = (values - fitted) * shown
    power = float(np.vdot(left, left).real) / (left.size * shown.mean())
    return fitted + left * float(1 - noise_variance / power) if power > noise_variance else fitted
