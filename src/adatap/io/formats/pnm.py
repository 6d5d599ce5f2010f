"""PBM, PGM and PPM, binary or plain. Pillow would rescale their samples and cut 16-bit colour to 8 bits."""

import math
import re

import numpy as np

from adatap.errors import InputError
from adatap.io.formats import raster
from adatap.io.formats.raster import Opened, Raster
from adatap.io.formats.source import Source

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|%s)++(\d{1,12})" % _COMMENT


def open_image(source: Source) -> Opened:
    stream, page = source.stream, source.request.page
    head = stream.read(1 << 16)
    kind = int(head[1:2])
    bitmap, plain, channels = kind in (1, 4), kind <= 3, 3 if kind in (3, 6) else 1
    match = re.match(rb"P\d%s(?:%s)?\s" % (_NUMBER * (2 if bitmap else 3), _COMMENT), head)
    if match is None or not (bitmap or 0 < int(match[3]) < 1 << 16):
        raise InputError("its PNM header is truncated or damaged. Copy or export the file again.")
    raster.check_page(page, 1)
    width, height, full_scale = int(match[1]), int(match[2]), 1 if bitmap else int(match[3])
    dtype = np.dtype(np.uint8 if full_scale < 256 else np.uint16)
    count = math.prod((height, width, channels))

    def decode() -> Raster:
        stream.seek(match.end())
        data, notes = stream.read(), []
        if plain:
            values = _plain_values(data, bitmap)
        else:
            length = height * -(-width // 8) if bitmap else count * dtype.itemsize
            if len(data) == length + 1 and match[0].endswith(b"\r") and data.startswith(b"\n"):
                data = data[1:]  # The header was written with Windows line ends.
            if len(data) < length:
                raise InputError(raster.TRUNCATED)
            if re.match(rb"\s*P[1-6]\s", data[length : length + 16]):
                notes.append("The file holds several images; only the first was read.")
            values = np.frombuffer(data, dtype.newbyteorder(">"), length // dtype.itemsize)
            if bitmap:
                values = np.unpackbits(values.reshape(height, -1), axis=1, count=width)
        if values.size < count:
            raise InputError(raster.TRUNCATED)
        values = values.reshape(-1)[:count]
        if values.min() < 0 or values.max() > full_scale:
            raise InputError(f"the file is damaged: it has samples outside its stated range, 0 to {full_scale}.")
        samples = values.astype(dtype).reshape(height, width, channels)
        return Raster(1 - samples if bitmap else samples, full_scale=full_scale, notes=tuple(notes))

    return Opened(raster.make_header("PNM", (height, width), channels, dtype), decode)


def _plain_values(data: bytes, bitmap: bool) -> np.ndarray:
    data = re.sub(_COMMENT, b"", data)
    if bitmap:  # Its digits need no space between them.
        return np.frombuffer(b"".join(data.split()), np.uint8) - np.uint8(ord("0"))
    return np.array(data.split()).astype(np.int64)
