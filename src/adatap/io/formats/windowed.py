"""What a format that can be read in parts gives, and the parts in which an array's file is cheapest to read."""

from collections.abc import Callable
from typing import NamedTuple

from numpy.lib import format as npy

from adatap.io.axes import Axis
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.raster import Raster
from adatap.io.formats.source import Source


class Windowed(NamedTuple):
    """`read` takes a slice for each of the picture's axes. Reading less than a `chunk` takes as long as reading it."""

    read: Callable[[Index], Raster]
    chunk: tuple[int, ...]
    notes: tuple[str, ...]
    axes: tuple[Axis, ...]


def stored_chunk(array: StoredArray, source: Source, name: str) -> tuple[int, ...]:
    """The chunk of the `array` called `name`, along its stored axes; all ones if it is stored row after row."""
    chunk = None
    if array.format == "Zarr":
        zarr = source.library("zarr", "zarr")
        node = zarr.open(zarr.storage.LocalStore(source.path.absolute(), read_only=True), mode="r")
        chunk = (node if isinstance(node, zarr.Array) else node[name]).chunks
    elif array.format in ("HDF5", "netCDF"):
        with source.library("h5py", "hdf5").File(source.path, "r", locking=False) as file:
            chunk = file[name].chunks
    elif array.format == "NPY":
        source.stream.seek(0)
        read = npy.read_array_header_1_0 if npy.read_magic(source.stream) == (1, 0) else npy.read_array_header_2_0
        chunk = (*array.shape[:-1], 1) if read(source.stream)[1] else None
    return tuple(chunk or (1,) * len(array.shape))
