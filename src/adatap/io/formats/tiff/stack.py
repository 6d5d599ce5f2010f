"""Which pages of a TIFF make up the image, and along which axes."""

import itertools
import math
import struct
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from tifffile import TiffPages

from adatap.errors import InputError
from adatap.io.axes import shape_text
from adatap.io.formats import raster
from adatap.io.formats.arrays import NOT_A_VOLUME, NOT_CHANNELS
from adatap.io.formats.choosing import Entry, choose
from adatap.io.formats.quality import has_word
from adatap.io.formats.source import Request
from adatap.io.formats.tiff.page import Layout
from adatap.io.picture import Header

_THUMBNAIL, _MASK = 0b001, 0b100  # Bits of NewSubfileType.


class Stack(NamedTuple):
    planes: np.ndarray  # The number of each stored plane, along the axes of the stack and a last one of channels.
    axes: str = ""  # tifffile's letters for the axes of the stack.
    notes: tuple[str, ...] = ()
    channels_at: int = -1
    series: int = 0
    pages: int = 1  # How many the caller can ask for, one at a time.


def pages_and_masks(tiff: Any) -> tuple[list[Any], dict[int, Any]]:
    """The pages other than thumbnails and masks; and by a page's offset, the mask that GDAL stores after it."""
    stored = [page.aspage() for page in tiff.pages]
    _check_chain(tiff, stored)
    masks, latest = {}, stored[0]
    for page in stored:
        latest = latest if page.subfiletype & (_THUMBNAIL | _MASK) else page
        for other in (page, *(TiffPages(page) if page.subifds else ())):
            if other.subfiletype & (_THUMBNAIL | _MASK) == _MASK and other.shaped[2:4] == latest.shaped[2:4]:
                masks[latest.offset] = other
    pages = [page for page in stored if not page.subfiletype & (_THUMBNAIL | _MASK)]
    return (pages, masks) if pages else (stored, {})


def find(tiff: Any, pages: list[Any], layouts: list[Layout], request: Request) -> Stack | Header:
    """The planes that `request` asks for, or a header that is not uniform if they are not one array."""
    series = _separate_series(tiff)
    if series and (request.dataset is not None or sum(not entry.secondary for entry in series) == 1):
        return _paged(_described(tiff, pages, choose(series, request)), request)
    if len(set(layouts)) == 1 and not series:
        return _paged(_described(tiff, pages, 0), request)
    if request.page is not None:
        raster.check_page(request.page, len(pages))
        return Stack(np.array([request.page]), pages=len(pages))
    finest = [number for number, layout in enumerate(layouts) if layout == layouts[0]]
    slide = tiff.is_svs or tiff.is_qpi or tiff.is_philips  # These add pictures of the slide and its label.
    if not series and (slide or all(_is_reduced(layout, layouts[0]) for layout in set(layouts) - {layouts[0]})):
        found = _arranged(np.array(finest), "C" if tiff.is_qpi else "Z", pages[0])
        note = "Its smaller pages were taken for the levels of a pyramid, and left out. page (--page) reads one."
        return found._replace(notes=(*found.notes, note), pages=len(pages))
    size, channels, dtype = max(layouts, key=lambda layout: math.prod(layout[0]) * layout[1])
    names = tuple(f"{entry.name!r} ({shape_text(entry.shape)})" for entry in series)
    return replace(raster.make_header("TIFF", size, channels, dtype, len(pages)), uniform=False, series=names)


def _separate_series(tiff: Any) -> list[Entry]:
    """The images of an OME-TIFF that has several, such as the positions of a stage."""
    if not tiff.is_ome or len(tiff.series) < 2 or tiff.series[0].kind != "ome":
        return []
    names = [series.name for series in tiff.series]
    names = names if all(names) and len(set(names)) == len(names) else list(map(str, range(len(names))))
    previews = [has_word(series.name or "", "thumbnail|label|macro|overview") for series in tiff.series]
    return [Entry(names[n], series.shape, previews[n], (str(n),)) for n, series in enumerate(tiff.series)]


