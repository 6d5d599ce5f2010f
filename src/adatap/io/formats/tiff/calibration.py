"""The size of a TIFF's pixels, by OME, ImageJ, GeoTIFF or the resolution tags; and the tags that a result keeps."""

import html
import math
import re
from typing import Any, NamedTuple

from adatap.io.axes import Axis, make_axis
from adatap.io.formats.tiff import gdal
from adatap.io.formats.tiff.page import orientation

_PIXEL_SCALE, _TRANSFORMATION, _GEO_KEYS = 33550, 34264, 34735
_GEOGRAPHIC = (_PIXEL_SCALE, 33922, _TRANSFORMATION, _GEO_KEYS, 34736, 34737, 50844, gdal.METADATA)
_LINEAR_UNITS = {9001: "m", 9002: "ft", 9003: "US ft", 9036: "km"}
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_SCREEN_RESOLUTIONS = (1, 72, 96)  # Dots an inch that programs write when they know none.
_LONGEST_TAG = 64


class Tags(NamedTuple):
    """What is copied to the restored TIFF."""

    dialect: str  # "ome", "imagej", or "" for a file whose tags give the pixel size.
    resolution: dict[str, Any]  # Arguments of `tifffile.imwrite`.
    geographic: list[tuple[int, int, int, Any, bool]]


def axes_of(tiff: Any, page: Any, letters: str, series: int) -> tuple[Axis, ...]:
    """The axes of a stack with these `letters` of tifffile's, and of its pages."""
    steps = _ome(tiff, series) if tiff.is_ome else _imagej(tiff, page) if tiff.is_imagej else {}
    steps = steps or _geographic(page) or ({} if tiff.is_imagej else _resolution(page))
    stored = "XY" if orientation(page) >= 5 else "YX"
    pairs = zip(letters + "YX", letters + stored, strict=True)
    return tuple(make_axis(name, *steps.get(letter, (None, "")), channels=False) for name, letter in pairs)


def _ome(tiff: Any, series: int) -> dict[str, tuple[Any, str]]:
    elements = re.findall(r"<(?:\w+:)?Pixels\s[^>]*>", tiff.ome_metadata or "")
    pairs = re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", "".join(elements[series : series + 1]))
    given = {key: html.unescape(value) for key, value in pairs}
    keys = {"T": ("TimeIncrement", "s")} | {letter: (f"PhysicalSize{letter}", "µm") for letter in "XYZ"}
    return {letter: (given[key], given.get(f"{key}Unit", unit)) for letter, (key, unit) in keys.items() if key in given}


def _imagej(tiff: Any, page: Any) -> dict[str, tuple[Any, str]]:
    given, tags = tiff.imagej_metadata or {}, _resolution(page)
    unit = given.get("unit") or (tags["X"][1] if tags else "")
    steps = {"X": (_step(page, 282), unit), "Y": (_step(page, 283), given.get("yunit", unit))}
    steps["Z"] = given.get("spacing", 1 if "unit" in given else None), given.get("zunit", unit)
    return steps | {"T": (given.get("finterval"), given.get("tunit", "s"))}


def _geographic(page: Any) -> dict[str, tuple[Any, str]]:
    scale, matrix = page.tags.valueof(_PIXEL_SCALE), page.tags.valueof(_TRANSFORMATION)
    if scale is None and matrix is None:
        return {}
    across, down = scale[:2] if scale is not None else (math.hypot(matrix[k], matrix[k + 4]) for k in (0, 1))
    directory = page.tags.valueof(_GEO_KEYS, ())
    keys = dict(zip(directory[4::4], directory[7::4], strict=False))
    unit = "deg" if keys.get(1024) == 2 else _LINEAR_UNITS.get(keys.get(3076, 0), "")
    return {"X": (across, unit), "Y": (down, unit)}


def _resolution(page: Any) -> dict[str, tuple[Any, str]]:
    across, down, unit = _step(page, 282), _step(page, 283), _RESOLUTION_UNITS.get(page.tags.valueof(296, 2), "")
    if across is None or down is None:
        return {}
    to_inches = {"inch": 1, "cm": 2.54, "": 1}.get(unit, 0)
    if across == 1 or any(math.isclose(to_inches / across, dots, rel_tol=1e-3) for dots in _SCREEN_RESOLUTIONS):
        return {}
    return {"X": (across, unit), "Y": (down, unit)}


def _step(page: Any, code: int) -> float | None:
    value = page.tags.valueof(code)
    pixels, length = value[:2] if isinstance(value, tuple) else (value, 1)
    return length / pixels if pixels and length else None


def kept_tags(tiff: Any, page: Any) -> Tags:
    resolution = {}
    if (across := _step(page, 282)) and (down := _step(page, 283)) and page.tags.valueof(296, 2) in range(1, 6):
        pair = (1 / down, 1 / across) if orientation(page) >= 5 else (1 / across, 1 / down)
        resolution = {"resolution": pair, "resolutionunit": page.tags.valueof(296, 2)}
    geographic = []
    for tag in (page.tags[code] for code in _GEOGRAPHIC if code in page.tags):
        value = tag.value
        if isinstance(value, str):  # Statistics and no-data values are untrue of the restored image.
            value = re.sub(r'\s*<Item name="(STATISTICS_|NODATA_VALUES).*?</Item>', "", value).encode()
        geographic.append((tag.code, int(tag.dtype), 0 if isinstance(value, bytes) else tag.count, value, True))
    return Tags("ome" if tiff.is_ome else "imagej" if tiff.is_imagej else "", resolution, geographic)


def metadata(tiff: Any, page: Any) -> dict[str, Any]:
    """The first page's text and short tags by name, and what ImageJ has recorded."""
    short = (tag for tag in page.tags if tag.dtype == 2 or tag.count <= _LONGEST_TAG)
    return {tag.name: tag.value for tag in short} | (tiff.imagej_metadata or {})
