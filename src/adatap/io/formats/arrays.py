"""From an array as a file stores it to a picture: which axis holds channels, and which hold pages."""

import io
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import Axis, shape_text
from adatap.io.formats import raster
from adatap.io.formats.raster import Opened, Raster
from adatap.io.formats.source import Request
from adatap.runtime.memory import require_memory

Index = tuple[slice, ...]

NOT_CHANNELS = "If they are not, pass channel_axis=None (--channel-axis none)."
NOT_A_VOLUME = "If an axis holds channels, name it with channel_axis (--channel-axis)."
_UNEVEN = (
    "The coordinates of {} are unevenly spaced, but its values were taken as evenly spaced. "
    "If steps are absent, add them as NaN, as xarray's reindex does."
)


@dataclass(frozen=True)
class StoredArray:
    """An array in a file. `read` takes a slice for each axis, and gives samples with the stored axes."""

    format: str
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[Index], Raster]
    axes: Sequence[Axis] = ()  # Empty if the file says nothing of them.


def arranged(array: StoredArray, request: Request) -> Opened:
    """The array with its channels last and without axes of length 1, or the page of it that is asked for."""
    shape, axes = array.shape, array.axes or [Axis()] * len(array.shape)
    if array.dtype.kind not in "buif" or not shape:
        what = f"values of type {array.dtype}" if shape else "a single value"
        raise InputError(f"it holds {what}, not an image. Save an array of real numbers.")
    channel, notes = _channel_axis(array, request)
    others = [axis for axis in range(len(shape)) if axis != channel]
    keep_all = array.format in ("NPY", *raster.PICTURE_FORMATS)
    kept = [axis for axis in others if keep_all or shape[axis] != 1] or others[-2:]
    stack = [shape[axis] for axis in kept[:-2]]  # As in a TIFF, a volume's pages are its planes.
    raster.check_page(request.page, math.prod(stack))
    index = [slice(0, length) for length in shape]
    if request.page is not None and stack:
        for axis, position in zip(kept, np.unravel_index(request.page, stack), strict=False):
            index[axis] = slice(int(position), int(position) + 1)
        kept = kept[-2:]
    size, channels = tuple(shape[axis] for axis in kept), 1 if channel is None else shape[channel]
    kept_axes = tuple(axes[axis] for axis in kept)
    in_space = all(axis.name.lower() in ("x", "y", "z") for axis in kept_axes)
    if request.channel_axis == "auto" and channel is None and sum(n > 1 for n in size) > 2 and not in_space:
        notes += (f"Its {shape_text(shape)} values were read as one volume. {NOT_A_VOLUME}",)
    notes += tuple(_UNEVEN.format(axis.name or "an axis") for axis in kept_axes if axis.uneven)
    dtype = np.dtype(np.uint8) if array.dtype.kind == "b" else array.dtype.newbyteorder("=")

    def channels_last(values: np.ndarray) -> np.ndarray:
        return (values if channel is None else np.moveaxis(values, channel, -1)).reshape(*size, -1)

    def decode() -> Raster:
        part = array.read(tuple(index)).moved(channels_last).noting(*notes)
        samples = part.samples.astype(np.uint8) if part.samples.dtype == bool else part.samples
        samples = samples.astype(samples.dtype.newbyteorder("="), copy=False)
        white = 1 if array.dtype.kind == "b" else np.iinfo(samples.dtype).max if samples.dtype.kind == "u" else None
        origin = replace(part.origin, axes=kept_axes, index=tuple(index), channel_axis=channel)
        return replace(part, samples=samples, full_scale=part.full_scale or white, origin=origin)

    header = raster.make_header(array.format, size, channels, dtype, math.prod(stack))
    return Opened(replace(header, axes=kept_axes), decode)


def _channel_axis(array: StoredArray, request: Request) -> tuple[int | None, tuple[str, ...]]:
    shape, asked = array.shape, request.channel_axis
    if asked is None:
        return None, ()
    if asked != "auto":
        if len(shape) < 2 or not -len(shape) <= asked < len(shape):
            raise InputError(
                f"axis {asked} of its {shape_text(shape)} values cannot hold the channels. "
                "Correct channel_axis (--channel-axis), which counts from 0."
            )
        return int(asked) % len(shape), ()
    named = [number for number, axis in enumerate(array.axes) if axis.channels and shape[number] > 1]
    if named and sum(length > 1 for length in shape) > 1:
        axis = max(named, key=lambda number: shape[number])
        label = f" ({array.axes[axis].name})" if array.axes[axis].name else ""
        return axis, (f"The {shape[axis]} values along axis {axis}{label} were read as channels. {NOT_CHANNELS}",)
    described = bool(array.axes) and bool(array.axes[-1].name or array.axes[-1].step)
    if not described and len(shape) >= 3 and shape[-1] in (1, 3, 4) and min(shape[-3:-1]) > 4:
        note = f"Its last axis was taken for {shape[-1]} colour channels. {NOT_CHANNELS}"
        return len(shape) - 1, (note,) if shape[-1] > 1 else ()
    return None, ()


def as_stored_array(image: Opened) -> StoredArray:
    """A picture with its axes in the order of its file, so that the caller can say what they mean."""
    header = image.header

    def as_stored(values: np.ndarray) -> np.ndarray:
        if header.channel_axis is None:
            return values[..., 0]
        return np.moveaxis(np.broadcast_to(values, header.shape), -1, image.channels_stored_at)

    def read(index: Index) -> Raster:
        require_room(header.shape, header.dtype)
        whole = image.decode()
        if whole.alpha is not None:
            whole = replace(whole.without(~(whole.alpha > 0)[..., None]), alpha=None)
        notes = tuple(note for note in whole.notes if "channel_axis" not in note and "one volume" not in note)
        return replace(whole.moved(lambda values: as_stored(values)[index]), notes=notes)

    shape, axes = list(header.shape), list(image.axes)
    if header.channel_axis is not None:
        position = image.channels_stored_at % len(shape)
        shape.insert(position, shape.pop())
        axes = [*axes[:position], Axis(), *axes[position:]] if axes else []
    return StoredArray(header.format, tuple(shape), header.dtype, read, axes)


def require_room(shape: Sequence[int], dtype: np.dtype) -> None:
    copies = 3  # The compressed file or a conversion, the decoded samples, and their final layout.
    require_memory(copies * math.prod(shape) * dtype.itemsize, "reading it", "Crop it first.")


def read_raw(stream: BinaryIO, start: int, shape: tuple[int, ...], dtype: np.dtype, index: Index) -> np.ndarray:
    """Part of an uncompressed array that begins at byte `start`, without reading the rest if it can be helped."""
    length = math.prod(shape) * dtype.itemsize
    if stream.seek(0, os.SEEK_END) < start + length:
        raise InputError(raster.TRUNCATED)
    whole: Any
    if isinstance(stream, io.BufferedReader):
        whole = np.memmap(stream, dtype, "r", start, shape)
    else:
        require_room(shape, dtype)
        stream.seek(start)
        whole = np.frombuffer(stream.read(length), dtype).reshape(shape)
    return np.array(whole[index], dtype.newbyteorder("="))
