"""An image file as an array that is read a window at a time, with the values and gaps that `read_image` gives."""

import io
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import spacing_of
from adatap.io.decoding import FilePath, opened, read_raster, require_one_array
from adatap.io.formats.arrays import Index, StoredArray, arranged
from adatap.io.formats.quality import IS_EMPTY, NOISE_PLURALS, flagged, standard_deviation
from adatap.io.formats.raster import Raster, equal, stored_samples
from adatap.io.formats.signatures import identify, is_zarr
from adatap.io.formats.source import Request, Source
from adatap.io.formats.windowed import Windowed, stored_chunk
from adatap.io.images import LOSSY_NOTE, matched_separately, missing_samples
from adatap.io.masks import read_mask_with_notes
from adatap.io.picture import Header

#: The decoders that can give a part of a file.
READ_IN_PARTS = ("tiff", "npy", "fits", "hdf5", "zarr", "mrc")
#: The side of the window that shows what a file holds, and the pixels in one that is searched for errors.
_PROBE, _SEARCHED = 16, 1 << 20
_ALONG = 6  # The windows of a sample, along each axis.
_WINDOWED = "a TIFF of tiles or strips, FITS, HDF5, Zarr, MRC or .npy"


@dataclass(frozen=True, eq=False)
class FileArray:
    """Slicing it gives a masked array, with any channels last. It holds no open file, so it can go to a worker.

    A format that cannot be read in parts, such as PNG, is decoded once and held as `whole`. `kind` is what slicing
    gives: the "image", a "mask", its "errors", "probabilities", "labels", or standard deviations from a map of
    "std", "variance" or "weight".
    """

    path: Path
    request: Request
    header: Header
    chunks: tuple[int, ...]
    kind: str = "image"
    missing_values: tuple[float, ...] = ()
    #: Those of them that mark single channels. It is decided once, so that all parts are read alike.
    separate: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()
    has_errors: bool = False
    weighted: bool = False
    spacing: tuple[float, ...] | None = None
    spacing_units: tuple[str, ...] = ()
    whole: Raster | None = field(default=None, repr=False)

    @classmethod
    def open(cls, path: FilePath, kind: str = "image", missing_values: Any = (), **asked: Any) -> "FileArray":
        """The further arguments are those of a `Request`."""
        request = Request(**{"role": "mask" if kind == "mask" else "image", **asked})
        with _windowed(path, request) as (header, reader):
            corner = None if reader is None else _telling_part(reader, header)
            wanted = len(missing_values) > 0 and header.channel_axis is not None
            sample = _spread_sample(reader, header) if reader and wanted else None
        whole = None
        if reader is None or corner is None:
            corner = whole = _decoded(path, request, kind)
            sample = whole.samples
            size, channels = whole.samples.shape[:-1], whole.samples.shape[-1]
            shape, axis = (size, None) if channels == 1 else (whole.samples.shape, len(size))
            header = replace(header, shape=shape, channel_axis=axis, dtype=whole.samples.dtype)
        chunk = reader.chunk if reader else (1,) * len(_size(header))
        notes = (*(reader.notes if reader else corner.notes), *[LOSSY_NOTE] * corner.lossy)
        spacing = spacing_of(reader.axes if reader else corner.origin.axes)
        separate = tuple(v for v in missing_values if sample is not None and matched_separately(equal(sample, v)))
        facts = tuple(missing_values), separate, notes, corner.noise_std is not None, corner.origin.weighted, *spacing
        return cls(Path(path).absolute(), request, header, (*chunk, *header.shape[len(chunk) :]), kind, *facts, whole)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.header.shape

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.header.dtype

    @property
    def channel_axis(self) -> int | None:
        return self.header.channel_axis

    @property
    def spacing_unit(self) -> str | None:
        return (self.spacing_units[0] or None) if len(set(self.spacing_units)) == 1 else None

    @property
    def errors(self) -> "FileArray | None":
        """The file's own plane of standard deviations."""
        return replace(self, kind="errors") if self.has_errors else None

    def __getitem__(self, index: Index) -> np.ndarray:
        box = index[: len(_size(self.header))]
        if self.whole is not None:
            alpha = None if self.whole.alpha is None else self.whole.alpha[box]
            part = replace(self.whole.moved(lambda values: values[box]), alpha=alpha)
        else:
            with _windowed(self.path, self.request) as (_, reader):
                assert reader is not None
                part = reader.read(box)
        values, missing = self._taken(part)
        array = values if missing is None else np.ma.masked_array(values, np.broadcast_to(missing, values.shape))
        return array[..., 0] if self.channel_axis is None else array[..., index[-1]]

    def _taken(self, part: Raster) -> tuple[np.ndarray, np.ndarray | None]:
        if self.kind == "errors":
            return np.full(part.samples.shape, np.inf) if part.noise_std is None else part.noise_std, None
        if self.kind == "image":
            missing, _ = missing_samples(part, list(self.missing_values), list(self.separate))
            return part.samples, None if missing is None else missing.reshape(*part.samples.shape[:-1], -1)
        if self.kind in NOISE_PLURALS:
            return standard_deviation(part.samples, self.kind), part.missing  # type: ignore[arg-type]
        values = stored_samples(part) if part.missing is None else np.where(part.missing, 0, stored_samples(part))
        if self.kind == "probabilities":
            return values if part.full_scale is None else values / np.float32(part.full_scale), None
        if self.kind == "mask" and self.whole is None:
            of_flags = self.request.bad_bits is not None or (self.header.format == "FITS" and values.dtype.kind != "f")
            return flagged(values, self.request.bad_bits, part.metadata) if of_flags else values, None
        return values, None


