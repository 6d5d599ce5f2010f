"""Checking the arrays with which a result is questioned."""

from typing import Any

import numpy as np

from adatap.containers.alignment import aligned
from adatap.containers.kinds import is_a
from adatap.containers.labels import Labels
from adatap.containers.unpack import unpack
from adatap.errors import InputError
from adatap.results.axes import by_channel


def checked_weights(
    weights: Any, shape: tuple[int, ...], channel_axis: int | None, labels: Labels | None
) -> tuple[np.ndarray, bool]:
    """The weights with the channels first, and whether they make one sum over all channels. Masked entries are 0."""
    array = _unmasked("weights", weights, shape, labels)
    if array.dtype.kind == "c" or not np.isfinite(array).all():
        raise InputError("weights must be finite real numbers, one for each pixel.")
    return by_channel("weights", array, shape, channel_axis), array.shape == shape


def checked_labels(regions: Any, shape: tuple[int, ...], labels: Labels | None) -> tuple[np.ndarray, np.ndarray]:
    """The labels that occur, rising, and each pixel's place among them. Masked entries are background."""
    array = by_channel("labels", _unmasked("labels", regions, shape, labels), shape, None)[0]
    whole = array.dtype.kind in "biu" or (
        array.dtype.kind == "f" and (np.isfinite(array) & (array == array.round())).all()
    )
    if not whole or array.min() < 0:
        raise InputError(
            "labels must be whole numbers from 1 up, with 0 for the background. For weights, use functional."
        )
    array = array if array.dtype.kind in "iu" else array.astype(np.int64)
    if array.max() > 4 * array.size:
        names, index = np.unique(array, return_inverse=True)
        return names, index.reshape(shape)
    array = np.ascontiguousarray(array, np.intp)
    occurs = np.bincount(array.reshape(-1)) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[array]


def _unmasked(name: str, value: Any, shape: tuple[int, ...], labels: Labels | None) -> np.ndarray:
    """`value` as a plain array, in the order of the image's own axes if both have names for them."""
    if labels is not None and is_a(value, "xarray", "DataArray"):
        sizes = dict(value.sizes) | {
            dim: len(each.values) for dim, each in labels.coordinates.items() if each.dims == (dim,)
        }
        dims = [dim for dim in labels.dims if len(labels.dims) == len(shape) or dim in value.dims]
        lengths = shape if len(dims) == len(shape) else [sizes[dim] for dim in dims]
        own = {dim: labels.coordinates[dim].values for dim in dims if dim in labels.coordinates}
        value = aligned(name, value, type(value)(np.broadcast_to(0, lengths), own, dims), broadcast=False)
    array, missing = unpack(name, value)
    return array if missing is None else np.where(missing, 0, array)
