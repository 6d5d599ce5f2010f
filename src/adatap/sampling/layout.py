"""The order of axes in which an image is fitted."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from adatap.transforms.dct import dct, idct


@dataclass(frozen=True)
class Layout:
    """The working layout of an image that was observed in whole lines along the axes `whole`, if any.

    A DCT along the lines leaves one separate problem, a *group*, for each of their frequencies. The working layout
    has those frequencies on its leading axes, and no axis of length 1. Its entries are called *samples*.
    """

    image_shape: tuple[int, ...]
    whole: tuple[int, ...] = ()

    @cached_property
    def _order(self) -> list[int]:
        return [*self.whole, *(axis for axis in range(len(self.image_shape)) if axis not in self.whole)]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(n for axis in self._order if (n := self.image_shape[axis]) > 1) or (1,)

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes of the working layout along which the mask varies."""
        return tuple(range(len(self.whole), len(self.shape)))

    @property
    def groups(self) -> int:
        return math.prod(self.shape[: len(self.whole)])

    @property
    def draws_shape(self) -> tuple[int, ...]:
        """The shape with one entry for each pixel or line, which broadcasts over the groups."""
        return (1,) * len(self.whole) + self.shape[len(self.whole) :]

    def by_group(self, values: Any) -> np.ndarray:
        """One value for each group, shaped to broadcast in the working layout."""
        return np.reshape(values, self.shape[: len(self.whole)] + (1,) * len(self.axes))

    def laid_out(self, array: np.ndarray) -> np.ndarray:
        """An `array` of the image's shape in the working order of axes; a view if it can be."""
        return np.ascontiguousarray(array.transpose(self._order)).reshape(self.shape)

    def laid_back(self, array: np.ndarray) -> np.ndarray:
        """The inverse of `laid_out`."""
        ordered = array.reshape([self.image_shape[axis] for axis in self._order])
        return np.ascontiguousarray(ordered.transpose(np.argsort(self._order)))

    def to_samples(self, image: np.ndarray) -> np.ndarray:
        """`image` transformed along the lines, in the working layout."""
        return self.laid_out(dct(image, axes=self.whole) if self.whole else image)

    def to_pixels(self, samples: np.ndarray) -> np.ndarray:
        """The inverse of `to_samples`."""
        image = self.laid_back(samples)
        return idct(image, axes=self.whole) if self.whole else image
