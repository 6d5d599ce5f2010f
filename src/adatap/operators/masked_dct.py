"""From DCT coefficients to the observed pixels of their image."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.operators.arrays import boolean_mask, checked_dtype
from adatap.operators.base import Measurements, Operator
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty
from adatap.runtime.reductions import dot
from adatap.runtime.threads import sum_chunks
from adatap.transforms.backends.choice import computing
from adatap.transforms.dct import dct, idct


class MaskedDCT(Operator):
    """``A x = idctn(x.reshape(shape), norm="ortho")[observed]``, without the matrix.

    Parameters
    ----------
    observed
        A boolean array of any shape, True where a pixel is measured. It is copied.
    dtype
        float64 or float32. A float32 operator keeps float32 vectors in float32.
    backend
        "auto", "native", "scipy" or "fftw".
    threads
        How many threads a transform may use; all cores by default.

    Examples
    --------
    >>> MaskedDCT(np.array([[True, False], [True, True]])) @ np.array([2.0, 0, 0, 0])
    array([1., 1., 1.])
    """

    orthonormal_rows = True

    def __init__(
        self, observed: Any, *, dtype: Any = np.float64, backend: str = "auto", threads: int | None = None
    ) -> None:
        self.observed = boolean_mask("observed", observed)
        self.observed.flags.writeable = False
        if not (count := int(np.count_nonzero(self.observed))):
            raise InputError("Nothing is observed: the mask has no True entry.")
        dtype = checked_dtype(dtype)
        with computing(backend, threads):
            self.backend, self.threads = backend, threads
        super().__init__(dtype, (count, self.observed.size))

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self.observed.shape

    def apply(self, x: np.ndarray) -> np.ndarray:
        with computing(self.backend, self.threads):
            return np.compress(self.observed.reshape(-1), idct(x.reshape(self.image_shape)))

    def apply_adjoint(self, r: np.ndarray) -> np.ndarray:
        image = self._scatter(r)
        with computing(self.backend, self.threads):
            return dct(image, image).reshape(-1)

    def bind(self, y: np.ndarray) -> Measurements:
        return super().bind(y) if np.iscomplexobj(y) else MaskedPixels(self, self._scatter(y))

    def _scatter(self, values: np.ndarray) -> np.ndarray:
        image = aligned_empty(self.image_shape, values.dtype)
        image.fill(0)
        image.reshape(-1)[np.flatnonzero(self.observed)] = values
        return image


@kernel
def _move_towards(out: np.ndarray, pixels: np.ndarray, observed: np.ndarray, length: float) -> float:
    """Move the image `out` by `length` times its residual, whose sum of squares is returned."""
    squares = out.dtype.type(0)
    for i in range(out.size):
        residual = (pixels[i] - out[i]) * observed[i]
        out[i] += length * residual
        squares += residual * residual
    return squares


class MaskedPixels(Measurements):
    """The data kept as a whole image, finite where missing, so that a step neither gathers nor allocates.

    With `axes`, only those are transformed.
    """

    operator: MaskedDCT

    def __init__(self, operator: MaskedDCT, pixels: np.ndarray, axes: Sequence[int] | None = None) -> None:
        self.operator, self.pixels, self.axes = operator, pixels, axes
        self.used, self.dtype = operator.observed, pixels.dtype
        self.count, self.size = operator.shape
        self._first_image: np.ndarray | None = None

    @property
    def y(self) -> np.ndarray:  # type: ignore[override]
        return self.pixels[self.used]

    def part(self, used: np.ndarray, count: int, first_image: np.ndarray | None = None) -> "MaskedPixels":
        """Only the pixels `used`, which VAMP is to weight as if there were `count` of them.

        A caller that has the image of the first `step`'s coefficients saves a transform by giving it.
        """
        part = copy.copy(self)
        part.used, part.count, part._first_image = used, count, first_image
        return part

    def backproject(self, x: np.ndarray | None, out: np.ndarray) -> float:
        image = self.synthesise(x, out)
        np.subtract(self.pixels, image, out=image)
        image *= self.used
        squares = dot(out, out)
        self.analyse(image)
        return squares

    def step(self, x: np.ndarray | None, length: float, out: np.ndarray) -> float:
        if self._first_image is None:
            image = self.synthesise(x, out)
        else:
            image = out.reshape(self.pixels.shape)
            image[...], self._first_image = self._first_image, None
        flat = (out, self.pixels.reshape(-1), self.used.reshape(-1).view(np.uint8))
        squares = sum_chunks(_move_towards, flat, self.dtype.type(length))
        self.analyse(image)
        return float(squares)

    def synthesise(self, x: np.ndarray | None, out: np.ndarray) -> np.ndarray:
        """The image of the coefficients `x`, as a view of the flat `out`."""
        image = out.reshape(self.pixels.shape)
        if x is None:
            out.fill(0)
            return image
        with computing(self.operator.backend, self.operator.threads):
            return idct(x.reshape(image.shape), image, self.axes)

    def analyse(self, out: np.ndarray) -> None:
        """Replace the image in `out` by its coefficients."""
        with computing(self.operator.backend, self.operator.threads):
            dct(out, out, self.axes)
