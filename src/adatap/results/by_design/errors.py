"""`ChannelErrors` for a random mask."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adatap.debias.model.errors import ModelErrors
from adatap.debias.model.infer import infer_by_model
from adatap.results.by_design import pixels, spectra, sums
from adatap.results.by_design.fitted import Fitted
from adatap.results.channel import Sum


@dataclass(frozen=True, eq=False)
class DesignChannel:
    fitted: Fitted

    def weighted_sum(self, weights: np.ndarray) -> Sum:
        return sums.weighted_sum(self.fitted, weights)

    def region_sums(self, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return sums.region_sums(self.fitted, labels, count)

    def pixel_stderr(self) -> np.ndarray:
        return pixels.pixel_stderr(self.fitted)

    def pixel_interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        return self.fitted.restored, pixels.half_widths(self.fitted.residuals, self.fitted.design, level)

    def band_powers(self, bands: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return spectra.band_powers(self.fitted, bands, count)

    def fourier(self) -> tuple[np.ndarray, np.ndarray]:
        return spectra.fourier(self.fitted)

    def draws(self, n: int, seed: int) -> Iterator[np.ndarray]:
        """The mask's randomness says nothing of what a picture looks like, so these come from a model."""
        return self._model.draws(n, seed)

    @cached_property
    def _model(self) -> ModelErrors:
        fitted = self.fitted
        measured = fitted.measured().astype(fitted.restored.dtype)
        return infer_by_model(measured, fitted.design.observed, fitted.noise, seed=0, tick=lambda: None).errors
