"""A TIFF with the pixel size, and with the geographic tags if the input had them."""

import math
from typing import Any, BinaryIO

import numpy as np
import tifffile

from adatap.io.axes import METRES, Axis, in_unit
from adatap.io.formats.tiff.calibration import Tags
from adatap.io.picture import Picture

# The resolution is a ratio of 32-bit numbers, which holds steps in this range to seven digits.
_STEPS = 1e-8, 1e8


def write(stream: BinaryIO, pixels: np.ndarray, like: Picture) -> None:
    axes, tags = like._origin.axes, like._origin.kept
    channels = 1 if like.channel_axis is None else pixels.shape[-1]
    if not isinstance(tags, Tags):
        tags = Tags("imagej" if like.spacing is not None else "", {}, [])
    options: dict[str, Any] = {"extratags": tags.geographic, **tags.resolution}
    if tags.dialect and 2 <= len(axes) <= 4 and like.full_scale != 1:
        letters = "T" if len(axes) == 3 and _is_time(axes[0]) else "TZ"[4 - len(axes) :]
        if len(axes) == 4 and axes[1].name == "T":  # Both dialects have time before depth.
            letters = "ZT"
        describe = _ome if tags.dialect == "ome" or letters == "ZT" else _imagej
        rgb = channels == 3 and pixels.dtype == np.uint8
        planes = pixels if rgb or channels == 1 else np.moveaxis(pixels, -1, -3)
        stored = letters + ("YXS" if rgb else "YX" if channels == 1 else "CYX")
        options |= describe(dict(zip(letters + "YX", axes, strict=True)), stored, planes.shape)
        tifffile.imwrite(stream, planes, photometric="rgb" if rgb else "minisblack", **options)
        return
    tifffile.imwrite(
        stream,
        pixels.astype(bool) if like.full_scale == 1 and channels == 1 else pixels,
        photometric="rgb" if channels == 3 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=None if channels in (1, 3) else ["unspecified"] * (channels - 1),
        **options,
    )


def _is_time(axis: Axis) -> bool:
    return axis.name.lower() in ("t", "time") or axis.unit == "s"


def _ome(axes: dict[str, Axis], stored: str, shape: tuple[int, ...]) -> dict[str, Any]:
    metadata: dict[str, Any] = {"axes": stored}
    for letter, axis in axes.items():
        key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
        if axis.step is not None:
            metadata |= {key: axis.step, f"{key}Unit": _word(axis.unit, ascii=False)}
    return {"ome": True, "metadata": metadata}


def _imagej(axes: dict[str, Axis], stored: str, shape: tuple[int, ...]) -> dict[str, Any]:
    """The description is made here because tifffile's own refuses 32-bit integers and doubles, which ImageJ opens."""
    axes = {letter: _in_range(axis) for letter, axis in axes.items()}
    metadata: dict[str, Any] = {}
    for letter, step, unit in (
        ("X", "", "unit"),
        ("Y", "", "yunit"),
        ("Z", "spacing", "zunit"),
        ("T", "finterval", "tunit"),
    ):
        if letter in axes and any(axis.step for axis in axes.values()):
            metadata[unit] = _word(axes[letter].unit, ascii=True)
            metadata |= {step: axes[letter].step} if step and axes[letter].step else {}
    description = tifffile.imagej_description(shape, axes=stored, rgb="S" in stored, **metadata)
    resolution = tuple(1 / np.clip(axes[letter].step or 1, *_STEPS) for letter in "XY")
    return {"description": description, "metadata": None, "resolution": resolution, "resolutionunit": 1}


def _in_range(axis: Axis) -> Axis:
    """A step that no ratio holds, such as an atom's size in metres, in a unit that suits it; or else unknown."""
    if axis.step is None or _STEPS[0] <= axis.step <= _STEPS[1]:
        return axis
    if axis.unit not in METRES:
        return Axis(axis.name)
    metres = axis.step * METRES[axis.unit]
    return in_unit(axis, min(("nm", "µm", "m", "km"), key=lambda unit: abs(math.log(metres / METRES[unit]))))


def _word(unit: str, ascii: bool) -> str:
    """A unit from a file, safe to put in a description. ImageJ writes other characters as Java does."""
    unit = "".join(letter for letter in unit if letter.isalnum() or letter in " /^.-%°") or "pixel"
    if not ascii:
        return unit
    return "".join(letter if letter.isascii() else f"\\u{ord(letter):04X}" for letter in unit.replace("µm", "um"))
