"""The names and coordinates of a labelled input: kept, stored, and put back on the results."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from adatap.containers.alignment import aligned
from adatap.containers.kinds import is_a

__all__ = ["Coordinate", "Labels", "aligned", "dataset", "labels_of", "spacing_of"]

#: Attributes that describe how the input was stored. On a result they would mask or rescale good values.
_STORAGE = ("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range", "actual_range")
_PACKING = ("scale_factor", "add_offset")
#: Coordinates count as evenly spaced within this share of a step, which allows for rounding.
_EVEN = 0.05


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Labels:
    """An input's dimension names, coordinates, name and attributes, as plain values."""

    dims: tuple[str, ...]
    coordinates: dict[str, Coordinate] = field(default_factory=dict)
    name: str | None = None
    attributes: dict[str, Any] = field(default_factory=dict)

    def arrays(self) -> dict[str, np.ndarray]:
        """The labels as arrays that ``numpy.savez`` stores without pickle. Every key starts with "labels"."""
        header = {
            "dims": self.dims,
            "name": self.name,
            "attributes": _plain(self.attributes),
            "coordinates": [[name, each.dims, _plain(each.attributes)] for name, each in self.coordinates.items()],
        }
        values = {f"labels_{i}": _plain_array(each.values) for i, each in enumerate(self.coordinates.values())}
        return {"labels": np.array(json.dumps(header)), **values}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Labels | None":
        """The inverse of `arrays`. Other keys are ignored, and the answer is None if no labels are among them."""
        if "labels" not in arrays:
            return None
        header = json.loads(str(arrays["labels"]))
        coordinates = {
            name: Coordinate(tuple(dims), np.asarray(arrays[f"labels_{i}"]), attributes)
            for i, (name, dims, attributes) in enumerate(header["coordinates"])
        }
        return cls(tuple(header["dims"]), coordinates, header["name"], header["attributes"])


def labels_of(value: Any) -> Labels | None:
    """A copy of the labels of an xarray or pandas object, and None for anything else."""
    if is_a(value, "xarray", "DataArray", "Variable"):
        dims = tuple(map(str, value.dims))
        coordinates = {
            str(name): Coordinate(tuple(map(str, each.dims)), _plain_array(each.values), _plain(each.attrs))
            for name, each in getattr(value, "coords", {}).items()
        }
    elif is_a(value, "pandas", "DataFrame", "Series"):
        dims = tuple(str(a.name or default) for a, default in zip(value.axes, ("index", "columns"), strict=False))
        dims = dims if len(set(dims)) == len(dims) else ("index", "columns")
        axes = (axis.tz_convert(None) if getattr(axis, "tz", None) else axis for axis in value.axes)
        coordinates = {dim: Coordinate((dim,), _plain_array(axis), {}) for dim, axis in zip(dims, axes, strict=True)}
    else:
        return None
    name = None if is_a(value, "pandas", "DataFrame") else getattr(value, "name", None)
    attributes = {key: each for key, each in value.attrs.items() if key not in _STORAGE}
    return Labels(dims, coordinates, None if name is None else str(name), _plain(attributes))


def spacing_of(labels: Labels | None, channel_axis: int | None = None) -> tuple[float, ...] | None:
    """The step along each axis but the channels', in seconds for times; None unless all are evenly spaced."""
    if labels is None:
        return None
    channel = None if channel_axis is None else labels.dims[channel_axis]
    steps = [_step(labels.coordinates.get(dim)) for dim in labels.dims if dim != channel]
    return None if None in steps else tuple(step for step in steps if step is not None)


def notes_on(labels: Labels | None, channel_axis: int | None) -> list[str]:
    """What the labels say that the plain array, which is what gets analysed, does not."""
    if labels is None:
        return []
    notes = []
    for axis, dim in enumerate(labels.dims):
        values = labels.coordinates[dim].values if dim in labels.coordinates else np.zeros(0)
        if axis != channel_axis and values.dtype.kind in "iufmM" and values.size > 2:
            steps = np.abs(np.diff(values.astype(np.int64 if values.dtype.kind in "mM" else float)))
            if steps.max() > 1.5 * np.median(steps):
                notes.append(
                    f"The steps along {dim} are uneven, but its entries were taken as evenly spaced. If some are "
                    "absent, reindex to an even axis, so that they count as missing."
                )
    if labels.attributes.get("scale_factor", 1) != 1 or labels.attributes.get("add_offset", 0) != 0:
        notes.append("The array has a scale_factor or add_offset that was not applied. Decode it for physical units.")
    return notes


