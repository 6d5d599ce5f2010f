"""Zarr and OME-Zarr folders of versions 2 and 3, through zarr-python."""

import base64
import json
import os
import posixpath
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import Axis, make_axis
from adatap.io.formats.arrays import Index, StoredArray
from adatap.io.formats.cf import Variable
from adatap.io.formats.source import Source
from adatap.io.formats.variables import open_variable


def open_array(source: Source) -> StoredArray:
    zarr = source.library("zarr", "zarr")
    store = zarr.storage.LocalStore(source.path.absolute(), read_only=True)
    arrays, groups = {}, {}
    for name, is_array in _nodes(source.path).items():
        if is_array:
            arrays[name] = zarr.open_array(store, path=name, mode="r")
        else:
            groups[name] = dict(zarr.open_group(store, path=name, mode="r", use_consolidated=False).attrs)
    levels = {name: level for folder, attrs in groups.items() for name, level in _levels(folder, attrs)}
    variables = [_as_variable(name or source.path.stem, array, levels.get(name)) for name, array in arrays.items()]
    return open_variable("Zarr", variables, source.request, groups.get("", {}))


def _nodes(root: Path) -> dict[str, bool]:
    """Whether each node is an array, once it is certain that reading them opens and runs nothing else."""
    nodes, inside = {}, root.resolve()
    for folder, folders, files in os.walk(root):
        folders.sort()
        for path in (Path(folder, name) for name in (*folders, *files)):
            if path.is_symlink() and not path.resolve().is_relative_to(inside):
                raise InputError(f"{path.name!r} in it is a link to another place, which is never opened. Copy it in.")
        if described := [name for name in ("zarr.json", ".zarray", ".zgroup") if name in files]:
            for name in described:
                metadata = json.loads(Path(folder, name).read_bytes())
                if "pickle" in json.dumps([metadata.get(key) for key in ("codecs", "filters", "compressor")]).lower():
                    raise InputError("it holds pickled data, which could run code. Save it as an array of numbers.")
            nodes["/".join(Path(folder).relative_to(root).parts)] = "shape" in metadata
    return nodes


def _levels(folder: str, attrs: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The arrays of an OME-Zarr image, with their axes. Only the finest is the image, and labels are none."""
    for image in attrs.get("ome", attrs).get("multiscales", ()):
        described = [{"name": axis} if isinstance(axis, str) else axis for axis in image.get("axes", "tczyx")]
        for number, level in enumerate(image.get("datasets", ())):
            steps = np.ones(len(described))
            for change in (*level.get("coordinateTransformations", ()), *image.get("coordinateTransformations", ())):
                steps = steps * change.get("scale", 1)
            axes = [_axis(axis, step) for axis, step in zip(described, steps, strict=True)]
            secondary = 2 if number else int("labels" in folder.split("/"))
            aliases = (folder, posixpath.basename(folder)) if number == 0 else ()
            yield posixpath.join(folder, level["path"]), {"axes": axes, "secondary": secondary, "aliases": aliases}


def _axis(described: Mapping[str, Any], step: float) -> Axis:
    channels = described["type"] == "channel" if described.get("type") else None
    return make_axis(described.get("name", ""), step, described.get("unit"), channels)


def _as_variable(name: str, array: Any, level: Mapping[str, Any] | None) -> Variable:
    def read(index: Index) -> np.ndarray:
        return np.asarray(array[index])

    attrs, dtype = dict(array.attrs), np.dtype(array.dtype)
    labelled = attrs.pop("_ARRAY_DIMENSIONS", None)
    dims = tuple(name or "" for name in labelled or getattr(array.metadata, "dimension_names", None) or ())
    if isinstance(fill := attrs.get("_FillValue"), str) and fill.endswith("="):  # As xarray encodes a float.
        attrs["_FillValue"] = np.frombuffer(base64.b64decode(fill), "<f8")[0]
    # 0 is the fill value when none was chosen. xarray chooses one only to mean "missing".
    fill = array.metadata.fill_value
    fill = fill if dtype.kind in "uif" and (fill or (labelled and level is None)) else None
    variable = Variable(
        name, array.shape, dtype, read, attrs, dims, (), fill, lambda: array.nchunks_initialized < array.nchunks
    )
    if level is None:
        return variable
    return replace(variable, **{**level, "axes": level["axes"][-array.ndim :]})
