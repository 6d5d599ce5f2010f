"""The order of axes in which Fourier samples are fitted."""

from functools import cached_property

import numpy as np
import scipy.fft

from adatap.runtime.threads import thread_count
from adatap.sampling.layout import Layout


class CoilLayout(Layout):
    """For data with the coils on the last axis: the axes `whole` first, then those drawn along, then the coils.

    No axis is dropped, so an image or a mask has the same layout as the samples, with one coil.
    """

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.image_shape[axis] for axis in self._order)

    @property
    def drawn(self) -> tuple[int, ...]:
        """The working axes along which the mask varies, counted from the end."""
        return tuple(range(-len(self.axes), -1))

    @property
    def draws_shape(self) -> tuple[int, ...]:
        return (*super().draws_shape[:-1], 1)

    def laid_out(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array.transpose(self._order))

    def laid_back(self, array: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(array.transpose(np.argsort(self._order)))

    def to_samples(self, image: np.ndarray) -> np.ndarray:
        return self.laid_out(image)

    def to_pixels(self, samples: np.ndarray) -> np.ndarray:
        return self.laid_back(samples)


class KspaceLayout(CoilLayout):
    """For centred k-space and images. The centre moves to index 0, and samples are transformed along whole lines."""

    def laid_out(self, array: np.ndarray) -> np.ndarray:
        return super().laid_out(np.fft.ifftshift(array, range(array.ndim - 1)))

    def laid_back(self, array: np.ndarray) -> np.ndarray:
        return np.fft.fftshift(super().laid_back(array), range(array.ndim - 1))

    def to_samples(self, image: np.ndarray) -> np.ndarray:
        along = range(len(self.whole))
        return scipy.fft.ifftn(self.laid_out(image), axes=along, norm="ortho", workers=thread_count())

    def to_pixels(self, samples: np.ndarray) -> np.ndarray:
        along = range(len(self.whole))
        return self.laid_back(scipy.fft.fftn(samples, axes=along, norm="ortho", workers=thread_count()))