def dataset(
    labels: Labels | None,
    pixel_arrays: Mapping[str, np.ndarray],
    coefficient_arrays: Mapping[str, np.ndarray],
    channel_axis: int | None,
    attributes: Mapping[str, Any],
) -> Any:
    """An ``xarray.Dataset`` of results, each of the image's shape with or without its channel axis.

    Pixel arrays lie on the input's dimensions. Cosine coefficients lie on ``<dimension>_frequency``, in cycles a unit
    of the coordinate where that is evenly spaced, and otherwise in cycles a pixel.
    """
    try:
        import xarray
    except ImportError as error:
        raise ImportError('This needs xarray. Install it with: pip install "adatap[netcdf]"') from error

    shape = max((np.shape(each) for each in (*pixel_arrays.values(), *coefficient_arrays.values())), key=len)
    labels = labels or Labels(_default_dims(len(shape), channel_axis))
    channel = None if channel_axis is None else labels.dims[channel_axis]
    coordinates = {name: tuple(each) for name, each in labels.coordinates.items()}
    for dim, length in zip(labels.dims, shape, strict=True):
        if dim != channel and coefficient_arrays:
            coordinates[f"{dim}_frequency"] = tuple(_frequencies(dim, length, labels.coordinates.get(dim)))
    in_data_units = "units" in labels.attributes and not any(key in labels.attributes for key in _PACKING)
    variables = {}
    for arrays, suffix in ((pixel_arrays, ""), (coefficient_arrays, "_frequency")):
        for name, array in arrays.items():
            dims = [d if d == channel else d + suffix for d in labels.dims if d != channel or array.ndim == len(shape)]
            described = {"units": labels.attributes["units"]} if in_data_units and _has_units(name, array) else {}
            variables[name] = (dims, array, described)
            coordinates.pop(name, None)
    named = {} if labels.name is None else {"input_name": labels.name}
    inherited = {key: each for key, each in labels.attributes.items() if key not in _PACKING}
    return xarray.Dataset(variables, coordinates, {**inherited, **named, **attributes})


def _has_units(name: str, array: np.ndarray) -> bool:
    return array.dtype.kind in "fc" and name.endswith(("restored", "estimate", "stderr", "low", "high"))


def _default_dims(ndim: int, channel_axis: int | None) -> tuple[str, ...]:
    spatial = ndim - (channel_axis is not None)
    dims = list("zyx"[-spatial:]) if spatial <= 3 else [f"dim_{axis}" for axis in range(spatial)]
    if channel_axis is not None:
        dims.insert(channel_axis % ndim, "channel")
    return tuple(dims)


def _frequencies(dim: str, length: int, coordinate: Coordinate | None) -> Coordinate:
    step, unit = _step(coordinate), "pixel"
    if coordinate is not None and step is not None:
        unit = (
            "second" if coordinate.values.dtype.kind in "mM" else coordinate.attributes.get("units", f"unit of {dim}")
        )
    cycles = np.arange(length) / (2 * length * (step or 1.0))
    return Coordinate((f"{dim}_frequency",), cycles, {"units": f"cycles per {unit}"})


def _step(coordinate: Coordinate | None) -> float | None:
    if coordinate is None or coordinate.values.dtype.kind not in "iufmM" or coordinate.values.size < 2:
        return None
    values = coordinate.values
    places = (values - values[0]) / np.timedelta64(1, "s") if values.dtype.kind in "mM" else values.astype(float)
    even, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    return abs(float(step)) if np.abs(places - even).max() < _EVEN * abs(step) else None


def _plain_array(values: Any) -> np.ndarray:
    """A copy that needs no pickle: objects become numbers if they all are, and otherwise text."""
    array = np.array(values)
    if array.dtype.kind not in "OT":
        return array
    items = array.ravel().tolist()
    numeric = all(isinstance(item, int | float | np.number) for item in items)
    return np.array(items if numeric else [str(item) for item in items]).reshape(array.shape)


def _plain(value: Any) -> Any:
    """A copy that JSON can hold. What it has no type for becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = (value.astype(str) if value.dtype.kind in "mM" else value).tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value if value is None or isinstance(value, str | int | float) else str(value)
