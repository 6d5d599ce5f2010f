"""From stored numbers to values: fill values, valid ranges, scale factors and offsets, by their CF names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from adatap.io.formats.raster import Raster, equal

_FILL_NAMES = ("_FillValue", "missing_value", "fill_value", "FillValue", "nodata", "_NoData", "NoDataValue")
_SCALING = ("scale_factor", "add_offset")

#: The attributes that describe stored numbers, and so are untrue of unpacked values.
PACKING_NAMES = (*_FILL_NAMES, *_SCALING, "_Unsigned", "valid_range", "valid_min", "valid_max")


def unpacked_type(stored: np.dtype, attrs: Mapping[str, Any]) -> np.dtype:
    if stored.kind not in "uif":
        return stored
    if _scaling(attrs) != (1, 0):
        single = stored.itemsize <= 2 and all(isinstance(attrs.get(key, np.float32()), np.float32) for key in _SCALING)
        return np.dtype(np.float32 if single else np.float64)
    unsigned = stored.kind == "i" and str(attrs.get("_Unsigned")).lower() == "true"
    return np.dtype(f"u{stored.itemsize}") if unsigned else stored


def unpacked(stored: np.ndarray, attrs: Mapping[str, Any], fill: Any = None) -> Raster:
    """The values that `stored` stands for. `fill` is the format's own fill value, for a file that names none."""
    if stored.dtype.kind not in "uif":
        return Raster(stored)
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    counts = stored.view(unpacked_type(stored.dtype, {"_Unsigned": attrs.get("_Unsigned")}))
    part = Raster(counts)
    fills = [value for name in _FILL_NAMES for value in _numbers(attrs.get(name))]
    for value in dict.fromkeys(fills if "_FillValue" in attrs else [*fills, *_numbers(fill)]):
        found = equal(stored if value < 0 else counts, value)
        part = part.without(found, f"Pixels of {value:g}, the file's fill value, count as missing.")
    (scale, offset), values = _scaling(attrs), counts
    if (scale, offset) != (1, 0):
        values = (counts * np.float64(scale) + offset).astype(unpacked_type(stored.dtype, attrs))
    low, high, in_values = _valid_range(attrs, stored.dtype, counts.dtype)
    if (low, high) != (-np.inf, np.inf) and low < high:
        judged = values if in_values else counts
        outside = (judged < low) | (judged > high)
        outside = outside if part.missing is None else outside & ~part.missing
        part = part.without(outside, f"Pixels outside the file's valid range, {low:g} to {high:g}, count as missing.")
    if values.dtype.kind == "f" and part.missing is not None:
        values = np.where(part.missing, np.nan, values)
    return replace(part, samples=values)


def _scaling(attrs: Mapping[str, Any]) -> tuple[float, float]:
    scale, offset = (_numbers(attrs.get(key)) for key in _SCALING)
    return scale[0] if scale else 1, offset[0] if offset else 0


def _valid_range(attrs: Mapping[str, Any], stored: np.dtype, counts: np.dtype) -> tuple[float, float, bool]:
    """The limits, and whether they apply after scaling: by the conventions they do not, unless their type differs."""
    limits = _numbers(attrs.get("valid_range"))
    if len(limits) != 2:
        limits = [
            *(_numbers(attrs.get("valid_min")) or [-np.inf])[:1],
            *(_numbers(attrs.get("valid_max")) or [np.inf])[:1],
        ]
    if counts != stored:  # The limits of unsigned numbers were stored as signed ones too.
        limits = [limit % (1 << 8 * stored.itemsize) if isinstance(limit, int) else limit for limit in limits]
    in_values = stored.kind != "f" and any(isinstance(limit, float) and np.isfinite(limit) for limit in limits)
    return limits[0], limits[1], in_values


def _numbers(value: Any) -> list[Any]:
    """The numbers in an attribute, which some programs write as text."""
    try:
        listed = np.ravel(float(value) if isinstance(value, str) else value)
    except ValueError:
        return []
    return listed.tolist() if listed.dtype.kind in "uif" else []
