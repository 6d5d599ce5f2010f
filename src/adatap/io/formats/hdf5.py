"""HDF5, through h5py, and the formats that are built on it: netCDF-4, NeXus and MATLAB's version 7.3."""

import math
import posixpath
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.source import Source
from adatap.io.formats.variables import Variable, open_variable, plain_attributes

_NETCDF_MARKS = ("_Netcdf4Dimid", "_Netcdf4Coordinates")
_BOOKKEEPING = ("CLASS", "NAME", "_NCProperties", "_nc3_strict", "DIMENSION_LABELS", *_NETCDF_MARKS)
_NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable"


def open_array(source: Source) -> StoredArray:
    file, datasets, aliases = open_datasets(source)
    marked = any(mark in dataset.attrs for dataset in datasets.values() for mark in _NETCDF_MARKS)
    netcdf = marked or "_NCProperties" in file.attrs
    if netcdf:  # The result is written with these, and their absence is better known before the work.
        source.library("xarray", "netcdf")
        source.library("h5netcdf", "netcdf")
    variables = [
        _nexus(replace(as_variable(name, dataset, netcdf), aliases=aliases.get(name, ())), dataset)
        for name, dataset in datasets.items()
        if not str(plain_attributes(dataset.attrs).get("NAME")).startswith(_NO_VARIABLE)
    ]
    return open_variable("netCDF" if netcdf else "HDF5", variables, source.request, _attributes(file))


def open_datasets(source: Source) -> tuple[Any, dict[str, Any], dict[str, tuple[str, ...]]]:
    """The file, the datasets that lie wholly in it, and their other names. No link to another file is followed."""
    h5py = source.library("h5py", "netcdf" if source.path.suffix.lower() in (".nc", ".nc4") else "hdf5")
    with suppress(ImportError):
        import_module("hdf5plugin")  # Importing it adds the compression filters that detectors use.
    file = source.closing.enter_context(h5py.File(source.stream, "r"))
    datasets, outside, links = {}, [], {}
    groups, seen = [("", file)], {file["/"].id: ""}
    for folder, group in groups:
        for key in group:
            name, link = posixpath.join(folder, key), group.get(key, getlink=True)
            if isinstance(link, h5py.SoftLink):
                links[name] = posixpath.normpath(posixpath.join(folder, link.path)).lstrip("/")
            elif not isinstance(link, h5py.HardLink):
                outside.append(name)
            elif (member := group[key]).id in seen:
                links[name] = seen[member.id]
            elif isinstance(member, h5py.Group):
                seen[member.id] = name
                groups.append((name, member))
            elif isinstance(member, h5py.Dataset) and (member.is_virtual or member.external):
                outside.append(name)
            elif isinstance(member, h5py.Dataset) and member.shape is not None:
                seen[member.id], datasets[name] = name, member
    _refuse_outside(outside, source.request.dataset, any(dataset.ndim > 1 for dataset in datasets.values()))
    return file, datasets, {name: tuple(link for link, to in links.items() if to == name) for name in links.values()}


def _refuse_outside(outside: list[str], dataset: str | int | None, has_image: bool) -> None:
    wanted = f"{str(dataset).strip('/')}/"
    for name in outside:
        if not has_image if dataset is None else wanted.startswith(f"{name}/"):
            raise InputError(f"{name!r} refers to another file, which is never opened. Give that file instead.")


def as_variable(name: str, dataset: Any, netcdf: bool = False) -> Variable:
    def read(index: Index) -> np.ndarray:
        try:
            return np.asarray((dataset.asstr(errors="replace") if dataset.dtype.kind == "O" else dataset)[index])
        except OSError as error:
            if "plugin" in str(error) or "required filter" in str(error):
                raise InputError("its compression needs a filter. Install it with: pip install hdf5plugin") from error
            raise

    dtype = np.dtype(complex) if dataset.dtype.names in (("real", "imag"), ("r", "i")) else dataset.dtype
    # A fill value of 0 is what HDF5 has when none was chosen, and netCDF's default is a valid byte.
    fill = (
        dataset.fillvalue if dtype.kind in "uif" and dataset.fillvalue and (dtype.itemsize > 1 or not netcdf) else None
    )
    dims = tuple(_dimension(name, dataset, axis, netcdf) for axis in range(dataset.ndim))
    palette = plain_attributes(dataset.attrs).get("CLASS") == "PALETTE"

    def has_unwritten() -> bool:
        chunks = zip(dataset.shape, dataset.chunks or (), strict=False)
        return bool(dataset.chunks) and dataset.id.get_num_chunks() < math.prod(-(-n // step) for n, step in chunks)

    return Variable(name, dataset.shape, dtype, read, _attributes(dataset), dims, (), fill, has_unwritten, palette)


def _dimension(name: str, dataset: Any, axis: int, netcdf: bool) -> str:
    if dataset.is_scale:
        return posixpath.basename(name) if axis == 0 else ""
    with suppress(OSError, RuntimeError):  # Copying a dataset to another file breaks its references.
        if len(dataset.dims[axis]):
            scale = dataset.dims[axis][0].name
            return posixpath.basename(scale) if netcdf else scale
        return dataset.dims[axis].label
    return ""


def _nexus(variable: Variable, dataset: Any) -> Variable:
    """In a NeXus group, the arrays other than the signal describe it, and `axes` names its coordinates."""
    group = plain_attributes(dataset.parent.attrs)
    if not isinstance(group.get("signal"), str):
        return variable
    if group["signal"] != posixpath.basename(variable.name):
        return replace(variable, secondary=True)
    axes = [str(name).strip(".") for name in np.atleast_1d(group.get("axes", ()))]
    return replace(variable, dims=tuple(axes)) if len(axes) == len(variable.shape) else variable


def _attributes(owner: Any) -> Mapping[str, Any]:
    return {key: value for key, value in plain_attributes(owner.attrs).items() if key not in _BOOKKEEPING}
