"""Sampling designs: what was drawn at random, with what chance, and the layout in which the fit runs."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adatap.transforms.dct import dct, idct

LINE_DESIGNS = ("rows", "columns", "lines")
FEWEST_LINES, FEWEST_MISSING = 70, 20


def whole_axes(masks: np.ndarray) -> tuple[int, ...]:
    """The axes, longer than 1, along which none of the channels' `masks` ever changes."""

    def is_whole(lines: np.ndarray) -> bool:
        return len(lines) > 1 and bool((lines[0] == lines[1]).all() and (lines == lines[0]).all())

    return tuple(axis for axis in range(masks.ndim - 1) if is_whole(np.moveaxis(masks, axis + 1, 0)))


def line_design_name(whole: tuple[int, ...], shape: tuple[int, ...]) -> str:
    axes = [axis for axis, length in enumerate(shape) if length > 1]
    return "rows" if whole == tuple(axes[-1:]) else "columns" if whole == tuple(axes[-2:-1]) else "lines"


@dataclass(frozen=True, eq=False)
class Design:
    """How one channel was sampled.

    Where whole lines were drawn, a transform along them leaves one separate problem for each of their
    frequencies. The working layout has those frequencies on its leading axes, and no axis of length 1.

    Attributes
    ----------
    observed : the mask, C-ordered.
    whole : the axes along which the lines run; empty if pixels were drawn one by one.
    probabilities : each pixel's chance of being observed, if they are not all alike.
    """

    observed: np.ndarray
    whole: tuple[int, ...] = ()
    probabilities: np.ndarray | None = None

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.observed))

    @property
    def rate(self) -> float:
        """The share observed, g."""
        return self.count / self.observed.size

    @property
    def is_uniform(self) -> bool:
        return not self.whole and self.probabilities is None

    @cached_property
    def chance(self) -> Any:
        """p, in the working layout: a number or an array."""
        if self.probabilities is None:
            return self.rate
        return self.probabilities.reshape(self.shape)

    @property
    def units(self) -> np.ndarray:
        """The mask of what was drawn: pixels or lines."""
        return self.observed[tuple(0 if axis in self.whole else slice(None) for axis in range(self.observed.ndim))]

    @cached_property
    def _order(self) -> list[int]:
        return [*self.whole, *(axis for axis in range(self.observed.ndim) if axis not in self.whole)]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the working layout."""
        return tuple(n for axis in self._order if (n := self.observed.shape[axis]) > 1) or (1,)

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes of the working layout along which the mask varies."""
        return tuple(range(len(self.whole), len(self.shape)))

    @property
    def groups(self) -> int:
        """The number of separate problems."""
        return math.prod(self.shape[: len(self.whole)])

    def by_group(self, values: Any) -> np.ndarray:
        """One value for each problem, shaped to broadcast in the working layout."""
        return np.reshape(values, (*self.shape[: len(self.whole)], *(1,) * len(self.axes)))

    def laid_out(self, array: np.ndarray) -> np.ndarray:
        """`array` in the working layout; a view if it can be."""
        return np.ascontiguousarray(array.transpose(self._order)).reshape(self.shape)

    def laid_back(self, array: np.ndarray) -> np.ndarray:
        """The inverse of `laid_out`."""
        ordered = array.reshape([self.observed.shape[axis] for axis in self._order])
        return np.ascontiguousarray(ordered.transpose(np.argsort(self._order)))

    def from_pixels(self, image: np.ndarray) -> np.ndarray:
        """`image` transformed along the lines, in the working layout."""
        return self.laid_out(dct(image, axes=self.whole) if self.whole else image)

    def to_pixels(self, array: np.ndarray) -> np.ndarray:
        """The inverse of `from_pixels`."""
        image = self.laid_back(array)
        return idct(image, axes=self.whole) if self.whole else image


def design_warnings(design: Design, loo_error: float, noise_std: float) -> list[str]:
    """Too few draws for the errors to average out, which the intervals rest on."""
    if design.probabilities is not None:
        return _blind_spot(design.probabilities)
    if design.rate == 1:
        return []
    drawn = design.count // design.groups
    left = design.observed.size // design.groups - drawn
    unit = "lines" if design.whole else "pixels"
    if design.whole and drawn < FEWEST_LINES:
        return [
            f"Too few lines are observed: {drawn} of {drawn + left}. Each is a single draw, and with fewer than "
            f"{FEWEST_LINES} the intervals can be too narrow."
        ]
    # What a few gaps hide matters little if the noise outweighs it. A line's share is all in a few coefficients.
    if left < FEWEST_MISSING and (design.whole or loo_error * left / drawn > 0.1 * noise_std * noise_std):
        return [
            f"Too few {unit} are missing for their errors to average out: {left} of {drawn + left}. If they hide "
            "something unusual, as a scratch may, the intervals are too narrow."
        ]
    return []


def _blind_spot(probabilities: np.ndarray) -> list[str]:
    """Pixels so unlikely that they count for much of the variance, and yet hardly any of them is observed."""
    rare = np.sort(probabilities[probabilities < 0.05]).astype(np.float64)
    count = int(np.searchsorted(np.cumsum(rare), FEWEST_MISSING))
    if count < FEWEST_MISSING or np.sum(1 / rare[:count]) < 0.2 * np.sum(1 / probabilities - 1, dtype=np.float64):
        return []
    return [
        f"The map has a blind spot: of its {count:,} least likely pixels, only about {rare[:count].sum():.2g} are "
        "expected to be observed. They act as a hole, so the intervals can be far too narrow. Crop them away, or "
        "raise their probability."
    ]
