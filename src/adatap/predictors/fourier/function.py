"""A user's function ``(kspace, observed) -> image`` as a reconstruction."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.predictors.base import FitReport
from adatap.predictors.function import name_of, report_of_calls, returned_array
from adatap.sampling.fourier.design import FourierDesign
from adatap.transforms.coils import CoilFourier


class KspaceFunction:
    """A `Reconstruction` that calls `function`. Its image times `maps`, in the working layout, gives the coil images.

    `arguments(shown)` makes new arrays for it from a mask like the design's draws, and `sensitivities` is passed on if
    it asks for them. A real image that is nowhere negative is taken as a magnitude, and is given the `phase`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        arguments: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
        sensitivities: np.ndarray,
        maps: np.ndarray,
        phase: np.ndarray,
        unit: float,
        design: FourierDesign,
    ) -> None:
        self._function, self._arguments, self._phase, self._unit = function, arguments, phase, unit
        self._layout, self._calls = design.layout, 0
        self._to_samples = CoilFourier(maps, len(design.layout.whole)).synthesise
        self._extra = {"sensitivities": sensitivities} if _asks_for(function, "sensitivities") else {}
        self._name = name_of(function)
        #: What the function last returned.
        self.image = np.zeros(0)

    @property
    def report(self) -> FitReport:
        return report_of_calls(self._name, self._calls)

    def outline(self, shown: np.ndarray) -> None:
        return None

    def complete(self, shown: np.ndarray, outline: None) -> np.ndarray:
        kspace, observed = self._arguments(self._layout.laid_back(shown)[..., 0])
        shape, extra = observed.shape, {name: array.copy() for name, array in self._extra.items()}
        self.image = self._checked(self._function(kspace, observed, **extra), shape)
        self._calls += 1
        image = self._layout.laid_out(self.image.reshape(*self._layout.image_shape[:-1], 1) / self._unit)
        return self._to_samples((image if np.iscomplexobj(image) else image * self._phase).astype(self._phase.dtype))

    def best(self, shown: np.ndarray, noise_variance: float) -> np.ndarray:
        return self.complete(shown, None)

    def _checked(self, returned: Any, shape: tuple[int, ...]) -> np.ndarray:
        what = f"The predictor {self._name}"
        image = np.asarray(returned_array(self._name, returned))
        if image.dtype.kind not in "iufc":
            raise InputError(f"{what} returned {type(returned).__name__} of {image.dtype}. It must return the image.")
        if np.squeeze(image).shape != tuple(n for n in shape if n > 1):
            raise InputError(f"{what} returned shape {image.shape}. It must return one image of shape {shape}.")
        if not np.isfinite(image).all():
            raise InputError(f"{what} returned NaN or infinity. It must give every pixel a value; 0 will do.")
        is_magnitude = image.dtype.kind != "c" and image.min() >= 0
        return image.reshape(shape).astype(np.float64 if is_magnitude else np.complex128)


def _asks_for(function: Callable[..., Any], name: str) -> bool:
    """Whether `function` has a parameter `name` for which it has no value of its own."""
    try:
        parameter = inspect.signature(function).parameters.get(name)
    except (TypeError, ValueError):
        return False
    return parameter is not None and (parameter.default is None or parameter.default is parameter.empty)
