"""A result, with the choices and derived values that its figures and its report share."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError, silenced
from adatap.io.picture import Picture
from adatap.report.views import Layout, largest, sample
from adatap.results.multiple_testing import CORRECTIONS
from adatap.results.result import Result, normal_quantile
from adatap.runtime.arguments import one_of, probability

_LARGEST = 15


class Coefficient(NamedTuple):
    frequency: tuple[int, ...]
    channel: int | None
    estimate: float
    stderr: float

    @property
    def label(self) -> str:
        name = str(self.frequency if len(self.frequency) > 1 else self.frequency[0])
        return name if self.channel is None else f"{name}, ch. {self.channel}"


class Subject:
    def __init__(
        self,
        result: Result,
        image: Any,
        level: float,
        alpha: float,
        correction: str | None,
        spacing: Any = None,
        spacing_unit: str | None = None,
    ) -> None:
        if not isinstance(result, Result):
            raise InputError(f"result must be what infer_image, infer or load returns; got {type(result).__name__}.")
        one_of("correction", correction, CORRECTIONS)
        self.result: Any = result
        self.quantile = normal_quantile(level)
        self.level, self.alpha, self.correction = float(level), probability("alpha", alpha), correction
        if spacing is None and isinstance(image, Picture) and image.spacing_unit:
            spacing, spacing_unit = image.spacing, image.spacing_unit
        self.spacing, self.spacing_unit = spacing, "pixel" if spacing is None else str(spacing_unit or "unit")
        self.is_image = hasattr(result, "restored")
        self.channel_axis: int | None = getattr(result, "channel_axis", None)
        self.layout = Layout(result.estimate.shape, self.channel_axis)
        self.image = None if image is None else np.asarray(getattr(image, "pixels", image))
        if self.image is not None and (
            self.image.shape != result.estimate.shape or self.image.dtype.kind not in "buif"
        ):
            raise InputError(
                f"image must be the array that the result came from, of shape {result.estimate.shape}; "
                f"got {self.image.dtype} of shape {self.image.shape}."
            )

    @property
    def percent(self) -> str:
        return f"{100 * self.level:.10g}%"

    @cached_property
    def significant(self) -> np.ndarray:
        return self.result.significant(self.alpha, self.correction)

    @cached_property
    def power_spectrum(self) -> Any:
        """None for a single pixel. Its warnings are shown beside it."""
        with silenced():
            return self.result.power_spectrum(spacing=self.spacing) if max(self.layout.size) > 1 else None

    @cached_property
    def observed_count(self) -> int:
        return int(np.count_nonzero(self.result.observed))

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The values drawn as black and white: the restored slice's range, less a few outliers."""
        plane = self.layout.plane(self.result.restored)
        values = plane[sample(plane.shape, 100_000)].astype(np.float64)
        for low, high in (np.quantile(values, (0.001, 0.999)), (values.min(), values.max())):
            if high - low > 16 * np.finfo(plane.dtype).eps * abs(high):
                return float(low), float(high)
        margin = abs(high) or 1
        return float(low - margin), float(high + margin)

    @cached_property
    def largest(self) -> list[Coefficient]:
        """The coefficients of greatest magnitude. An image's mean would dwarf the rest, and is left out."""
        estimate, stderr = self.result.estimate, self.result.stderr
        found = []
        for flat in largest(estimate, _LARGEST + self.layout.channels):
            place = np.unravel_index(flat, estimate.shape)
            index = [int(k) for k in place]
            channel = None if self.channel_axis is None else index.pop(self.channel_axis)
            if any(index) or not self.is_image:
                found.append(Coefficient(tuple(index), channel, float(estimate[place]), float(stderr[place])))
        return found[:_LARGEST]
