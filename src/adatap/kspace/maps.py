"""Coil maps from the centre of k-space, by ESPIRiT (Uecker et al., Magn. Reson. Med. 71, 2014).

Small patches of all coils' k-space lie in a subspace. In the image, the projection on it is a matrix at each pixel,
whose leading eigenvector is the coils' sensitivities there. Those are smooth, so they are found on a coarse grid.
All arrays here are centred, with the coils last.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

#: The most of the centre that is used along an axis, and the least from which ESPIRiT works.
WIDEST, NARROWEST = 24, 6
#: The sides of a patch and of the coarse grid, for up to two axes and for three.
_PATCH, _GRID = (5, 4), (48, 28)
#: Directions with less than this share of the strongest one's power are left out of the subspace.
_SUBSPACE = 4e-4
_POWER_STEPS = 12


def low_resolution(centre: np.ndarray, box: Sequence[slice], shape: Sequence[int], grid: Sequence[int]) -> np.ndarray:
    """The coil images on `grid`, up to scale, from the `centre` that was cut at `box` from k-space of `shape`."""
    matrices = []
    for part, n, points in zip(box, shape, grid, strict=True):
        taper = np.hanning(part.stop - part.start + 2)[1:-1]
        matrices.append(_waves(points, np.arange(part.start, part.stop) - n // 2) * taper)
    return _along_axes(matrices, centre)


def estimated_maps(centre: np.ndarray, box: Sequence[slice], shape: Sequence[int], complete: bool) -> np.ndarray:
    """Maps of norm 1 for an image of `shape`. They take up its smooth phase, so that the image is nearly real.

    If the `centre` is not `complete`, its patches fill no subspace, and their covariance takes the projection's place.
    That is the method of Walsh et al. (Magn. Reson. Med. 43, 2000).
    """
    volume, coils = len(shape) > 2, centre.shape[-1]
    patch = [max(min(_PATCH[volume], n // 2), 1) for n in centre.shape[:-1]]
    grid = [min(n, _GRID[volume]) for n in shape]
    windows = sliding_window_view(centre.astype(np.complex64), patch, tuple(range(len(shape))))  # type: ignore[call-overload]
    rows = np.moveaxis(windows, len(shape), -1).reshape(-1, math.prod(patch) * coils)
    projection = rows.T @ rows.conj()
    if complete:
        powers, vectors = scipy.linalg.eigh(projection, driver="evd", check_finite=False)
        kept = vectors[:, powers > _SUBSPACE * powers[-1]]
        projection = kept @ kept.conj().T
    matrices = _in_image(projection, patch, grid)
    rough = low_resolution(centre, box, shape, grid).astype(np.complex64)
    maps = unit_norm(rough)
    for _ in range(_POWER_STEPS):
        maps = unit_norm((matrices @ maps[..., None])[..., 0])
    maps *= np.sum(maps.conj() * rough, -1, keepdims=True)  # This is smooth where the maps' own phase need not be.
    return unit_norm(_along_axes([_interpolation(m, n) for m, n in zip(grid, shape, strict=True)], maps))


def unit_norm(vectors: np.ndarray) -> np.ndarray:
    """`vectors` scaled to norm 1 along the last axis. One that is 0 becomes the same in all coils."""
    norms = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.divide(vectors, norms, out=np.full_like(vectors, vectors.shape[-1] ** -0.5), where=norms > 1e-18)


def _in_image(projection: np.ndarray, patch: Sequence[int], grid: Sequence[int]) -> np.ndarray:
    """The matrix between coils at each point of `grid`, for an operator on patches."""
    coils = len(projection) // math.prod(patch)
    blocks = projection.reshape(*patch, coils, *patch, coils) / (np.abs(projection).max() or 1)
    by_lag = np.zeros((*(2 * n - 1 for n in patch), coils, coils), np.complex64)
    for at in np.ndindex(*patch):
        lags = tuple(slice(n - 1 - i, 2 * n - 1 - i) for n, i in zip(patch, at, strict=True))
        by_lag[lags] += blocks[(..., *at, slice(None))]
    return _along_axes([_waves(m, np.arange(1 - n, n)) for m, n in zip(grid, patch, strict=True)], by_lag)


def _waves(points: int, frequencies: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(np.arange(points) - points // 2, frequencies) / points)


def _interpolation(coarse: int, fine: int) -> np.ndarray:
    """The matrix of periodic cubic interpolation (Keys, 1981) between centred grids."""
    apart = np.subtract.outer((np.arange(fine) - fine // 2) * coarse / fine, np.arange(coarse) - coarse // 2)
    d = np.abs((apart + coarse / 2) % coarse - coarse / 2)
    return np.where(d < 1, (1.5 * d - 2.5) * d * d + 1, np.where(d < 2, ((2.5 - 0.5 * d) * d - 4) * d + 2, 0))


def _along_axes(matrices: Sequence[np.ndarray], array: np.ndarray) -> np.ndarray:
    """Apply one matrix along each of the leading axes."""
    for axis, matrix in reversed(list(enumerate(matrices))):
        rows = array.reshape(*array.shape[: axis + 1], -1)
        array = (matrix.astype(array.dtype) @ rows).reshape(*array.shape[:axis], -1, *array.shape[axis + 1 :])
    return array