def _is_reduced(level: Layout, full: Layout) -> bool:
    """Whether `level` is `full` made smaller by a factor of about 2 or more, to within rounding."""
    (height, width), (full_height, full_width) = level[0][-2:], full[0][-2:]
    same_shape = abs(height * full_width - width * full_height) <= full_height + full_width
    return level[1:] == full[1:] and same_shape and 2 * (width - 1) <= full_width


def _paged(stack: Stack, request: Request) -> Stack:
    """`stack`, or one page of it. Channels with no other axis are also pages, as plain stacks are often so labelled."""
    planes = stack.planes if stack.planes.ndim > 1 else stack.planes[:, None]
    planes = planes.reshape(-1, planes.shape[-1])
    raster.check_page(request.page, len(planes))
    if request.page is None or len(planes) == 1:
        return stack._replace(pages=len(planes))
    return Stack(planes[request.page], channels_at=0, series=stack.series, pages=len(planes))


def _check_chain(tiff: Any, pages: list[Any]) -> None:
    """tifffile stops quietly at a page that lies beyond the end of the file, which would shorten a stack."""
    if not pages:
        raise InputError(raster.TRUNCATED)
    form, handle = tiff.tiff, tiff.filehandle
    handle.seek(pages[-1].offset)
    (tags,) = struct.unpack(form.tagnoformat, handle.read(form.tagnosize))
    handle.seek(pages[-1].offset + form.tagnosize + tags * form.tagsize)
    link = handle.read(form.offsetsize)
    ends = {0, *(page.offset for page in pages)}
    if len(link) < form.offsetsize or struct.unpack(form.offsetformat, link)[0] not in ends:
        raise InputError(f"the file is truncated or damaged after page {len(pages) - 1}. Copy or export it again.")


def _described(tiff: Any, pages: list[Any], number: int) -> Stack:
    """ImageJ, OME, MetaMorph and tifffile say how their planes interleave time, depth and channels."""
    index, axes, notes = np.arange(len(pages)), "Z", []
    if tiff.is_imagej or tiff.is_ome or tiff.is_stk or tiff.is_shaped:
        # A page cut out of a stack may keep the stack's description, but no further plane follows it.
        followed = pages[0].is_final and tiff.filehandle.size >= pages[0].dataoffsets[0] + 2 * pages[0].nbytes
        series = tiff.series[number]
        leading = len(series.shape) - len(series.keyframe.shape)
        planes, axes_given = math.prod(series.shape[:leading]), series.axes[: max(leading, 0)]
        if series.kind == "ome" and None not in (members := list(series)):
            position = {page.offset: n for n, page in enumerate(pages)}
            index, axes = np.reshape([position[page.offset] for page in members], series.shape[:leading]), axes_given
        elif leading > 0 and (planes == len(pages) or (len(pages) == 1 and series.is_truncated and followed)):
            index, axes = np.arange(planes).reshape(series.shape[:leading]), axes_given
        declared = (tiff.imagej_metadata or {}).get("images", 1)
        if declared > index.size and len(pages) == 1 and followed:
            raise InputError(raster.TRUNCATED)
        if max(declared, planes) > index.size:
            notes.append(f"Its metadata speaks of {max(declared, planes)} planes, but it holds {len(pages)}.")
        elif tiff.is_ome and series.kind != "ome":
            notes.append("Its OME metadata is damaged or speaks of other files, so only its own pages were read.")
    stack = _arranged(index, axes, pages[int(index.flat[0])])
    return stack._replace(notes=(*notes, *stack.notes), series=number)


def _arranged(index: np.ndarray, axes: str, first: Any) -> Stack:
    axes = "".join(itertools.compress(axes, (length > 1 for length in index.shape)))
    index = index.squeeze()
    at = next((axes.index(letter) for letter in "CE" if letter in axes), None)  # E is for wavelengths.
    if at is not None and first.samplesperpixel == 1:
        note = f"Read as {index.shape[at]} channels, as its metadata says. {NOT_CHANNELS}"
        return Stack(np.moveaxis(index, at, -1), axes[:at] + axes[at + 1 :], (note,), at)
    notes = (f"Its {index.size} pages were read as one volume. {NOT_A_VOLUME}",) if index.size > 1 else ()
    return Stack(index[..., None], axes, notes)
