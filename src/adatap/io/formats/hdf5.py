"""HDF5, through h5py, and the formats that are built on it: netCDF-4, NeXus, HyperSpy's and MATLAB's version 7.3."""

import math
import posixpath
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import make_axis
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.cf import Variable, plain_attributes
from adatap.io.formats.source import Source
from adatap.io.formats.variables import open_variable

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
        _with_hyperspy_axes(replace(as_variable(name, dataset, netcdf), aliases=aliases.get(name, ())), dataset)
        for name, dataset in datasets.items()
        if not str(plain_attributes(dataset.attrs).get("NAME")).startswith(_NO_VARIABLE)
    ]
    variables = _as_nexus(variables, file)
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


def _as_nexus(variables: list[Variable], file: Any) -> list[Variable]:
    """A NeXus group names its `signal` and that one's `axes`, which are often links. Other arrays only describe it."""
    folders = {posixpath.dirname(name) for variable in variables for name in (variable.name, *variable.aliases)}
    groups = {folder: plain_attributes(file[folder or "/"].attrs) for folder in folders}
    groups = {folder: attrs for folder, attrs in groups.items() if isinstance(attrs.get("signal"), str)}

    def in_its_group(variable: Variable) -> Variable:
        names = (variable.name, *variable.aliases)
        name = next((name for name in names if posixpath.dirname(name) in groups), variable.name)
        variable, group = replace(variable, name=name, aliases=names), groups.get(posixpath.dirname(name), {})
        if group.get("signal") != posixpath.basename(name):
            return replace(variable, secondary=True)
        axes = [str(axis).strip(".") for axis in np.atleast_1d(group.get("axes", ()))]
        return replace(variable, dims=tuple(axes)) if len(axes) == len(variable.shape) else variable

    return [in_its_group(variable) for variable in variables] if groups else variables


def _with_hyperspy_axes(variable: Variable, dataset: Any) -> Variable:
    """HyperSpy describes each axis in a group beside the data. A lone axis that is not navigated is a spectrum."""
    group, keys = dataset.parent, [f"axis-{number}" for number in range(dataset.ndim)]
    if not all(type(group.get(key, getlink=True)).__name__ == "HardLink" for key in keys):
        return variable
    described = [plain_attributes(group[key].attrs) for key in keys]
    in_signal = [not axis.get("navigate", True) for axis in described]
    axes = [
        make_axis(str(axis.get("name", "")), axis.get("scale"), axis.get("units"), signal and sum(in_signal) == 1)
        for axis, signal in zip(described, in_signal, strict=True)
    ]
    return replace(variable, axes=axes)


def _attributes(owner: Any) -> Mapping[str, Any]:
    return {key: value for key, value in plain_attributes(owner.attrs).items() if key not in _BOOKKEEPING}
