"""The measured values as the core takes them: centred, of moderate size, and in the working layout."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.threads import over_chunks, sum_chunks
from adatap.sampling.design import Design
from adatap.sampling.layout import Layout


@kernel
def deviations(values: np.ndarray, observed: np.ndarray, origin: float) -> tuple[float, float]:
    """The sums of ``values - origin`` and of its magnitude, where observed."""
    total, magnitude = 0.0, 0.0
    for i in range(values.size):
        value = np.float64(values[i]) - origin
        difference = value if observed[i] else 0.0
        total += difference
        magnitude += abs(difference)
    return total, magnitude


@kernel
def centre(values: np.ndarray, observed: np.ndarray, out: np.ndarray, mean: float, factor: float) -> None:
    """``out = (values - mean) * factor`` where observed, and 0 elsewhere."""
    for i in range(values.size):
        scaled = (np.float64(values[i]) - mean) * factor
        out[i] = scaled if observed[i] else 0.0


class Units(NamedTuple):
    """A channel is worked on as ``(pixels - origin) / unit``. `spread` is the typical deviation of its pixels."""

    origin: float
    unit: float
    spread: float

    @classmethod
    def of(cls, pixels: np.ndarray, design: Design, noise_std: float) -> "Units":
        """The mean of the observed `pixels`, and a unit that keeps squares well within the range of float32.

        Here and in `Samples.of`, the pixels are `as_floats`.
        """
        first = float(pixels.flat[design.observed.argmax()])
        with np.errstate(invalid="ignore", over="ignore"):
            total, magnitude = sum_chunks(deviations, _flat(pixels, design), first)
        if not math.isfinite(magnitude):
            raise InputError("The image has infinite values among its observed pixels. Mark them as missing.")
        size = max(spread := magnitude / design.count, noise_std)
        # Dividing by a power of two rounds nothing.
        unit = 1.0 if size == 0 or 1e-3 < size < 1e5 else 2.0 ** max(round(math.log2(size)), -1000)
        return cls(first + total / design.count, unit, spread)


@dataclass(frozen=True, eq=False)
class Samples:
    """The channels that are predicted together, which share a layout.

    Attributes
    ----------
    values
        The channels on the first axis, then the working layout. They are 0 where missing.
    designs, units
        Those of each channel.
    """

    values: np.ndarray
    designs: Sequence[Design]
    units: Sequence[Units]

    @classmethod
    def of(cls, planes: np.ndarray, designs: Sequence[Design], units: Sequence[Units], dtype: type) -> "Samples":
        layout = designs[0].layout
        values = aligned_empty((len(planes), *layout.shape), dtype)
        for plane, design, (origin, unit, _), out in zip(planes, designs, units, values, strict=True):
            over_chunks(centre, (*_flat(plane, design), out.reshape(-1)), origin, 1 / unit)
            if layout.whole:
                out[...] = layout.to_samples(out.reshape(plane.shape))
        return cls(values, designs, units)

    def batches(self) -> Iterator[tuple[slice, Design]]:
        """The runs of channels that share a design, and so can be worked on at once."""
        start = 0
        for design, run in itertools.groupby(self.designs):
            yield slice(start, start := start + len(list(run))), design

    @property
    def layout(self) -> Layout:
        return self.designs[0].layout

    @property
    def complete(self) -> bool:
        return all(design.rate == 1 for design in self.designs)


def as_floats(pixels: np.ndarray) -> np.ndarray:
    """`pixels` as the kernels take them: C-ordered, in float32 if that holds them exactly, else in float64."""
    return np.require(pixels, np.float32 if np.can_cast(pixels.dtype, np.float32) else np.float64, ("C", "A", "W"))


def _flat(pixels: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray]:
    return pixels.reshape(-1), design.observed.reshape(-1).view(np.uint8)
