"""What only the compressed bytes of a TIFF page tell: whether detail was lost, and LERC's mask."""

import struct
import zlib
from typing import Any

import imagecodecs
import numpy as np
from tifffile import COMPRESSION

from adatap.io.formats import loss

JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)


def is_lossy(page: Any) -> bool:
    """Most codecs can work with or without loss, and no tag says which. The longest segment speaks for all."""
    name = getattr(page.compression, "name", "")
    test = next((test for codec, test in _TESTS.items() if codec in name), None)
    if test is None:
        return name in ("PIXARLOG", "SGILOG", "SGILOG24", "JETRAW")
    return bool(test(_segment(page, int(np.argmax(page.databytecounts)))))


def _segment(page: Any, number: int) -> bytes:
    page.parent.filehandle.seek(page.dataoffsets[number])
    return bytes(page.parent.filehandle.read(page.databytecounts[number]))


def _lossy_lerc(data: bytes) -> bool:
    """Its header holds the largest error that was allowed. Up to 0.5, whole numbers are exact."""
    blob = _lerc_blob(data)
    (version,) = struct.unpack_from("<i", blob, 6)
    position = 30 + 4 * (version >= 3) + 4 * (version >= 4)
    (kind,) = struct.unpack_from("<i", blob, position)
    (error,) = struct.unpack_from("<d", blob, position + (12 if version >= 6 else 4))
    return bool(error > (0 if kind >= 6 else 0.5))  # Types 6 and 7 are floats.


_TESTS = {
    "2000": loss.in_jpeg_2000,
    "JPEGXL": loss.in_jpeg_xl,
    "JPEGXR": loss.in_jpeg_xr,
    "JPEG": loss.in_jpeg,
    "WEBP": loss.in_webp,
    "LERC": _lossy_lerc,
}


def _lerc_blob(data: bytes) -> bytes:
    if data.startswith(b"Lerc2 "):
        return data
    return bytes(imagecodecs.zstd_decode(data)) if data.startswith(b"\x28\xb5\x2f\xfd") else zlib.decompress(data)


def lerc_invalid(page: Any) -> np.ndarray:
    """Where LERC's own mask says that there is no value, by depth, height, width and sample. tifffile drops it."""
    planes, _, height, width, _ = page.shaped
    rows, columns = (page.tilelength, page.tilewidth) if page.is_tiled else (min(page.rowsperstrip, height), width)
    invalid = np.zeros((planes, height, width), bool)
    for number, (plane, row, column) in enumerate(np.ndindex(planes, -(-height // rows), -(-width // columns))):
        if page.databytecounts[number]:
            _, valid = imagecodecs.lerc_decode(_lerc_blob(_segment(page, number)), masks=True)
            if valid is not None:
                part = invalid[plane, row * rows : (row + 1) * rows, column * columns : (column + 1) * columns]
                part[...] = ~valid.reshape(-1, columns)[: part.shape[0], : part.shape[1]]
    return np.moveaxis(invalid, 0, -1)[None]
