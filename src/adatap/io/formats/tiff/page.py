"""One TIFF page: from stored samples to brightness, colour and alpha."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from adatap.errors import InputError
from adatap.io.formats import raster
from adatap.io.formats.raster import Raster
from adatap.io.formats.source import Request
from adatap.io.formats.tiff import codecs, colour
from adatap.io.formats.tiff.gdal import NoData

#: The size, number of channels and type of a decoded page.
Layout = tuple[tuple[int, ...], int, np.dtype]

_COLOUR_SAMPLES = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MASK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_ORIENTATION, _PHOTOMETRIC = 274, 262


def layout(page: Any, request: Request) -> Layout:
    """The size, number of channels and type that `decode` will give."""
    kind = _kind(page, request)
    if page.dtype is None or page.dtype.kind not in "buif":
        raise InputError("its samples are complex or of an unknown type. Save it as integers or floats.")
    size: tuple[int, ...] = raster.upright_size((page.imagelength, page.imagewidth), orientation(page))
    if page.imagedepth > 1:
        size = (page.imagedepth, *size)
    if kind == PHOTOMETRIC.PALETTE:
        palette = colour.palette(page)
        return size, palette.shape[1], palette.dtype
    channels = page.samplesperpixel - (_alpha_index(page, request) is not None) - (kind == PHOTOMETRIC.SEPARATED)
    return size, channels, np.dtype(np.uint8) if page.dtype == bool else page.dtype.newbyteorder("=")


def decode(page: Any, mask: Any, request: Request, no_data: NoData | None) -> Raster:
    """The page's pixels, upright. They are missing where the page `mask`, if there is one, holds 0."""
    stored = _stored(page)
    invalid = codecs.lerc_invalid(page) if page.compression == COMPRESSION.LERC else None
    if mask is not None:
        masked = _stored(mask) == 0
        masked = _interleaved(masked) if mask.samplesperpixel > 1 else masked[0]
        invalid = masked if invalid is None else invalid | masked
    return _interpret(page, stored, request, no_data, invalid)


def _stored(page: Any) -> np.ndarray:
    ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if ends and page.compression == COMPRESSION.NONE and not page.is_tiled:
        ends[-1] -= max(sum(page.databytecounts) - page.nbytes, 0)  # Some programs overstate a short last strip.
    if not ends or max(ends) > page.parent.filehandle.size:
        raise InputError(raster.TRUNCATED)
    return page.asarray(squeeze=False, maxworkers=1)


def decode_following(page: Any, index: int, request: Request, no_data: NoData | None) -> Raster:
    """Plane `index` of a stack whose planes follow those of its only page, as in ImageJ's large files."""
    handle = page.parent.filehandle
    if page.dataoffsets[0] + (index + 1) * page.nbytes > handle.size:
        raise InputError(raster.TRUNCATED)
    handle.seek(page.dataoffsets[0] + index * page.nbytes)
    stored = handle.read_array(page.parent.byteorder + page.dtype.char, page.size)
    return _interpret(page, stored.reshape(page.shaped), request, no_data, None)


def _interleaved(stored: np.ndarray) -> np.ndarray:
    """From tifffile's five axes (separate samples, depth, height, width, interleaved samples) to the last four."""
    return np.moveaxis(stored, 0, -2).reshape(*stored.shape[1:4], -1)


def _interpret(
    page: Any, stored: np.ndarray, request: Request, no_data: NoData | None, invalid: np.ndarray | None
) -> Raster:
    samples = _interleaved(stored.astype(np.uint8) if stored.dtype == bool else stored)
    full_scale = None
    if samples.dtype.kind == "u":  # tifffile widens packed RGB (5, 6, 5) to the whole of its type.
        full_scale = 2 ** (page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize) - 1
    image = Raster(samples, full_scale=full_scale, lossy=codecs.is_lossy(page))
    if invalid is not None:
        image = image.without(invalid)
    if no_data is not None:  # It is a stored number, so it is found before any colour is converted.
        image = image.without(
            no_data.found_in(samples), f"Pixels of {no_data}, the file's no-data value, count as missing."
        )
    if page.imagedepth == 1:
        image = image.moved(lambda values: values[0])
    if (index := _alpha_index(page, request)) is not None:
        image = replace(image.moved(lambda values: np.delete(values, index, -1)), alpha=image.samples[..., index])
        image = colour.unmultiplied(image) if is_premultiplied(page) else image
    return raster.upright(colour.converted(image, _kind(page, request), page), orientation(page))


def _kind(page: Any, request: Request) -> int:
    """The colour space to convert from. A palette is not applied to labels, or if it only tints measured values."""
    kind = _photometric(page)
    if kind == PHOTOMETRIC.PALETTE and (request.role == "labels" or (request.role == "image" and colour.is_tint(page))):
        return PHOTOMETRIC.MINISBLACK
    return kind


def _photometric(page: Any) -> int:
    if _PHOTOMETRIC not in page.tags:  # tifffile would assume MINISWHITE; viewers do not.
        return PHOTOMETRIC.RGB if page.samplesperpixel == 3 else PHOTOMETRIC.MINISBLACK
    if page.samplesperpixel < _COLOUR_SAMPLES.get(page.photometric, np.inf):
        name = getattr(page.photometric, "name", page.photometric)
        raise InputError(f"its colour space ({name}) is not supported. Save it as grey or RGB.")
    return int(page.photometric)


def orientation(page: Any) -> int:
    value = page.tags.valueof(_ORIENTATION, 1)
    return int(value) if isinstance(value, int) else 1


def is_premultiplied(page: Any) -> bool:
    return EXTRASAMPLE.ASSOCALPHA in page.extrasamples


def _alpha_index(page: Any, request: Request) -> int | None:
    """Which sample is alpha. None is, if the caller has said what the axes mean."""
    if request.channel_axis != "auto" and not is_premultiplied(page) and _photometric(page) != PHOTOMETRIC.PALETTE:
        return None
    extras = list(page.extrasamples)
    if not extras and _photometric(page) == PHOTOMETRIC.RGB and page.samplesperpixel == 4:
        return 3
    for offset, extra in enumerate(extras):
        if extra in (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA):
            return int(page.samplesperpixel - len(extras) + offset)
    return None
