"""PNG, through libpng: Pillow cuts 16-bit colour to 8 bits."""

import os
import struct
import zlib
from typing import BinaryIO

import imagecodecs
import numpy as np

from adatap.errors import InputError
from adatap.io.formats import raster
from adatap.io.formats.raster import Opened, Raster
from adatap.io.formats.source import Source

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_GREY, _PALETTE, _GREY_ALPHA = 0, 3, 4


def open_image(source: Source) -> Opened:
    stream, page = source.stream, source.request.page
    chunks = _header_chunks(stream)
    if len(chunks.get(b"IHDR", b"")) != 13:
        raise InputError("the PNG header is damaged. Copy or export the file again.")
    raster.check_page(page, 1)
    width, height, depth, kind = struct.unpack(">IIBB", chunks[b"IHDR"][:10])
    orientation = raster.exif_orientation(chunks.get(b"eXIf"))
    grey = kind in (_GREY, _GREY_ALPHA)
    if kind == _PALETTE:
        depth, grey = 8, raster.is_grey(np.frombuffer(chunks.get(b"PLTE", b""), np.uint8).reshape(-1, 3))

    def decode() -> Raster:
        stream.seek(0)
        data = stream.read()
        _check_chunks(data)
        if kind == _PALETTE and source.request.role == "labels":
            from PIL.PngImagePlugin import PngImageFile

            stream.seek(0)
            return raster.upright(Raster(np.array(PngImageFile(stream))[..., None]), orientation)
        samples, alpha = raster.split_alpha(imagecodecs.png_decode(data))
        if depth < 8:  # libpng stretches these to 0..255.
            step = np.uint8(255 // (2**depth - 1))
            samples, alpha = samples // step, None if alpha is None else alpha // step
        notes = ("This PNG is animated; only its still image was read.",) if b"acTL" in chunks else ()
        decoded = Raster(samples[..., :1] if grey else samples, alpha, 2**depth - 1, notes=notes)
        return raster.upright(decoded, orientation)

    size = raster.upright_size((height, width), orientation)
    return Opened(raster.make_header("PNG", size, 1 if grey else 3, "u2" if depth == 16 else "u1"), decode)


def _header_chunks(stream: BinaryIO) -> dict[bytes, bytes]:
    """The chunks that describe the pixels. That of the orientation may come after them."""
    chunks: dict[bytes, bytes] = {}
    stream.seek(len(SIGNATURE))
    while len(head := stream.read(8)) == 8:
        length, name = struct.unpack(">I4s", head)
        if name == b"IEND":
            return chunks
        if name in (b"IHDR", b"PLTE", b"eXIf", b"acTL"):
            content = stream.read(min(length, 1 << 20))
            chunks.setdefault(name, content)
            length -= len(content)
        stream.seek(length + 4, os.SEEK_CUR)
    if len(chunks.get(b"IHDR", b"")) == 13 and len(chunks.get(b"PLTE", b"")) % 3 == 0:
        return chunks  # The size is known, which may be reason enough to refuse; decoding finds the rest.
    raise InputError(raster.TRUNCATED)


def _check_chunks(data: bytes) -> None:
    """Find truncation and damage first, to name them; libpng also drops a damaged tRNS without an error."""
    view, position = memoryview(data), len(SIGNATURE)
    while position + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, position)
        end = position + 8 + length
        if name == b"IEND":
            return
        if end + 4 > len(data):
            break
        checked = name in (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
        if checked and zlib.crc32(view[position + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise InputError(f"the file is damaged (its {name.decode()} checksum is wrong). Copy it again.")
        position = end + 4
    raise InputError(raster.TRUNCATED)


def encode(pixels: np.ndarray, full_scale: int | None) -> bytes:
    """A grey or RGB image of 8 or 16 bits as a PNG; grey of 1, 2 or 4 bits too, going by `full_scale`."""
    if pixels.ndim == 3 or full_scale not in (1, 3, 15):
        return bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3))
    depth, (height, width) = full_scale.bit_length(), pixels.shape
    bits = np.unpackbits(pixels[..., None], axis=-1)[..., 8 - depth :]
    packed = np.packbits(bits.reshape(height, -1), axis=1)
    rows = np.pad(packed, ((0, 0), (1, 0)))  # Filter type 0 leads each row.
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, depth, _GREY, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    return SIGNATURE + b"".join((len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks)