def _size(header: Header) -> tuple[int, ...]:
    return header.shape if header.channel_axis is None else header.shape[:-1]


def _telling_part(reader: Windowed, header: Header) -> Raster:
    """A window, with errors if any has them: a mosaic's plane of errors may be blank nearly everywhere."""
    size = _size(header)

    def window(starts: Iterable[int], side: int) -> Raster:
        return reader.read(tuple(slice(start, min(start + side, n)) for start, n in zip(starts, size, strict=True)))

    part, side = window([n // 2 for n in size], _PROBE), round(_SEARCHED ** (1 / len(size)))
    if part.noise_std is None and any(note.endswith(IS_EMPTY) for note in part.notes):
        parts = (window(starts, side) for starts in itertools.product(*(range(0, n, side) for n in size)))
        return next((each for each in parts if each.noise_std is not None), part)
    return part


def _spread_sample(reader: Windowed, header: Header) -> np.ndarray:
    """Samples by channel, from windows on a grid over the whole image."""
    size = _size(header)
    side = round(_SEARCHED ** (1 / len(size)) / _ALONG)
    starts = [range(0, n, max(side, -(-n // _ALONG))) for n in size]
    boxes = (
        tuple(slice(start, min(start + side, n)) for start, n in zip(corner, size, strict=True))
        for corner in itertools.product(*starts)
    )
    parts = [reader.read(box).samples for box in boxes]
    return np.concatenate([part.reshape(-1, part.shape[-1]) for part in parts])


def _decoded(path: FilePath, request: Request, kind: str) -> Raster:
    try:
        if kind != "mask":
            return read_raster(path, request, None)[1]
        marked, notes = read_mask_with_notes(path, request, None)
        with opened(path, request) as image:
            return Raster(marked.reshape(*_size(image.header), -1), notes=notes)
    except InputError as error:
        if "memory" not in str(error):
            raise
        raise InputError(
            f"{os.fspath(path)}: it is too large for memory, and its format or layout cannot be read in parts. Save it "
            f"as {_WINDOWED}."
        ) from error


@contextmanager
def _windowed(path: FilePath, request: Request) -> Iterator[tuple[Header, Windowed | None]]:
    """The header, and the means to read windows if the format has them. A failure inside names the file."""
    with opened(path, request) as image, ExitStack() as closing:
        require_one_array(image.header)
        stream: Any = io.BytesIO() if is_zarr(path) else closing.enter_context(open(path, "rb"))
        decoder, unpacked = ("zarr", stream) if is_zarr(path) else identify(stream, Path(path))
        source, reader = Source(Path(path), stream, request, closing), None
        if decoder == "tiff":
            from adatap.io.formats.tiff.windows import windowed

            reader = windowed(source, image)
        elif decoder in READ_IN_PARTS and unpacked is stream:
            reader = _of_array(import_module(f"adatap.io.formats.{decoder}").open_array(source), source)
        yield image.header, reader


def _of_array(array: StoredArray, source: Source) -> Windowed:
    def blank(index: Index) -> Raster:
        return Raster(np.broadcast_to(np.uint8(0), [part.stop - part.start for part in index]))

    # Decoding an array of nothing shows which of the stored axes become the picture's.
    seen = arranged(replace(array, read=blank), source.request).decode()
    index, channel, size = seen.origin.index, seen.origin.channel_axis, seen.samples.shape[:-1]
    others = [axis for axis in range(len(index)) if axis != channel]
    kept = [axis for axis in others if index[axis].stop - index[axis].start > 1]
    kept = kept if len(kept) == len(size) else others[-len(size) :]

    def read(box: Index) -> Raster:
        parts = dict(zip(kept, box, strict=True))
        part = array.read(tuple(parts.get(axis, each) for axis, each in enumerate(index)))
        arrange: Callable = np.asarray if channel is None else lambda values: np.moveaxis(values, channel, -1)
        part = part.moved(lambda values: arrange(values).reshape(*(s.stop - s.start for s in box), -1))
        samples = part.samples.astype(np.uint8 if array.dtype == bool else array.dtype.newbyteorder("="), copy=False)
        white = 1 if array.dtype == bool else np.iinfo(samples.dtype).max if samples.dtype.kind == "u" else None
        return replace(part, samples=samples, full_scale=part.full_scale or white)

    chunk = stored_chunk(array, source, read(tuple(slice(0, 1) for _ in size)).origin.name)
    return Windowed(read, tuple(chunk[axis] for axis in kept), seen.notes, seen.origin.axes)
