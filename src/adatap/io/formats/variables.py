"""The image among the variables of an HDF5, netCDF, Zarr or MATLAB file, with its coordinates and errors."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from adatap.io.axes import Axis, axis_at, make_axis
from adatap.io.formats import cf, packing, quality
from adatap.io.formats.arrays import Index, StoredArray, require_room
from adatap.io.formats.cf import Variable
from adatap.io.formats.choosing import Entry, choose
from adatap.io.formats.raster import Raster
from adatap.io.formats.source import Request
from adatap.io.picture import Origin

_LONGEST_AXIS = 1 << 24  # Coordinates are read with the header, before the size of the image is judged.


class Surroundings(NamedTuple):
    """What a netCDF file is written with: each locating variable as (dimensions, values, attributes), and more."""

    dims: tuple[str, ...]
    attrs: Mapping[str, Any]
    file_attrs: Mapping[str, Any]
    locating: Mapping[str, tuple[tuple[str, ...], np.ndarray, Mapping[str, Any]]]
    classic: bool


def open_variable(
    format: str, listed: Sequence[Variable], request: Request, file_attrs: Mapping[str, Any], classic: bool = False
) -> StoredArray:
    """The image among the variables `listed`, with its coordinates and errors."""
    variables = {variable.name: variable for variable in listed}
    describing = {
        other.name for variable in listed for other in cf.describing(variable, variables) if other is not variable
    }
    numeric = [variable for variable in listed if variable.dtype.kind in "buifc" and all(variable.shape)]
    entries = [Entry(v.name, v.shape, v.secondary or v.name in describing, v.aliases) for v in numeric]
    image = numeric[choose(entries, request)]

    def read(index: Index) -> Raster:
        part = image.values(index)
        if image.fill is None and image.has_unwritten and image.has_unwritten():
            part = part.noting(
                "Some of its chunks are absent, and were read as 0. If they are lost, pass 0 as a missing value."
            )
        if request.role == "image":
            part = _with_quality(part, image, variables, index)
        kept = None
        if format == "netCDF":
            kept = Surroundings(image.dims, image.attrs, file_attrs, _locating(image, variables, index), classic)
        return replace(part, metadata={**file_attrs, **image.attrs}, origin=Origin(image.name, kept=kept))

    dtype = packing.unpacked_type(image.dtype, image.attrs)
    return StoredArray(format, image.shape, dtype, read, image.axes or _axes(image, variables))


def _with_quality(part: Raster, image: Variable, variables: Mapping[str, Variable], index: Index) -> Raster:
    if (errors := cf.errors_of(image, variables)) is not None:
        kind: quality.NoiseKind = "variance" if quality.has_word(errors.name, "variances?") else "std"
        part = quality.with_noise(part, errors.values(index), kind, repr(errors.name))
    if masks := ", ".join(repr(mask.name) for mask in cf.masks_of(image, variables)):
        part = part.noting(
            f"It also holds {masks}, which may mark bad pixels. That counts only if it is given as a mask: "
            "name this file in --missing or --observed too, or use read_mask."
        )
    return part


def _axes(image: Variable, variables: Mapping[str, Variable]) -> list[Axis]:
    sizes = np.atleast_1d(image.attrs.get("element_size_um", ()))  # As ilastik and Fiji write a pixel's size.
    if len(sizes) > 0 and not any(image.dims):
        return [make_axis("", size, "µm") for size in (*[None] * len(image.shape), *sizes)][-len(image.shape) :]
    axes = [_axis(image, number, variables) for number in range(len(image.dims))]
    if sum(length > 1 for length in image.shape) > 2:
        return axes
    # A spectrum against one other axis, such as time, is a picture like any other.
    return [replace(axis, channels=axis.channels and not axis.step) for axis in axes]


def _axis(image: Variable, number: int, variables: Mapping[str, Variable]) -> Axis:
    dim = image.dims[number]
    name = "" if re.fullmatch(r"(phony_)?dim_?\d+", dim) else posixpath.basename(dim)
    along = cf.coordinate_of(image, number, variables)
    if along and along.dtype.kind in "uif" and 1 < along.shape[0] <= _LONGEST_AXIS:
        return axis_at(name, along.values(along.whole()).samples, along.attrs.get("units", ""))
    return make_axis(name)


def _locating(image: Variable, variables: Mapping[str, Variable], index: Index) -> dict[str, Any]:
    """The coordinates of the part `index` of the image, their bounds, and its map projection."""
    found = [cf.coordinate_of(image, axis, variables) for axis in range(len(image.dims))]
    direct = [*filter(None, found), *cf.named_by(image, variables, cf.LOCATING)]
    direct += cf.unlisted_coordinates(image, variables)
    parts, kept = dict(zip(image.dims, index, strict=False)), {}
    for variable in [*direct, *(other for v in direct for other in cf.named_by(v, variables, cf.LOCATING))]:
        if variable is not image and len(variable.dims) == len(variable.shape):
            require_room(variable.shape, variable.dtype)
            part = tuple(parts.get(dim, whole) for dim, whole in zip(variable.dims, variable.whole(), strict=True))
            kept[posixpath.basename(variable.name)] = variable.dims, np.asarray(variable.read(part)), variable.attrs
    return kept
