"""A netCDF file with the input's variable, coordinates and attributes, its standard error and its mask."""

import posixpath
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from adatap._version import __version__
from adatap.io.formats.packing import PACKING_NAMES
from adatap.io.formats.source import library, quietly
from adatap.io.formats.variables import Surroundings
from adatap.io.picture import Picture


def write(
    stream: BinaryIO, restored: np.ndarray, like: Picture, stderr: np.ndarray | None, observed: np.ndarray | None
) -> None:
    xarray, origin = library("xarray", "netcdf"), like._origin
    around: Surroundings = origin.kept
    name = posixpath.basename(origin.name)
    dims = tuple(dim if dim and around.dims.count(dim) == 1 else f"dim_{n}" for n, dim in enumerate(around.dims))
    stale = (*PACKING_NAMES, "actual_range", "ancillary_variables", "cell_measures")
    attrs = {key: value for key, value in _public(around.attrs).items() if key not in stale}
    located: dict[str, Any] = {key: attrs[key] for key in ("coordinates", "grid_mapping") if key in attrs}
    planes: dict[str, Any] = {}
    if stderr is not None:
        about = {"long_name": f"standard error of {name}", **located}
        if "units" in attrs:
            about["units"] = attrs["units"]
        if "standard_name" in attrs:
            about["standard_name"] = f"{attrs['standard_name']} standard_error"
        planes[f"{name}_stderr"] = dims, origin.as_stored(stderr), about
    if observed is not None:
        about = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "filled_in observed", **located}
        planes[f"{name}_observed"] = dims, origin.as_stored(observed).astype(np.int8), about
    attrs |= {"ancillary_variables": " ".join(planes)} if planes else {}
    locating = {key: _variable(*stored) for key, stored in around.locating.items()}
    file_attrs = _public(around.file_attrs)
    file_attrs["history"] = f"{file_attrs.get('history', '')}\nGaps restored by adatap {__version__}.".lstrip()
    with quietly():
        dataset = xarray.Dataset(
            {**locating, name: (dims, origin.as_stored(restored), attrs), **planes}, attrs=file_attrs
        )
        for variable in dataset.variables.values():  # xarray would otherwise give every float a fill value.
            variable.encoding |= {} if "_FillValue" in variable.attrs else {"_FillValue": None}
        dataset.to_netcdf(Path(stream.name), engine="scipy" if around.classic else "h5netcdf")


def _variable(dims: tuple[str, ...], values: np.ndarray, attrs: Mapping[str, Any]) -> tuple[Any, ...]:
    """A variable as xarray takes it. Rows of characters are joined, since it splits all text again."""
    if values.dtype.kind == "S" and not dims:  # GDAL's map projection, of which only the attributes matter.
        return dims, np.int32(0), _public(attrs)
    if values.dtype != "S1":
        return dims, values, _public(attrs)
    joined = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
    return dims[:-1], joined, _public(attrs), {"char_dim_name": dims[-1]}


def _public(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Without the attributes that the netCDF library reserves for itself, and in the types that it has."""
    kept = {key: value for key, value in attrs.items() if not key.startswith("_") or key == "_FillValue"}
    return {key: np.int8(value) if isinstance(value, np.bool_) else value for key, value in kept.items()}
