"""Named arrays with attributes, and how they refer to each other by the CF conventions, by NeXus's, or by name."""

import posixpath
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adatap.io.axes import Axis
from adatap.io.formats import packing, quality
from adatap.io.formats.arrays import Index
from adatap.io.formats.raster import Raster

#: The attributes by which one variable names those that give its coordinates.
LOCATING = ("coordinates", "bounds", "climatology", "grid_mapping")

_GEOGRAPHIC = ("lat", "lon", "latitude", "longitude", "Latitude", "Longitude")
_ERRORS = ("_err", "_error", "_errors", "_stderr", "_unc", "_uncertainty")
# These may also be the spread of the quantity itself, so they count only if the image declares them.
_DECLARED_ERRORS = r"_?(errors?|stderr|std|sigma|uncertainty|variances?)"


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


def _find(name: str, near: Variable, variables: Mapping[str, Variable]) -> Variable | None:
    """The variable `name` in the group of `near`, or in the closest group above it."""
    folder = near.name
    while folder:
        folder = posixpath.dirname(folder)
        if found := variables.get(posixpath.normpath(posixpath.join(folder, name)).lstrip("/")):
            return found
    return None


def named_by(variable: Variable, variables: Mapping[str, Variable], keys: Sequence[str]) -> list[Variable]:
    names = [name.rstrip(":") for key in keys for name in str(variable.attrs.get(key, "")).split()]
    return [found for name in names if (found := _find(name, variable, variables))]


def coordinate_of(variable: Variable, axis: int, variables: Mapping[str, Variable]) -> Variable | None:
    found = _find(variable.dims[axis], variable, variables) if variable.dims and variable.dims[axis] else None
    return found if found and found.shape == (variable.shape[axis],) else None


def describing(variable: Variable, variables: Mapping[str, Variable]) -> Iterator[Variable]:
    yield from named_by(variable, variables, (*LOCATING, "ancillary_variables"))
    yield from filter(None, (coordinate_of(variable, axis, variables) for axis in range(len(variable.dims))))
    yield from unlisted_coordinates(variable, variables)
    yield from filter(None, [errors_of(variable, variables)])


def unlisted_coordinates(variable: Variable, variables: Mapping[str, Variable]) -> list[Variable]:
    """Maps of latitude and longitude, which many files do not declare as coordinates."""
    found = (_find(name, variable, variables) for name in _GEOGRAPHIC)
    return [other for other in found if other and other is not variable and set(other.dims) <= set(variable.dims)]


def errors_of(image: Variable, variables: Mapping[str, Variable]) -> Variable | None:
    """The variable of the same shape that the image names as its errors, or that is named after it as such."""
    ancillary = named_by(image, variables, ["ancillary_variables"])
    found = [v for v in ancillary if str(v.attrs.get("standard_name", "")).endswith("standard_error")]
    found += [v for v in ancillary if re.fullmatch(re.escape(image.name) + _DECLARED_ERRORS, v.name)]
    names = (*(image.name + ending for ending in _ERRORS), posixpath.join(posixpath.dirname(image.name), "errors"))
    found += [variables[name] for name in names if name in variables and name != image.name]
    alike = (v for v in found if v.shape == image.shape and v.dtype.kind in "uif")
    return next((v for v in alike if v.dims == image.dims or not any(v.dims)), None)


def masks_of(image: Variable, variables: Mapping[str, Variable]) -> list[Variable]:
    """The variables that may flag the image's pixels. No convention says which of their values are the bad ones."""
    declared = named_by(image, variables, ["ancillary_variables"])
    return [
        other
        for other in variables.values()
        if other is not image
        and other.shape in (image.shape, image.shape[-2:])
        and (quality.has_word(other.name, quality.MASK_NAMES) or (other in declared and "flag_meanings" in other.attrs))
    ]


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
