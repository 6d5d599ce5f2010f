"""A user's function ``(pixels, observed) -> image`` as a predictor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.predictors.base import Accuracy, Fit, FitReport, Refit, Restoration, Tick
from adatap.predictors.restoring import restoration
from adatap.sampling.samples import Samples

Inpainter = Callable[[np.ndarray, np.ndarray], Any]


def name_of(function: Callable[..., Any]) -> str:
    named = getattr(function, "func", function)  # A partial has no name of its own.
    return str(getattr(named, "__name__", type(named).__name__))


def report_of_calls(name: str, calls: int) -> FitReport:
    note = f"The predictor {name} was called {calls} times."
    return FitReport(shrinkage="predictor", solver=name, iterations=calls, notes=(note,))


def returned_array(name: str, returned: Any) -> np.ndarray:
    """What the function of this `name` returned, as an array that keeps any mask."""
    try:
        return np.asanyarray(returned)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(
            f"The predictor {name} returned something that is no array ({error}). Return the image."
        ) from error


@dataclass(frozen=True, eq=False)
class Function:
    """`function` on the image `planes`, whose channels are on the first axis here, and on `channel_axis` for it."""

    function: Inpainter
    planes: np.ndarray
    channel_axis: int | None

    typical_ticks = 13

    @property
    def name(self) -> str:
        return name_of(self.function)

    def try_single(self, spreads: Sequence[float]) -> bool:
        return False  # A second try would call the function all over again.

    def fit(self, samples: Samples, tick: Tick) -> tuple[Fit, None]:
        return FunctionFit(self, samples, tick), None

    def fill(self, visible: np.ndarray) -> np.ndarray:
        """The function's picture from the `visible` pixels. Both are like `planes`."""
        hidden = np.zeros((), np.float32 if self.planes.dtype == np.float32 else np.float64)
        # It gets arrays of its own, so it may write to them.
        pixels, observed = (self._for_user(array) for array in (np.where(visible, self.planes, hidden), visible))
        shape = pixels.shape
        picture = self._checked(self.function(pixels, observed), shape)
        return picture[None] if self.channel_axis is None else np.moveaxis(picture, self.channel_axis, 0)

    def _for_user(self, stack: np.ndarray) -> np.ndarray:
        return np.array(stack[0] if self.channel_axis is None else np.moveaxis(stack, 0, self.channel_axis), order="C")

    def _checked(self, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
        what = f"The predictor {self.name}"
        picture = returned_array(self.name, returned)
        if picture.dtype.kind not in "biuf":
            got = "None" if returned is None else f"{type(returned).__name__} of {picture.dtype}"
            raise InputError(f"{what} returned {got}. It must return the filled image, as real numbers.")
        if picture.shape != shape:
            raise InputError(f"{what} returned shape {picture.shape}. It must return the image's shape, {shape}.")
        if unfilled := np.count_nonzero(~np.isfinite(np.asarray(picture)) | np.ma.getmask(picture)):
            raise InputError(
                f"{what} returned NaN, infinity or a masked value at {unfilled:,} pixels. It must fill every pixel, "
                "at the edges too; the mean will do where it has nothing better."
            )
        return np.array(picture, np.float64)


class FunctionFit:
    """Nothing is fitted ahead: each prediction is a call, and `report.iterations` counts them."""

    def __init__(self, predictor: Function, samples: Samples, tick: Tick) -> None:
        self._predictor, self._samples, self._tick = predictor, samples, tick
        self.hidden_shape = samples.layout.draws_shape  # Whole pixels or lines, in all channels at once.
        self.report = report_of_calls(predictor.name, 0)

    def predict_with(self, visible: np.ndarray) -> np.ndarray:
        layout = self._samples.layout
        shown = layout.laid_back(np.broadcast_to(visible, layout.shape))
        masks = np.stack([design.observed & shown for design in self._samples.designs])
        if not masks.any():  # In a tiny image; few inpainters could cope.
            return np.zeros_like(self._samples.values)
        channels = zip(self._predictor.fill(masks), self._samples.units, strict=True)
        self.report = report_of_calls(self._predictor.name, self.report.iterations + 1)
        self._tick()
        return np.stack([layout.to_samples((plane - units.origin) / units.unit) for plane, units in channels])

    def refit(self, visible: np.ndarray) -> Refit:
        return _FunctionRefit(self.predict_with, visible)

    def restore(self, accuracies: Sequence[Accuracy]) -> Restoration:
        return restoration(self._samples, self.predict_with(np.ones(self.hidden_shape, bool)), accuracies)


class _FunctionRefit:
    def __init__(self, predict: Callable[[np.ndarray], np.ndarray], visible: np.ndarray) -> None:
        self._predict, self._visible = predict, visible

    def predict(self) -> np.ndarray:
        return self._predict(self._visible)

    def predict_with(self, visible: np.ndarray) -> np.ndarray:
        return self._predict(visible)
