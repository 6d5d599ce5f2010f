"""From a complex image to some of its Fourier samples, as in MRI."""

import math
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.operators.arrays import boolean_mask, finite_array
from adatap.operators.base import Operator
from adatap.operators.lanczos import estimate_spectrum
from adatap.operators.spectrum import Spectrum
from adatap.transforms.fourier import Fourier


class MaskedFourier(Operator):
    """``A x = fftshift(fftn(ifftshift(image), norm="ortho"))[observed]``, without the matrix.

    The unknowns ``x`` are the pixels of the complex image, flat in C order. Both the image and its Fourier
    samples have their origin in the centre, as in BART and SigPy.

    Parameters
    ----------
    observed
        A boolean array of the image's shape, True where a sample is measured. It is copied.
    sensitivities
        Coil maps of shape ``(coils, *observed.shape)``. Each coil measures the image times its map, and the
        measurements are ``kspace[:, observed].ravel()``, one coil after another.

    Examples
    --------
    >>> A = MaskedFourier(np.array([False, True, True, False]))
    >>> np.abs(A @ np.ones(4)).round(12)
    array([0., 2.])
    """

    def __init__(self, observed: Any, sensitivities: Any = None) -> None:
        self.observed = boolean_mask("observed", observed)
        self.observed.flags.writeable = False
        shape, places = self.observed.shape, np.nonzero(self.observed)
        if not len(places[0]):
            raise InputError("Nothing is observed: the mask has no True entry.")
        self.sensitivities = None if sensitivities is None else _checked_maps(sensitivities, shape)
        self.orthonormal_rows = self.sensitivities is None
        coils = 1 if self.sensitivities is None else len(self.sensitivities)
        self._fourier = Fourier((coils, *shape), skipped=1)
        # Centring the samples moves them, and centring the image turns their phases. Neither needs a shifted copy.
        frequencies = [(place - n // 2) % n for place, n in zip(places, shape, strict=True)]
        self._indices = np.ravel_multi_index(frequencies, shape)
        self._phases = np.exp(2j * np.pi * sum(k * (n // 2) % n / n for k, n in zip(frequencies, shape, strict=True)))
        super().__init__(np.complex128, (coils * len(self._indices), math.prod(shape)))

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self.observed.shape

    def apply(self, x: np.ndarray) -> np.ndarray:
        dtype = self.product_type(x.dtype)
        images = x.reshape(1, *self.image_shape)
        if self.sensitivities is not None:
            images = np.multiply(images, self.sensitivities, dtype=dtype)
        samples = self._fourier.analyse(images).reshape(len(images), -1).take(self._indices, axis=1)
        return np.multiply(samples, self._phases, dtype=dtype).reshape(-1)

    def apply_adjoint(self, r: np.ndarray) -> np.ndarray:
        kspace = np.zeros(self._fourier.shape, self.product_type(r.dtype))
        coils = len(kspace)
        kspace.reshape(coils, -1)[:, self._indices] = r.reshape(coils, -1) * self._phases.conj()
        images = self._fourier.synthesise(kspace, out=kspace)
        if self.sensitivities is None:
            return images.reshape(-1)
        # sum(conj(S) * images), without a conjugated copy of the maps.
        np.conjugate(images, out=images)
        images *= self.sensitivities
        return images.sum(axis=0).conj().reshape(-1)

    def exact_squared_norms(self) -> np.ndarray:
        rate = len(self._indices) / self.shape[1]
        if self.sensitivities is None:
            return np.full(self.shape[1], rate)
        return rate * np.square(np.abs(self.sensitivities), dtype=np.float64).sum(axis=0).reshape(-1)

    def _find_spectrum(self) -> Spectrum:
        return super()._find_spectrum() if self.orthonormal_rows else estimate_spectrum(self)


def _checked_maps(sensitivities: Any, shape: tuple[int, ...]) -> np.ndarray:
    maps = finite_array("sensitivities", sensitivities)
    if maps.shape != shape and (maps.shape[1:] != shape or not len(maps)):
        raise InputError(
            f"sensitivities must have the shape (coils, {', '.join(map(str, shape))}), to match the mask; got "
            f"{maps.shape}. Put the coils first, as with numpy.moveaxis."
        )
    return np.array(
        maps.reshape(-1, *shape), np.complex64 if np.can_cast(maps.dtype, np.complex64) else complex, order="C"
    )
