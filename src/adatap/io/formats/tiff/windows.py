"""Windows of a TIFF, from just the tiles or strips that they touch."""

import itertools
from typing import Any

import numpy as np
import tifffile

from adatap.io.formats import raster
from adatap.io.formats.arrays import Index, read_raw
from adatap.io.formats.raster import Opened, Raster
from adatap.io.formats.signatures import sidecars
from adatap.io.formats.source import Source
from adatap.io.formats.tiff import IGNORED_DIALECTS, assembled, calibration, gdal, page, stack
from adatap.io.formats.windowed import Windowed
from adatap.io.picture import Header


def windowed(source: Source, image: Opened) -> Windowed | None:
    """None for the few layouts that only the whole `image` can settle, such as a turned one."""
    request, tiff = source.request, tifffile.TiffFile(source.stream, **IGNORED_DIALECTS)
    pages, masks = stack.pages_and_masks(tiff)
    found = stack.find(tiff, pages, [page.layout(one, request) for one in pages], request)
    if isinstance(found, Header) or ".msk" in sidecars(source.path):
        return None
    planes, no_data = found.planes, gdal.no_data(pages[0], source.path)
    first = pages[int(planes.flat[0]) if planes.flat[0] < len(pages) else 0]
    size, channels, dtype = page.layout(first, request)
    header = raster.make_header("TIFF", planes.shape[:-1] + size, channels * planes.shape[-1], dtype)
    doubtful_alpha = channels < first.samplesperpixel and first.shaped[0] > 1
    unusual = page.orientation(first) != 1 or first.imagedepth > 1 or first.compression == tifffile.COMPRESSION.LERC
    if header.shape != image.header.shape or doubtful_alpha or unusual:
        return None

    def read_plane(index: int, box: Index) -> Raster:
        one, following = (pages[index], 0) if index < len(pages) else (pages[0], index)
        mask = masks.get(one.offset)
        parts = _Part(one, source, box, following), None if mask is None else _Part(mask, source, box, 0)
        return page.decode(*parts, request, gdal.no_data(one, None) or no_data)

    def read(box: Index) -> Raster:
        return assembled(planes[box[:-2]], lambda index: read_plane(index, box[-2:]))

    chunk = (*[1] * (planes.ndim - 1), *((1, 1) if first.is_final else _segment(first)))
    return Windowed(read, chunk, found.notes, calibration.axes_of(tiff, first, found.axes, found.series))


def _segment(one: Any) -> tuple[int, int]:
    return (one.tilelength, one.tilewidth) if one.is_tiled else (min(one.rowsperstrip, one.imagelength), one.imagewidth)


class _Part:
    """A page that decodes to its `box` alone. In ImageJ's large files, `following` planes lie before the one meant."""

    def __init__(self, whole: Any, source: Source, box: Index, following: int) -> None:
        self._whole, self._source, self._box, self._following = whole, source, box, following

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    def asarray(self, **_: Any) -> np.ndarray:
        """With tifffile's five axes: separate samples, depth, height, width and interleaved samples."""
        whole, stream, (rows, columns) = self._whole, self._source.stream, self._box
        if whole.is_final:
            start, dtype = whole.dataoffsets[0] + self._following * whole.nbytes, whole.dtype
            index = slice(None), slice(None), rows, columns
            return read_raw(stream, start, whole.shaped, dtype.newbyteorder(whole.parent.byteorder), index)
        separate, _, length, width, interleaved = whole.shaped
        out = np.empty((separate, 1, rows.stop - rows.start, columns.stop - columns.start, interleaved), whole.dtype)
        high, wide = _segment(whole)
        down, across = (
            range(rows.start // high, -(-rows.stop // high)),
            range(columns.start // wide, -(-columns.stop // wide)),
        )
        for sample, i, j in itertools.product(range(separate), down, across):
            number = (sample * -(-length // high) + i) * -(-width // wide) + j
            top, left = max(i * high, rows.start), max(j * wide, columns.start)
            bottom, right = min((i + 1) * high, rows.stop), min((j + 1) * wide, columns.stop)
            target = out[
                sample, :, top - rows.start : bottom - rows.start, left - columns.start : right - columns.start
            ]
            stream.seek(whole.dataoffsets[number])
            data = stream.read(whole.databytecounts[number]) or None
            segment = whole.decode(data, number, jpegtables=whole.jpegtables, jpegheader=whole.jpegheader)[0]
            part = slice(None), slice(top - i * high, bottom - i * high), slice(left - j * wide, right - j * wide)
            target[...] = whole.nodata if segment is None else segment[part]
        return out
