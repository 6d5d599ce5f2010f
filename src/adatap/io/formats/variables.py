"""Named arrays with attributes, as HDF5, netCDF, Zarr and MATLAB files hold them.

Fill values, packing and coordinates follow the CF conventions, and the signal and its errors those of NeXus.
"""

import posixpath
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from adatap.io.axes import Axis, make_axis
from adatap.io.formats import packing, quality
from adatap.io.formats.arrays import Index, StoredArray, require_room
from adatap.io.formats.choosing import Entry, choose
from adatap.io.formats.raster import Raster
from adatap.io.formats.source import Request
from adatap.io.picture import Origin

# The attributes by which one variable names those that give its coordinates.
_LOCATING = ("coordinates", "bounds", "climatology", "grid_mapping")
_GEOGRAPHIC = ("lat", "lon", "latitude", "longitude", "Latitude", "Longitude")
_ERRORS = r"_?(errors?|stderr|std|sigma|uncertainty|variances?)"
# Steps that differ by less than this share are even: coordinates are often stored in single precision.
_EVEN = 0.01
_LONGEST_AXIS = 1 << 24  # Coordinates are read with the header, before the size of the image is judged.


@dataclass(frozen=True, eq=False)
class Variable:
    """`name` is a path with slashes. `read` gives stored values, before any fill value or scale is applied."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], np.ndarray]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    axes: Sequence[Axis] = ()  # If the format describes them in a way of its own.
    fill: Any = None  # What the format stores where nothing was written.
    has_unwritten: Callable[[], bool] | None = None  # Whether some chunks are absent.
    secondary: int = 0  # As in an `Entry`.
    aliases: tuple[str, ...] = ()

    def whole(self) -> Index:
        return tuple(slice(0, length) for length in self.shape)

    def values(self, index: Index) -> Raster:
        return packing.unpacked(np.asarray(self.read(index)), self.attrs, self.fill)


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
        other.name for variable in listed for other in _describing(variable, variables) if other is not variable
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
        if request.role == "image" and (errors := _errors(image, variables)) is not None:
            kind: quality.NoiseKind = "variance" if quality.has_word(errors.name, "variances?") else "std"
            part = quality.with_noise(part, errors.values(index), kind, repr(errors.name))
        kept = None
        if format == "netCDF":
            kept = Surroundings(image.dims, image.attrs, file_attrs, _locating(image, variables, index), classic)
        return replace(part, metadata={**file_attrs, **image.attrs}, origin=Origin(image.name, kept=kept))

    dtype = packing.unpacked_type(image.dtype, image.attrs)
    return StoredArray(format, image.shape, dtype, read, image.axes or _axes(image, variables))


def _find(name: str, near: Variable, variables: Mapping[str, Variable]) -> Variable | None:
    """The variable `name` in the group of `near`, or in the closest group above it."""
    folder = near.name
    while folder:
        folder = posixpath.dirname(folder)
        if found := variables.get(posixpath.normpath(posixpath.join(folder, name)).lstrip("/")):
            return found
    return None


def _named_by(variable: Variable, variables: Mapping[str, Variable], keys: Sequence[str]) -> list[Variable]:
    names = [name.rstrip(":") for key in keys for name in str(variable.attrs.get(key, "")).split()]
    return [found for name in names if (found := _find(name, variable, variables))]


def _coordinate(variable: Variable, axis: int, variables: Mapping[str, Variable]) -> Variable | None:
    found = _find(variable.dims[axis], variable, variables) if variable.dims and variable.dims[axis] else None
    return found if found and found.shape == (variable.shape[axis],) else None


def _describing(variable: Variable, variables: Mapping[str, Variable]) -> Iterator[Variable]:
    yield from _named_by(variable, variables, (*_LOCATING, "ancillary_variables"))
    yield from filter(None, (_coordinate(variable, axis, variables) for axis in range(len(variable.dims))))
    yield from _unlisted_coordinates(variable, variables)
    yield from filter(None, [_errors(variable, variables)])


def _unlisted_coordinates(variable: Variable, variables: Mapping[str, Variable]) -> list[Variable]:
    """Maps of latitude and longitude, which many files do not declare as coordinates."""
    found = (_find(name, variable, variables) for name in _GEOGRAPHIC)
    return [other for other in found if other and other is not variable and set(other.dims) <= set(variable.dims)]


def _errors(image: Variable, variables: Mapping[str, Variable]) -> Variable | None:
    """The variable of the same shape that the image names as its errors, or that is named after it as such."""
    ancillary = _named_by(image, variables, ["ancillary_variables"])
    found = [v for v in ancillary if str(v.attrs.get("standard_name", "")).endswith("standard_error")]
    found += [v for v in ancillary if re.fullmatch(re.escape(image.name) + _ERRORS, v.name)]
    names = (f"{image.name}_errors", posixpath.join(posixpath.dirname(image.name), "errors"))
    found += [variables[name] for name in names if name in variables and name != image.name]
    alike = (v for v in found if v.shape == image.shape and v.dtype.kind in "uif")
    return next((v for v in alike if v.dims == image.dims or not any(v.dims)), None)


def _axes(image: Variable, variables: Mapping[str, Variable]) -> list[Axis]:
    sizes = np.atleast_1d(image.attrs.get("element_size_um", ()))  # As ilastik and Fiji write a pixel's size.
    if len(sizes) > 0 and not any(image.dims):
        return [make_axis("", size, "µm") for size in (*[None] * len(image.shape), *sizes)][-len(image.shape) :]
    axes = []
    for number, name in enumerate(image.dims):
        step, unit, rising = None, "", None
        along = _coordinate(image, number, variables)
        if along and along.dtype.kind in "uif" and 1 < along.shape[0] <= _LONGEST_AXIS:
            steps = np.diff(along.values(along.whole()).samples.astype(np.float64))
            rising = bool(steps[0] > 0)
            if np.isfinite(steps).all() and np.ptp(steps) <= _EVEN * abs(steps.mean()):
                step, unit = steps.mean(), along.attrs.get("units", "")
        unnamed = re.fullmatch(r"(phony_)?dim_?\d+", name)
        axis = make_axis("" if unnamed else posixpath.basename(name), step, unit)
        axes.append(replace(axis, rising=rising))
    # A spectrum against one other axis, such as time, is a picture like any other.
    return (
        axes
        if sum(length > 1 for length in image.shape) > 2
        else [replace(a, channels=a.channels and not a.step) for a in axes]
    )


def _locating(image: Variable, variables: Mapping[str, Variable], index: Index) -> dict[str, Any]:
    """The coordinates of the part `index` of the image, their bounds, and its map projection."""
    found = [_coordinate(image, axis, variables) for axis in range(len(image.dims))]
    direct = [*filter(None, found), *_named_by(image, variables, _LOCATING), *_unlisted_coordinates(image, variables)]
    parts, kept = dict(zip(image.dims, index, strict=False)), {}
    for variable in [*direct, *(other for v in direct for other in _named_by(v, variables, _LOCATING))]:
        if variable is not image and len(variable.dims) == len(variable.shape):
            require_room(variable.shape, variable.dtype)
            part = tuple(parts.get(dim, whole) for dim, whole in zip(variable.dims, variable.whole(), strict=True))
            kept[posixpath.basename(variable.name)] = variable.dims, np.asarray(variable.read(part)), variable.attrs
    return kept


def plain_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes with text as `str` and single numbers as scalars. Those that refer to other objects are left out."""
    plain = {}
    for key in attrs:
        try:
            value = attrs[key]
        except (OSError, TypeError):  # h5py has no type for some.
            continue
        if isinstance(value, np.ndarray):
            if value.dtype.kind in "SO" and all(isinstance(item, str | bytes) for item in value.flat):
                value = [_text(item) for item in value.flat]
            value = np.ravel(value)[0] if np.size(value) == 1 else value
        if isinstance(value, str | bytes):
            plain[key] = _text(value)
        elif isinstance(value, list | dict) or np.asarray(value).dtype.kind in "buif":
            plain[key] = value
    return plain


def _text(value: str | bytes) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
