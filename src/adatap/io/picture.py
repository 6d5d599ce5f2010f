"""What reading an image file gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from adatap.io.axes import Axis, shape_text


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a picture lay in its file, so that a result can be written in the same form."""

    name: str = ""  # Of the HDU or variable.
    axes: tuple[Axis, ...] = ()  # The picture's, without that of the channels.
    index: tuple[slice, ...] = ()  # The part of the stored array that was read, if the format stores arrays.
    channel_axis: int | None = None  # Among the stored axes.
    weighted: bool = False  # Whether the noise was read from weights, which are often only relative.
    kept: Any = None  # What the format's writer copies: a header, tags, coordinates or a dialect.

    def as_stored(self, values: np.ndarray) -> np.ndarray:
        """`values`, which have the picture's shape, with the axes of the stored array."""
        shape = [part.stop - part.start for part in self.index]
        if self.channel_axis is None:
            return values.reshape(shape or values.shape)
        channels = shape.pop(self.channel_axis)
        return np.moveaxis(values.reshape(*shape, channels), -1, self.channel_axis)


@dataclass(frozen=True, eq=False, repr=False)
class Picture:
    """An image as its file stores it, upright.

    Attributes
    ----------
    pixels
        The samples, in the file's own units and type, without alpha. Pages come first, channels last.
    channel_axis
        The last axis for a colour or multi-channel image, else None.
    observed
        False where the file marks a pixel as missing; None if it marks none. It has the channel axis only if the
        channels differ.
    notes
        What was assumed or converted while reading.
    format
        "PNG", "TIFF", "JPEG", "WebP", "BMP", "GIF", "PNM", "NPY", "FITS", "DM", "MRC", "HDF5", "netCDF", "Zarr", "MAT"
        or "CSV".
    full_scale
        The value of white for unsigned integers, such as 4095 at 12 bits; else None.
    noise_std
        Each pixel's standard deviation, if the file has a plane of errors, variances or weights. Where the weight is 0
        it is infinite, and the pixel is missing.
    spacing
        The size of a pixel along each axis but that of the channels; None if the file gives none.
    spacing_units
        The unit of each, such as "nm". An axis that the file does not measure has 1 and "".
    metadata
        The file's header, tags or attributes.
    """

    pixels: np.ndarray
    channel_axis: int | None = None
    observed: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    format: str = "NPY"
    full_scale: int | None = None
    noise_std: np.ndarray | None = None
    spacing: tuple[float, ...] | None = None
    spacing_units: tuple[str, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)
    _origin: Origin = field(default_factory=Origin)

    @property
    def spacing_unit(self) -> str | None:
        """The unit of `spacing`, if all axes have the same one."""
        units = set(self.spacing_units)
        return (units.pop() or None) if len(units) == 1 else None

    def __repr__(self) -> str:
        share = 1.0 if self.observed is None else self.observed.mean()
        head = (
            f"Picture: {self.format}, {shape_text(self.pixels.shape)} {self.pixels.dtype}, "
            f"channel_axis {self.channel_axis}, {share:.1%} observed"
        )
        if self.spacing is not None:
            steps = zip(self.spacing, self.spacing_units or [""] * len(self.spacing), strict=True)
            head += ", pixels of " + " x ".join(f"{step:.4g} {unit}".strip() for step, unit in steps)
        return "\n".join([head, *(f"  note: {note}" for note in self.notes)])


@dataclass(frozen=True)
class Header:
    """What is known of a `Picture` before its pixels are decoded.

    `pages` counts the pages of the whole file. If they do not make one array, `uniform` is False, `shape` is
    that of the largest, and they can only be read one at a time. Decoding may change the number of channels: a
    WebP, GIF or BMP may prove to be grey, and the alpha of a TIFF to be data.
    """

    format: str
    shape: tuple[int, ...]
    dtype: np.dtype
    channel_axis: int | None
    pages: int = 1
    uniform: bool = True
    axes: tuple[Axis, ...] = ()  # Those of an array, without that of the channels.
    series: tuple[str, ...] = ()  # The separate images among pages that are not uniform, if the file names them.

    @property
    def pixel_count(self) -> int:
        """The number of pixels, each counted once however many channels it has."""
        return math.prod(self.shape if self.channel_axis is None else self.shape[:-1])
