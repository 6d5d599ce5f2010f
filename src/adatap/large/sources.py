"""The image and the arrays that go with it, each read one box at a time."""

import mmap
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adatap.containers.kinds import is_a
from adatap.containers.unpack import unpack, unpack_part
from adatap.errors import InputError
from adatap.io.windows import FileArray
from adatap.large.boxes import Box, Shape
from adatap.results.axes import by_channel, channels_of

_AS_FILE: dict[str, dict[str, Any]] = {
    "observed": {"kind": "mask"},
    "missing": {"kind": "mask"},
    "sampling": {"kind": "probabilities"},
    "labels": {"kind": "labels", "role": "labels"},
}


@dataclass(frozen=True, eq=False)
class Source:
    """An `array` that can be sliced, with its channels on `channel_axis`. `name` is what messages call it."""

    name: str
    array: Any
    channel_axis: int | None = None

    @classmethod
    def beside(cls, name: str, value: Any, shape: Shape, channel_axis: int | None) -> "Source":
        """An array that goes with an image of `shape`, and may lack its channel axis."""
        array = sliceable(name, value)
        by_channel(name, np.broadcast_to(False, shape_of_array(array)), shape, channel_axis)
        return cls(name, array, channel_axis if shape_of_array(array) == shape else None)

    @property
    def chunk(self) -> Shape:
        """The smallest box that is cheap to read, without the channels."""
        array = self.array.data if _is_lazy_xarray(self.array) else self.array
        shape = shape_of_array(array)
        chunk = getattr(array, "chunksize", None) or getattr(array, "chunks", None)
        if not chunk:
            by_columns = isinstance(array, np.ndarray) and np.isfortran(array)
            chunk = [1] * len(shape)
            chunk[0] = shape[0] if by_columns else 1
        return tuple(int(side) for axis, side in enumerate(chunk) if axis != self.channel_axis)

    @property
    def is_portable(self) -> bool:
        """Whether another process can be told where the values are. An open file or a loaded array is read here."""
        if is_a(self.array, "zarr", "Array"):
            return not is_a(self.array.store, "zarr.storage", "MemoryStore", "ZipStore", "LocalStore") or (
                is_a(self.array.store, "zarr.storage", "LocalStore") and self.array.store.root.is_absolute()
            )
        return isinstance(self.array, FileArray) and self.array.whole is None

    @property
    def paths(self) -> list[Path]:
        """The files and folders that the values come from, as far as that can be told."""
        return list(_paths_behind(self.array))

    def read(self, box: Box) -> tuple[np.ndarray, np.ndarray | None]:
        """The values in `box` with their channels first, and where the array marks them as missing."""
        at = self.channel_axis
        index = box if at is None else (*box[:at], slice(0, shape_of_array(self.array)[at]), *box[at:])
        if is_a(self.array, "dask.array", "Array") or _is_lazy_xarray(self.array):
            values, missing = unpack(self.name, _computed(self.array[index]))
        else:
            values, missing = unpack_part(self.name, self.array, index)
        if (mapping := _shared_mapping(values)) is not None:
            values = values.copy()
            mapping.madvise(mmap.MADV_DONTNEED)  # Or every page that was read would count as this process's memory.
        return channels_of(values, at), None if missing is None else channels_of(missing, at)

    def filled(self, box: Box, fill: Any) -> np.ndarray:
        values, missing = self.read(box)
        return values if missing is None else np.where(missing, fill, values)


def sliceable(name: str, value: Any) -> Any:
    """`value` itself if it can be read in parts, and otherwise as an array."""
    if isinstance(value, str | os.PathLike):
        return FileArray.open(value, **_AS_FILE.get(name, {}))
    if isinstance(value, list | tuple) or is_a(value, "pandas", "DataFrame") or not hasattr(value, "shape"):
        values, missing = unpack(name, value)
        return values if missing is None else np.ma.masked_array(values, missing)
    if np.isnan(value.shape).any():
        raise InputError(f"The shape of {name} is not known. Call its compute_chunk_sizes() first.")
    return value


def shape_of_array(array: Any) -> Shape:
    return tuple(map(int, array.shape))


def _paths_behind(array: Any) -> Iterator[Path]:
    if isinstance(array, FileArray):
        yield array.path
    elif is_a(array, "zarr", "Array") and is_a(array.store, "zarr.storage", "LocalStore"):
        yield array.store.root / array.path
    elif _is_lazy_xarray(array):
        yield from _paths_behind(array.data)
    elif is_a(array, "dask.array", "Array"):
        for layer in getattr(array.dask, "layers", {}).values():
            for node in getattr(layer, "mapping", {}).values():  # Only a layer that is written out holds data.
                yield from _paths_behind(getattr(node, "value", node))


def _is_lazy_xarray(array: Any) -> bool:
    return is_a(array, "xarray", "DataArray", "Variable") and array.chunks is not None


def _computed(part: Any) -> Any:
    """A part of a dask array: by the cluster that holds its chunks, or else in this task's own thread."""
    held = [each for each in part.__dask_graph__().values() if is_a(each, "distributed", "Future")]
    return part.compute(scheduler=held[0].client.get if held else "synchronous")


def _shared_mapping(values: np.ndarray) -> mmap.mmap | None:
    """The mapped file behind `values`, unless it may hold changes that are in memory only."""
    owner: Any = values
    shared = False
    while isinstance(owner, np.ndarray):
        shared, owner = shared or (isinstance(owner, np.memmap) and owner.mode != "c"), owner.base
    if isinstance(owner, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED") and (shared or memoryview(owner).readonly):
        return owner
    return None
