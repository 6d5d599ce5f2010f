"""Orthogonal sketches: ``A = S T D``: random signs ``D``, a fast transform ``T`` and random rows ``S``."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.operators.arrays import checked_dtype
from adatap.operators.base import Measurements, Operator
from adatap.operators.masked_dct import MaskedDCT
from adatap.runtime.arguments import one_of, whole_number
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_empty, require_memory
from adatap.runtime.threads import over_chunks, sum_chunks
from adatap.transforms.dct import dct, idct
from adatap.transforms.hadamard import hadamard

_LONGEST_PLAIN_DCT = 1 << 12


@kernel
def flip_signs(source: np.ndarray, signs: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = source[i] * signs[i]


@kernel
def flip_signs_in_place(out: np.ndarray, signs: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] *= signs[i]


@kernel
def kept_residual(out: np.ndarray, target: np.ndarray, kept: np.ndarray) -> float:
    """Replace `out` by ``target - out`` where `kept` and 0 elsewhere; return the squared norm."""
    total = 0.0
    for i in range(len(out)):
        residual = (target[i] - out[i]) * kept[i]
        out[i] = residual
        total += np.float64(residual) ** 2
    return total


class OrthogonalSketch(Operator):
    """`m` random projections of a vector of length `n`, with orthonormal rows, in O(n log n).

    Parameters
    ----------
    m, n
        The numbers of measurements and of unknowns; ``m <= n``.
    kind
        "dct", for any `n`, or "hadamard", whose entries are all ``±1 / sqrt(n)``, for `n` a power of 2.
    seed
        A whole number that fixes the signs and the rows.
    dtype
        float32 keeps products with float32 vectors in float32.

    Attributes
    ----------
    signs, rows
        The signs, and the sorted indices of the rows of the transform that are kept.
    layout
        The shape over which the DCT runs. A long vector is folded into a near-square array, which mixes it as well and
        is several times faster.
    image_shape
        The shape of the image whose DCT coefficients are the unknowns (`in_dct_basis`), or None.

    Examples
    --------
    >>> image = np.arange(64.0).reshape(8, 8)
    >>> sketch = OrthogonalSketch(32, image.size, kind="hadamard")
    >>> A = sketch.in_dct_basis(image.shape)
    >>> np.allclose(A @ dct(image).ravel(), sketch @ image.ravel())
    True
    """

    orthonormal_rows = True

    def __init__(self, m: int, n: int, kind: str = "dct", seed: int = 0, *, dtype: Any = np.float64) -> None:
        m, n = whole_number("m", m), whole_number("n", n)
        one_of("kind", kind, ("dct", "hadamard"))
        if m > n:
            raise InputError(f"A sketch keeps m of n rows, so m must be at most n; got m={m} and n={n}.")
        if kind == "hadamard" and n & (n - 1):
            raise InputError(
                f'kind="hadamard" needs n to be a power of 2; got {n}. Use kind="dct", or pad with '
                f"zeros to n={1 << n.bit_length()}."
            )
        dtype = checked_dtype(dtype)
        require_memory(32 * n, f"A sketch of {n:,} unknowns", "Use a smaller n.")
        super().__init__(dtype, (m, n))
        # A stream of its own: a signal drawn from default_rng(seed) must not line up with the signs.
        rng = np.random.default_rng([whole_number("seed", seed, 0), 0x5CE7C4])
        self.kind = kind
        self.signs = 1 - 2 * rng.integers(2, size=n, dtype=np.int8)
        self._kept = np.zeros(n, np.int8)
        self._kept[rng.choice(n, m, replace=False, shuffle=False)] = 1
        self.rows = np.flatnonzero(self._kept)
        self.layout = _layout(n) if kind == "dct" else (n,)
        self.image_shape: tuple[int, ...] | None = None

    def in_dct_basis(self, shape: Sequence[int]) -> "OrthogonalSketch":
        """The same measurements, in terms of the DCT coefficients (flat, C order) of an image of `shape`.

        This is a single-pixel camera. ``sketch @ MaskedDCT(np.ones(shape, bool))`` gives the same operator.
        """
        sides = tuple(whole_number("Each side of shape", side) for side in np.atleast_1d(shape))
        if self.image_shape is not None:
            raise InputError("This sketch is already in a DCT basis. Start from the plain sketch.")
        if math.prod(sides) != self.shape[1]:
            raise InputError(
                f"An image of shape {sides} has {math.prod(sides)} pixels, but the sketch takes "
                f"{self.shape[1]}. Build it with n=image.size."
            )
        composed = copy.copy(self)
        composed.image_shape = sides
        return composed

    def dot(self, x: Any) -> Any:
        whole_basis = isinstance(x, MaskedDCT) and x.shape == (self.shape[1],) * 2
        return self.in_dct_basis(x.image_shape) if whole_basis and self.image_shape is None else super().dot(x)

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.mix(x, aligned_empty(self.shape[1:], x.dtype))[self.rows]

    def apply_adjoint(self, r: np.ndarray) -> np.ndarray:
        return self.unmix(self.scatter(r))

    def bind(self, y: np.ndarray) -> Measurements:
        return super().bind(y) if np.iscomplexobj(y) else _SketchMeasurements(self, y)

    def scatter(self, r: np.ndarray) -> np.ndarray:
        """``S^T r``."""
        full = aligned_empty(self.shape[1:], r.dtype)
        full[:] = 0
        full[self.rows] = r
        return full

    def mix(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Write every row of the transform of `x`, kept or not, to `out`."""
        if self.image_shape is None:
            over_chunks(flip_signs, (x.reshape(out.shape), self.signs, out))
        else:
            idct(x.reshape(self.image_shape), out.reshape(self.image_shape))
            over_chunks(flip_signs_in_place, (out, self.signs))
        if self.kind == "hadamard":
            return hadamard(out)
        folded = out.reshape(self.layout)
        dct(folded, folded)
        return out

    def unmix(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `mix`, in place."""
        if self.kind == "hadamard":
            hadamard(values)
        else:
            folded = values.reshape(self.layout)
            idct(folded, folded)
        over_chunks(flip_signs_in_place, (values, self.signs))
        if self.image_shape is not None:
            image = values.reshape(self.image_shape)
            dct(image, image)
        return values


class _SketchMeasurements(Measurements):
    """Keeps ``y`` at its rows' places, so that an iteration neither gathers, scatters nor allocates."""

    operator: OrthogonalSketch

    def __init__(self, operator: OrthogonalSketch, y: np.ndarray) -> None:
        super().__init__(operator, y)
        self._target = operator.scatter(y)

    def backproject(self, x: np.ndarray | None, out: np.ndarray) -> float:
        if x is None:
            out[:] = 0
        else:
            self.operator.mix(x, out)
        total = sum_chunks(kept_residual, (out, self._target, self.operator._kept))
        self.operator.unmix(out)
        return float(total)


def _layout(n: int) -> tuple[int, ...]:
    """The squarest array of `n` entries, unless `n` is short or has only a thin one."""
    side = next(side for side in range(math.isqrt(n), 0, -1) if n % side == 0)
    return (side, n // side) if n > _LONGEST_PLAIN_DCT and side >= 16 else (n,)
