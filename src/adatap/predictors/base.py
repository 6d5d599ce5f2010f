"""What the core asks of a predictor. All arrays are like `Samples.values`: channels first, then the working layout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from adatap.noise.base import NoiseVariance
from adatap.sampling.samples import Samples

#: Called after each piece of work, such as an iteration. It may raise, to stop the run.
Tick = Callable[[], None]


@dataclass(frozen=True, kw_only=True)
class FitReport:
    """How a fit went, as `ImageResult` tells it. `lam` is in the user's units."""

    shrinkage: str
    solver: str
    iterations: int
    converged: bool = True
    lam: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    #: Each prediction averages so many samples that hiding a quarter of them costs next to nothing.
    broad: bool = False


class Accuracy(NamedTuple):
    """What the core has found out about one channel, in the working layout and units."""

    residuals: np.ndarray
    loo_error: float
    noise: NoiseVariance


class Restoration(NamedTuple):
    """The best picture, its coefficients, and for each channel its estimated mean squared error."""

    restored: np.ndarray
    coefficients: np.ndarray
    risks: Sequence[float]


class Formula(NamedTuple):
    """Each sample's prediction from the others, from a formula that needs no refits."""

    predictions: np.ndarray
    #: The formula may not hold for this input, so refits should check the variance that it gives.
    doubtful: bool = False
    #: The residuals hold all the noise, as they do unless the fit interpolates.
    bounds_noise: bool = True


class Refit(Protocol):
    """A fit to a part of the samples. Its methods return new arrays."""

    def predict(self) -> np.ndarray:
        """A prediction of every sample."""

    def predict_with(self, visible: np.ndarray) -> np.ndarray:
        """The same, from a somewhat larger part: the observed samples that are `visible`."""


class Fit(Protocol):
    """A predictor's fit to all the samples."""

    report: FitReport
    #: The shape of `visible`, which has an entry for each thing that can be hidden, and broadcasts over the samples.
    hidden_shape: tuple[int, ...]

    def refit(self, visible: np.ndarray) -> Refit:
        """A fit that owes nothing to the samples which are not `visible`."""

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        """The best picture from all the samples, given each channel's accuracy."""


class Predictor(Protocol):
    """A way to predict samples. The estimate is unbiased however poor it is; a good one makes the intervals narrow."""

    #: About how often `tick` is called in all, for the progress bar.
    typical_ticks: int

    def try_single(self, spreads: Sequence[float]) -> bool:
        """Whether float32 is worth a try on channels of these spreads. If its rounding shows, all is done again."""

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, Formula | None]:
        """The fit, and its leave-one-out predictions if a formula gives them. The caller may overwrite those."""
