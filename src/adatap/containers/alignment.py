"""Putting one labelled array in the order of another, so that position means the same in both."""

from typing import Any

import numpy as np

from adatap.containers.kinds import is_a
from adatap.containers.unpack import unpack
from adatap.errors import InputError

#: Coordinates within this share of a step are the same: one file may hold them as float32, another as float64.
_SAME_PLACE = 0.05
_BY_POSITION = "To match them by position, pass a plain array (.to_numpy())."


def aligned(name: str, value: Any, like: Any, *, broadcast: bool = True) -> Any:
    """`value` in the order of `like` if both are labelled, and otherwise unchanged. Pass the result to `unpack`.

    xarray's dimensions are matched by name and its coordinates by value; pandas' index and columns by label. With
    `broadcast`, a ``DataArray`` is repeated along the dimensions that only `like` has. A ``Series`` follows the rows.
    """
    if _is_pandas(value) and _is_pandas(like):
        return _aligned_table(name, value, like)
    if is_a(like, "xarray", "DataArray") and _is_pandas(value) and {a.name for a in value.axes} <= set(like.dims):
        return _aligned_array(name, type(like)(value), like, broadcast)
    if is_a(value, "xarray", "DataArray") and _is_pandas(like) and set(value.dims) <= {a.name for a in like.axes}:
        return _aligned_array(name, value, type(value)(like), broadcast)
    if all(is_a(each, "xarray", "DataArray", "Variable") for each in (value, like)):
        return _aligned_array(name, value, like, broadcast)
    return value


def _is_pandas(value: Any) -> bool:
    return is_a(value, "pandas", "DataFrame", "Series")


def _aligned_array(name: str, value: Any, like: Any, broadcast: bool) -> Any:
    if not set(value.dims) <= set(like.dims):
        if _is_unnamed(value) or _is_unnamed(like):
            return value
        value = value.squeeze([dim for dim in value.dims if dim not in like.dims and value.sizes[dim] == 1])
    if not set(value.dims) <= set(like.dims):
        raise InputError(
            f"{name} has the dimensions {value.dims} and the data {like.dims}. Rename them to agree. {_BY_POSITION}"
        )
    for dim in value.dims:
        own, wanted = (getattr(each, "indexes", {}).get(dim) for each in (value, like))
        if own is not None and wanted is not None and not own.equals(wanted):
            if (order := _order(own, wanted)) is None:
                raise InputError(
                    f"{name} and the data have different coordinates along {dim!r}. Put them on one grid, as with "
                    f".reindex_like or .interp_like. {_BY_POSITION}"
                )
            value = value.isel({dim: order})
        if value.sizes[dim] != like.sizes[dim]:
            raise InputError(
                f"{name} has {value.sizes[dim]} entries along {dim!r} and the data {like.sizes[dim]}. Make them match."
            )
    value = value.transpose(*(dim for dim in like.dims if dim in value.dims))
    if not broadcast or value.ndim in (0, like.ndim):
        return value
    array, missing = unpack(name, value)
    spread = tuple(slice(None) if dim in value.dims else None for dim in like.dims)
    array = np.broadcast_to(array[spread], like.shape)
    return array if missing is None else np.ma.MaskedArray(array, np.broadcast_to(missing[spread], like.shape))


def _is_unnamed(array: Any) -> bool:
    return array.dims == tuple(f"dim_{axis}" for axis in range(array.ndim))


def _aligned_table(name: str, value: Any, like: Any) -> Any:
    if value.ndim == like.ndim == 2 and _is_transposed(value, like):
        value = value.T
    for axis, (own, wanted) in enumerate(zip(value.axes, like.axes, strict=False)):
        if own.equals(wanted):
            continue
        if (order := _order(own, wanted)) is not None:
            value = value.take(order, axis=axis)
        elif len(own) != len(wanted) or not (_is_unlabelled(own) or _is_unlabelled(wanted)):
            raise InputError(
                f"{name} and the data have different {('row', 'column')[axis]} labels. Give them the same, as with "
                f".reindex. {_BY_POSITION}"
            )
    return value


def _is_transposed(value: Any, like: Any) -> bool:
    names = [axis.name for axis in like.axes]
    if names[0] != names[1] and [axis.name for axis in value.axes] == names[::-1]:
        return True
    straight, crossed = (
        all(_order(own, wanted) is not None for own, wanted in zip(axes, like.axes, strict=True))
        for axes in (value.axes, value.axes[::-1])
    )
    return crossed and not straight and not all(map(_is_unlabelled, value.axes))


def _is_unlabelled(index: Any) -> bool:
    """Whether a pandas index just counts from 0, as it does when nobody has set it."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def _order(own: Any, wanted: Any) -> np.ndarray | None:
    """Where in the pandas index `own` each label of `wanted` is, or None if one is absent or ambiguous."""
    if own.equals(wanted):
        return np.arange(len(own))
    if not own.is_unique:
        return None
    order = own.get_indexer(wanted)
    if (order < 0).any() and {own.dtype.kind, wanted.dtype.kind} <= set("iuf") and len(own) > 1 and not own.hasnans:
        rising, sorter = own.astype(float).sort_values(return_indexer=True)
        tolerance = _SAME_PLACE * np.diff(rising).min()
        nearest = rising.get_indexer(wanted.astype(float), method="nearest", tolerance=tolerance)
        order = np.where(nearest < 0, -1, sorter[nearest])
    return None if (order < 0).any() else order
