"""JPEG, WebP, BMP and GIF, through Pillow.

The plug-ins are used directly, because ``Image.open`` applies a global size limit in place of the caller's.
"""

import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, JpegImagePlugin, WebPImagePlugin
from PIL.Image import DecompressionBombError

from adatap.errors import InputError
from adatap.io.formats import loss, raster
from adatap.io.formats.raster import Opened, Raster
from adatap.io.formats.source import Source

_PLUGINS: dict[bytes, tuple[str, Any]] = {
    b"\xff\xd8": ("JPEG", JpegImagePlugin.JpegImageFile),
    b"RI": ("WebP", WebPImagePlugin.WebPImageFile),
    b"BM": ("BMP", BmpImagePlugin.BmpImageFile),
    b"GI": ("GIF", GifImagePlugin.GifImageFile),
}


def open_image(source: Source) -> Opened:
    stream, page = source.stream, source.request.page
    name, plugin = _PLUGINS[stream.read(2)]
    stream.seek(0)
    lossy = name == "JPEG"
    if name == "WebP":
        data = stream.read()
        if len(data) < 8 + int.from_bytes(data[4:8], "little"):
            raise InputError(raster.TRUNCATED)
        lossy = loss.in_webp(data)
        stream.seek(0)
    try:
        image = plugin(stream)
    except DecompressionBombError:  # The WebP plug-in applies the global limit by itself.
        raise InputError(f"the image is too large for Pillow's {name} decoder. Save it as PNG or TIFF.") from None
    frames = getattr(image, "n_frames", 1)
    raster.check_page(page, frames)
    orientation = raster.exif_orientation(image.info.get("exif"))
    volume = frames > 1 and page is None
    grey = image.mode in ("1", "L") and frames == 1
    # WebP has no grey mode, and the others may hold grey in a palette.
    may_be_grey = name in ("WebP", "GIF") or image.mode == "P"

    def read_frame(index: int) -> Raster:
        image.seek(index)
        if image.mode == "1" and grey:
            return Raster(np.asarray(image).astype(np.uint8)[..., None], full_scale=1)
        if image.mode == "P" and name == "BMP" and source.request.role == "labels":
            return Raster(np.array(image)[..., None])
        mode = ("L" if grey else "RGB") + ("A" if image.has_transparency_data else "")
        samples, alpha = raster.split_alpha(np.array(image if image.mode == mode else image.convert(mode)))
        if name == "BMP":
            alpha = _bmp_alpha(stream, image.size) if alpha is None else alpha
            alpha = alpha if alpha is not None and alpha.any() else None  # Programs that have no alpha write 0.
        notes = (raster.FROM_CMYK,) if image.mode == "CMYK" else ()
        return raster.upright(Raster(samples, alpha, 255, lossy, notes=notes), orientation)

    def decode() -> Raster:
        decoded = raster.stacked(read_frame, frames) if volume else read_frame(page or 0)
        if volume:
            decoded = decoded.noting(f"Its {frames} frames were read as one volume.")
        if may_be_grey and raster.is_grey(decoded.samples):
            return decoded.moved(lambda values: values[..., :1])
        return decoded

    size = raster.upright_size((image.height, image.width), orientation)
    header = raster.make_header(name, (frames, *size) if volume else size, 1 if grey else 3, np.uint8, frames)
    return Opened(header, decode)


def _bmp_alpha(stream: BinaryIO, size: tuple[int, int]) -> np.ndarray | None:
    """The fourth byte of a plain 32-bit BMP, where Pillow and others write alpha but Pillow does not read it."""
    stream.seek(10)
    start, header_size, _, height, _, bits, compression = struct.unpack("<IIiiHHI", stream.read(24).ljust(24))
    if header_size < 40 or bits != 32 or compression != 0:
        return None
    stream.seek(start)
    alpha = np.frombuffer(stream.read(4 * size[0] * size[1]), np.uint8)[3::4].reshape(size[::-1])
    return alpha[::-1] if height > 0 else alpha
