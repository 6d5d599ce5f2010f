"""MATLAB's ``.mat``: versions 5 to 7 through SciPy, and 7.3 through h5py. Arrays keep the shape that MATLAB shows."""

import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.io import loadmat, whosmat

from adatap.errors import InputError
from adatap.io.formats import hdf5
from adatap.io.formats.arrays import Index, StoredArray, require_room
from adatap.io.formats.cf import Variable
from adatap.io.formats.raster import TRUNCATED
from adatap.io.formats.source import Source, quietly
from adatap.io.formats.variables import open_variable

_NUMBERS = {"logical": "bool", "single": "float32", "double": "float64"}
_NUMBERS |= {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_COMPRESSED = 15


def open_array(source: Source) -> StoredArray:
    based_on_hdf5 = source.stream.read(128)[124:126] in (b"\0\x02", b"\x02\0")
    source.closing.enter_context(quietly())
    variables = list(_hdf5_variables(source) if based_on_hdf5 else _classic_variables(source))
    return open_variable("MAT", variables, source.request, {})


def _hdf5_variables(source: Source) -> Iterator[Variable]:
    for name, dataset in hdf5.open_datasets(source)[1].items():
        stored = hdf5.as_variable(name, dataset)
        kind = stored.attrs.get("MATLAB_class", "double")
        if kind in _NUMBERS and not name.startswith("#") and "MATLAB_sparse" not in dataset.parent.attrs:
            read = partial(_transposed, stored)
            yield replace(stored, name=name.replace("/", "."), shape=stored.shape[::-1], read=read, dims=())


def _transposed(stored: Variable, index: Index) -> np.ndarray:
    return stored.read(index[::-1]).T


def _classic_variables(source: Source) -> Iterator[Variable]:
    sizes = list(_unpacked_sizes(source))
    source.stream.seek(0)
    for (name, shape, kind), size in zip(whosmat(source.stream), sizes, strict=False):
        if kind in _NUMBERS:
            dtype = np.dtype(_NUMBERS[kind])
            yield Variable(name, shape, dtype, partial(_read, source, name, size, dtype))
        elif kind in ("struct", "cell"):  # What they hold is only known once they are loaded.
            yield from _fields(name, _load(source, name, size))


def _unpacked_sizes(source: Source) -> Iterator[int]:
    """The bytes that each variable takes when it is loaded. SciPy neither tells this nor notices a missing end."""
    stream, end, position = source.stream, source.size(), 128
    order: Literal["little", "big"] = "little" if stream.read(128).endswith(b"IM") else "big"
    while position + 8 <= end:
        stream.seek(position)
        tag = stream.read(8)
        position += 8 + int.from_bytes(tag[4:], order)
        if position > end:
            raise InputError(TRUNCATED)
        if int.from_bytes(tag[:4], order) == _COMPRESSED:
            tag = zlib.decompressobj().decompress(stream.read(1024), 8)
        yield int.from_bytes(tag[4:], order)


def _load(source: Source, name: str, size: int) -> Any:
    require_room([size], np.dtype(np.uint8))
    source.stream.seek(0)
    return loadmat(source.stream, variable_names=[name])[name]


def _read(source: Source, name: str, size: int, dtype: np.dtype, index: Index) -> np.ndarray:
    values = _load(source, name, size)
    if np.iscomplexobj(values):
        raise InputError(f"{name!r} holds complex values, not an image. Save an array of real numbers.")
    values = values.toarray() if hasattr(values, "toarray") else values  # A sparse mask is listed as logical.
    return values[index].astype(dtype)  # MATLAB stores whole numbers in a smaller type.


def _fields(name: str, value: Any) -> Iterator[Variable]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for key in value.dtype.names:
            yield from _fields(f"{name}.{key}", value[key].item())
    elif value.dtype.names or value.dtype == object:  # Several structures, or cells, numbered as MATLAB does.
        for number, item in enumerate(value.ravel("F"), 1):
            yield from _fields(name + (f"({number})" if value.dtype.names else f"{{{number}}}"), np.asarray(item))
    elif value.dtype.kind in "buifc":
        yield Variable(name, value.shape, value.dtype, value.__getitem__)
