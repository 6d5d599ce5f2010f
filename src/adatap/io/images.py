"""Reading an image file, with the pixels that it marks as missing."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import spacing_of
from adatap.io.decoding import FilePath, opened, read_raster
from adatap.io.formats.raster import Raster, equal, is_grey
from adatap.io.formats.source import ChannelAxis, Request
from adatap.io.picture import Header, Picture
from adatap.runtime.arguments import MAX_PIXELS

LOSSY_NOTE = (
    "The file is compressed with loss, so its noise is not independent from pixel to pixel, and missing "
    "pixels may have bled into their neighbours. Use the original if you have it."
)


def read_image(
    path: FilePath,
    *,
    missing_values: float | Iterable[float] = (),
    page: int | None = None,
    max_pixels: int | None = MAX_PIXELS,
    dataset: str | int | None = None,
    bad_bits: int | None = None,
    channel_axis: ChannelAxis = "auto",
) -> Picture:
    """Read an image file in its own units, at its full depth, with what it says of missing pixels and noise.

    The content decides the format: PNG, TIFF, JPEG, WebP, BMP, GIF, PGM, PPM, ``.npy``, FITS, DM3, DM4, MRC,
    HDF5, netCDF, Zarr, ``.mat``, or a table of numbers as text. A file that cannot be read raises an
    `InputError` that names it.

    Parameters
    ----------
    path
        The file, or the folder of a Zarr store.
    missing_values
        Values that mean missing, beside alpha 0, NaN and whatever the file declares.
    page
        One page of a stack, counting from 0. By default the pages are a volume.
    max_pixels
        A larger image is refused before it is decoded. None lifts the limit.
    dataset
        Which of several images to read: an HDU (``"SCI,2"`` or a number), an HDF5 path, a variable, a series or a
        column.
    bad_bits
        The bits of a FITS file's DQ plane that make a pixel missing. By default any does.
    channel_axis
        Which axis of the array, as the file stores it, holds channels; None if none does. By default the file's
        metadata decides, and a guess is stated in the notes.

    Returns
    -------
    Picture
        The pixels, with the channels last, and their mask, noise, pixel size and metadata.

    Examples
    --------
    >>> picture = read_image("examples/data/damaged.png", missing_values=0)
    >>> picture.format, picture.observed.dtype
    ('PNG', dtype('bool'))
    """
    values = _numbers(missing_values)
    header, raster = read_raster(path, Request(page, dataset, channel_axis, bad_bits), max_pixels)
    missing, notes = missing_samples(raster, values)
    grey = raster.samples.shape[-1] == 1
    arrays = raster.moved(lambda planes: planes[..., 0]) if grey else raster
    spacing, units = spacing_of(raster.origin.axes)
    return Picture(
        pixels=np.require(arrays.samples, requirements=["C", "W"]),
        channel_axis=None if grey else raster.samples.ndim - 1,
        observed=None if missing is None else np.ascontiguousarray(~missing),
        notes=(*raster.notes, *([LOSSY_NOTE] if raster.lossy else []), *notes),
        format=header.format,
        full_scale=raster.full_scale,
        noise_std=None if arrays.noise_std is None else np.require(arrays.noise_std, requirements=["C", "W"]),
        spacing=spacing,
        spacing_units=units,
        metadata=raster.metadata,
        _origin=raster.origin,
    )


def inspect_image(path: FilePath, **request: Any) -> Header:
    """The shape and type that `read_image` would give, and the number of pages, from the header alone."""
    with opened(path, Request(**request)) as image:
        return image.header


def _numbers(values: float | Iterable[float] | None) -> list[float]:
    listed = list(values) if isinstance(values, Iterable) else [] if values is None else [values]
    if not all(isinstance(value, Real) for value in listed):
        raise InputError(f"missing_values must be a number or a sequence of numbers; got {values!r}.")
    return [value.item() if isinstance(value, np.generic) else value for value in listed]


def missing_samples(
    raster: Raster, values: list[float], separate: list[float] | None = None
) -> tuple[np.ndarray | None, list[str]]:
    """Where samples are missing, without the channel axis if the channels agree; and notes.

    For a part of an image, `separate` has those `values` that `matched_separately` holds for in the whole.
    """
    samples, marks, notes = raster.samples, [], []
    if samples.dtype.kind == "f":
        marks.append(np.isnan(samples))
    if raster.alpha is not None:
        marks.append(~(raster.alpha > 0)[..., None])
        partial = np.count_nonzero((raster.alpha > 0) & (raster.alpha < (raster.full_scale or 1)))
        if partial:
            notes.append(f"{partial:,} partly transparent pixels count as observed, whatever their alpha.")
    if raster.missing is not None:
        marks.append(raster.missing)
    for value in dict.fromkeys(value for value in values if not math.isnan(value)):
        found, note = _marked_by(samples, value, None if separate is None else value in separate)
        marks.append(found)
        notes += [note] if note else []
    missing = None
    for mark in marks:
        if mark.any():
            missing = mark if missing is None else missing | mark
    return missing[..., 0] if missing is not None and is_grey(missing) else missing, notes


def matched_separately(found: np.ndarray) -> bool:
    """Whether the channels have their own masks, given the samples of a colour picture `found` to have a missing value.

    0 or 255 in one channel is usually a saturated colour, and only a pixel that has the value in every channel is
    missing. But not if it is common in single samples, and the channels share it no more than chance would have it.
    """
    pixels = found.size // found.shape[-1]
    whole, touched = np.count_nonzero(found.all(axis=-1)), np.count_nonzero(found.any(axis=-1))
    shares = [np.count_nonzero(channel) / pixels for channel in np.moveaxis(found, -1, 0)]
    by_chance = math.prod(shares) * pixels
    unrelated = max(shares) < 1 and whole <= by_chance + 5 * math.sqrt(by_chance)
    return bool(unrelated and touched - whole > min(whole, pixels - touched))


def _marked_by(samples: np.ndarray, value: float, separately: bool | None) -> tuple[np.ndarray, str | None]:
    """The samples that `value` marks as missing, and perhaps a note."""
    found = equal(samples, value)
    if not found.any():
        return found, f"No pixel has the missing value {value:g}."
    if samples.shape[-1] == 1 or samples.dtype.kind != "u":
        return found, None
    everywhere = np.asarray(found.all(axis=-1, keepdims=True))
    partly = np.count_nonzero(found.any(axis=-1)) - np.count_nonzero(everywhere)
    if not partly:
        return everywhere, None
    if matched_separately(found) if separately is None else separately:
        return found, f"The missing value {value:g} was matched in each channel separately."
    return everywhere, f"{partly:,} pixels have the value {value:g} in only some channels; they count as observed."
