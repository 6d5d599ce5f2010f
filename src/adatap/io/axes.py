"""What a file says of its axes: which hold channels, and the size of a pixel along the others."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

METRES = {"pm": 1e-12, "Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "inch": 0.0254, "m": 1.0, "km": 1e3}

#: The share of a step by which a coordinate may miss its place on an even grid, as rounded times and months do.
JITTER = 0.2

_SPELLINGS = {
    "": r"pixels?|px|1|_?none_?|<undefined>|unitless",
    "Å": r"å|\\u00c5|\\u212b|angstroms?",
    "µm": r"(u|µ|μ|\\u00b5)m|microns?|micromet(er|re)s?",
    "nm": r"nanomet(er|re)s?",
    "mm": r"millimet(er|re)s?",
    "cm": r"centimet(er|re)s?",
    "m": r"met(er|re)s?",
    "km": r"kilomet(er|re)s?",
    "deg": r"deg|degrees?(_?(north|east|n|e))?",
    "s": r"sec|seconds?",
}
_CHANNELS = r"c|ch|(channel|band|colou?r|rgba?|wavelength|wavenumber|lambda|energy|spectr(um|al)|stokes)s?([ _-].*)?"


@dataclass(frozen=True)
class Axis:
    """One axis of a stored array. `step` is the distance between pixels in `unit`, if the file gives one."""

    name: str = ""
    step: float | None = None
    unit: str = ""
    channels: bool = False
    rising: bool | None = None  # Whether its coordinates rise, if the file lists them.
    uneven: bool = False  # Whether they are unevenly spaced.


def make_axis(name: str = "", step: Any = None, unit: Any = "", channels: bool | None = None) -> Axis:
    """An axis from a file's own words. A step of 1 without a unit is what programs write when they know none."""
    unit = str(unit or "").strip().split(" since ")[0]
    unit = next((short for short, spelt in _SPELLINGS.items() if re.fullmatch(spelt, unit, re.IGNORECASE)), unit)
    try:
        size = abs(float(step))
    except (TypeError, ValueError):
        size = math.nan
    known = 0 < size < math.inf and (size != 1 or unit != "")
    if channels is None:
        channels = re.fullmatch(_CHANNELS, name, re.IGNORECASE) is not None
    return Axis(name, size if known else None, unit if known else "", channels)


def axis_at(name: str, positions: np.ndarray, unit: Any) -> Axis:
    """An axis from two or more coordinates. Longitudes may pass from 360 to 0, or from 180 to -180."""
    places = positions.astype(np.float64)
    if not np.isfinite(places).all():
        return make_axis(name)
    if name.lower().startswith("lon") or str(unit).lower().startswith("deg"):
        places = np.unwrap(places, period=360)
    grid, step = np.linspace(places[0], places[-1], len(places), retstep=True)
    even = np.abs(places - grid).max() <= JITTER * abs(step)
    axis = make_axis(name, step if even else None, unit)
    return replace(axis, rising=bool(places[1] > places[0]), uneven=not even)


def in_unit(axis: Axis, unit: str) -> Axis:
    """`axis` measured in `unit` if both are lengths, else as it is."""
    if axis.step is None or axis.unit == unit or axis.unit not in METRES or unit not in METRES:
        return axis
    step = axis.step * METRES[axis.unit] / METRES[unit]
    return replace(axis, step=float(f"{step:.14g}"), unit=unit)  # 500 nm, and not 499.99999999999994.


def spacing_of(axes: Sequence[Axis]) -> tuple[tuple[float, ...] | None, tuple[str, ...]]:
    """The step and unit of each axis, with all lengths in the unit of the last. An unknown step is 1, of no unit."""
    if all(axis.step is None for axis in axes):
        return None, ()
    alike = [in_unit(axis, axes[-1].unit) for axis in axes]
    return tuple(axis.step or 1.0 for axis in alike), tuple(axis.unit for axis in alike)


def shape_text(shape: Sequence[int]) -> str:
    return " x ".join(map(str, shape))
