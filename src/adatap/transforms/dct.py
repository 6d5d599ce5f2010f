"""The orthonormal DCT-II over any axes, in the convention of ``scipy.fft.dctn(norm="ortho")``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adatap.runtime.memory import aligned_empty
from adatap.transforms.backends.choice import backend_for, computing
from adatap.transforms.bands import Grid
from adatap.transforms.dct_variance import folded, folded_squares, unfolded

_COEFFICIENTS_PER_BAND, _MOST_BANDS = 1024, 256
#: Channels of fewer samples than this are faster to transform all at once.
_WORTH_A_CALL = 1 << 13


@dataclass(frozen=True)
class DCT:
    """The DCT as a `Transform`, for samples of `shape`. The first `skipped` axes are left alone."""

    shape: tuple[int, ...]
    skipped: int = 0

    @property
    def axes(self) -> range:
        return range(self.skipped - len(self.shape), 0)

    def analyse(self, samples: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if math.prod(samples.shape[: -len(self.shape)]) == 1:
            return dct(samples, out, self.axes)
        # The native back end transforms lines in pairs, so a loud channel's rounding errors would reach a quiet one.
        out = _like(samples) if out is None else out
        if math.prod(self.shape) < _WORTH_A_CALL:
            with computing("scipy"):
                return dct(samples, out, self.axes)
        for channel, target in zip(samples, out, strict=True):
            self.analyse(target if out is samples else channel, target)
        return out

    def synthesise(self, coefficients: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return idct(coefficients, out, self.axes)

    def variance(self, errors: np.ndarray, factor: float = 1.0) -> np.ndarray:
        halves = folded_squares(errors, self.axes)
        return unfolded(self.analyse(halves, halves), errors.shape, self.axes, factor)

    def variance_sum(self, weights: np.ndarray) -> np.ndarray:
        """``sum_i phi_j(i)^2 weights_i`` for each basis function ``phi_j``. The weights may have either sign."""
        weights = weights.astype(np.result_type(weights.dtype, np.float32), copy=False)
        return unfolded(self.analyse(folded(weights, self.axes)), weights.shape, self.axes, 1.0)

    def bands(self) -> Grid:
        return Grid.graded(self.shape, min(math.prod(self.shape) / _COEFFICIENTS_PER_BAND, _MOST_BANDS), power=1.5)


def _transform(source: np.ndarray, out: np.ndarray, axes: Sequence[int] | None, inverse: bool) -> np.ndarray:
    # The kernels check no bounds, so this is the one place that must.
    if not (out.flags.c_contiguous and out.flags.writeable and out.dtype in (np.float32, np.float64)):
        raise ValueError("a transform writes to a C-contiguous float32 or float64 array")
    if source.shape != out.shape:
        raise ValueError(f"cannot transform shape {source.shape} into {out.shape}")
    wanted = range(out.ndim) if axes is None else [axis % out.ndim for axis in axes]
    order = sorted((axis for axis in wanted if out.shape[axis] > 1 and out.size), reverse=not inverse)
    usable = source.flags.c_contiguous and source.flags.writeable and source.dtype == out.dtype
    if source is not out and not (order and usable):
        out[...] = source
        source = out
    for axis in order:
        backend_for(out.shape, axis).transform(source, out, axis, inverse)
        source = out
    return out


def dct(source: np.ndarray, out: np.ndarray | None = None, axes: Sequence[int] | None = None) -> np.ndarray:
    """The DCT of `source`, written to `out`: a new array by default, or `source` itself."""
    return _transform(source, _like(source) if out is None else out, axes, False)


def idct(source: np.ndarray, out: np.ndarray | None = None, axes: Sequence[int] | None = None) -> np.ndarray:
    """The inverse of `dct`."""
    return _transform(source, _like(source) if out is None else out, axes, True)


def _like(source: np.ndarray) -> np.ndarray:
    return aligned_empty(source.shape, np.result_type(source.dtype, np.float32))
