"""TIFF, through tifffile, with the conventions of GDAL, ImageJ and OME."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import tifffile

from adatap.io.axes import shape_text
from adatap.io.formats import raster
from adatap.io.formats.raster import Opened, Raster
from adatap.io.formats.source import Source
from adatap.io.formats.tiff import calibration, gdal, page, stack
from adatap.io.picture import Header, Origin

# The first three dialects would make tifffile skip the pages' own tags, and the others open further files.
IGNORED_DIALECTS: dict[str, Any] = dict.fromkeys(
    ("is_lsm", "is_scanimage", "is_ndpi", "is_mmstack", "is_ndtiff", "_multifile"), False
)
_ALL_ARE_DATA = "channel_axis (--channel-axis) overrules this: give the axis of the channels, or none for a volume."


def open_image(source: Source) -> Opened:
    request = source.request
    tiff = tifffile.TiffFile(source.stream, **IGNORED_DIALECTS)  # The stream is the caller's to close.
    pages, masks = stack.pages_and_masks(tiff)
    layouts = [page.layout(one, request) for one in pages]
    found = stack.find(tiff, pages, layouts, request)
    if isinstance(found, Header):
        return Opened(found, _undecodable)
    planes = found.planes
    first = pages[int(planes.flat[0]) if planes.flat[0] < len(pages) else 0]
    size, channels, dtype = page.layout(first, request)
    axes = calibration.axes_of(tiff, first, found.axes + "Z" * (len(size) - 2), found.series)
    planar = first.planarconfig == tifffile.PLANARCONFIG.SEPARATE and first.samplesperpixel > 1
    no_data = gdal.no_data(pages[0], source.path)

    def read_plane(index: int) -> Raster:
        if index >= len(pages):
            return page.decode_following(pages[0], index, request, no_data)
        mask = masks.get(pages[index].offset) or (gdal.mask_beside(source, first) if index == 0 else None)
        return page.decode(pages[index], mask, request, gdal.no_data(pages[index], None) or no_data)

    def decode() -> Raster:
        image = read_plane(int(planes.item())) if planes.size == 1 else assembled(planes, read_plane)
        if request.role == "image" and request.channel_axis == "auto":
            image = _with_doubts(image, first, frames=planar and tiff.is_shaped)
        image = image.noting(*gdal.scaling_notes(first))
        origin = Origin(axes=axes, kept=calibration.kept_tags(tiff, first))
        return replace(image, metadata=calibration.metadata(tiff, first), origin=origin).noting(*found.notes)

    header = raster.make_header("TIFF", planes.shape[:-1] + size, channels * planes.shape[-1], dtype, found.pages)
    stored_at = found.channels_at if planes.shape[-1] > 1 else planes.ndim - 1 if planar else -1
    return Opened(header, decode, stored_at, axes)


def assembled(planes: np.ndarray, read_plane: Callable[[int], Raster]) -> Raster:
    """One raster from the numbered `planes`. Their last axis holds channels, which join each plane's own."""

    def channels_last(values: np.ndarray) -> np.ndarray:
        values = np.moveaxis(values.reshape(*planes.shape, *values.shape[1:]), planes.ndim - 1, -2)
        return values.reshape(*values.shape[:-2], -1)

    image = raster.stacked(lambda i: read_plane(int(planes.flat[i])), planes.size).moved(channels_last)
    return replace(image, alpha=None if image.alpha is None else image.alpha.reshape(image.samples.shape[:-1]))


def _undecodable() -> Raster:
    raise AssertionError("Pages that are not uniform are refused from the header.")


def _with_doubts(image: Raster, first: Any, frames: bool) -> Raster:
    """Programs label any three or four planes as colour and alpha: tifffile a stack of `frames`, and GDAL bands."""
    alpha, opaque = image.alpha, image.full_scale or 1
    if alpha is not None and not page.is_premultiplied(first):
        partial = np.count_nonzero((alpha != 0) & (alpha != opaque)) > alpha.size / 2
        impossible = image.full_scale is None and (np.nanmin(alpha) < 0 or np.nanmax(alpha) > 1) and partial
        if impossible or (frames and (partial or alpha.max() != opaque)):
            image = image.moved(lambda values: np.concatenate([values, values[..., :1]], axis=-1))
            image.samples[..., -1] = alpha
            note = f"Its last plane is labelled as alpha but holds other values, so {image.samples.shape[-1]} channels"
            return replace(image, alpha=None).noting(f"{note} were read. {_ALL_ARE_DATA}")
        if partial or frames:
            return image.noting(f"Its last plane was taken for alpha, as it is labelled. {_ALL_ARE_DATA}")
    if frames:
        shape = shape_text(first.shape)
        return image.noting(f"The first axis of its {shape} values was taken for channels. {_ALL_ARE_DATA}")
    return image
