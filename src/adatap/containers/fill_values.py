"""The values that a variable of a netCDF, HDF5 or Zarr file declares to mean "no data"."""

from collections.abc import Mapping
from typing import Any

import numpy as np

#: What netCDF leaves where nothing was written, unless the variable names a value of its own. Bytes have none.
_NETCDF_DEFAULTS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def netcdf_default(dtype: np.dtype) -> Any:
    return _NETCDF_DEFAULTS.get(dtype.str[1:])


def filled(stored: np.ndarray, attributes: Mapping[str, Any], unwritten: Any = None) -> np.ndarray:
    """Where `stored` holds a fill value. `unwritten` counts as one if the attributes name no ``_FillValue``."""
    found = np.zeros(stored.shape, bool)
    if stored.dtype.kind in "iuf":
        for declared in (attributes.get("_FillValue", unwritten), attributes.get("missing_value")):
            for value in _numbers(declared, stored.dtype):
                found |= stored == value
    return found


def out_of_range(stored: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Where `stored` lies outside the valid range of the CF conventions."""
    found = np.zeros(stored.shape, bool)
    packed = "scale_factor" in attributes or "add_offset" in attributes
    for name, end, beyond in (("valid_min", 0, np.less), ("valid_max", -1, np.greater)):
        declared = attributes.get("valid_range", attributes.get(name))
        # A limit of another type than the packed values is in unpacked units, and says nothing about them.
        comparable = not packed or np.asarray(declared).dtype.kind == stored.dtype.kind
        if comparable and stored.dtype.kind in "iuf" and (limits := _numbers(declared, stored.dtype)).size:
            found |= beyond(stored, limits[end])
    return found


def _numbers(attribute: Any, dtype: np.dtype) -> np.ndarray:
    """An attribute's numbers, rounded as data of `dtype` are: 1e20 as a float32 is not 1e20."""
    values = np.ravel(attribute)
    if values.dtype.kind in "SU":
        try:
            values = values.astype(float)
        except ValueError:
            return np.empty(0)
    if values.dtype.kind not in "iuf":
        return np.empty(0)
    with np.errstate(over="ignore"):
        return values.astype(dtype) if dtype.kind == "f" else values
