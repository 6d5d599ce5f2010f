"""Opening a file with the decoder for its content, refusing what is too large, and naming the file in failures."""

import io
import logging
import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

from adatap.errors import InputError
from adatap.io.formats.arrays import arranged, as_stored_array, require_room
from adatap.io.formats.raster import TRUNCATED, Opened, Raster
from adatap.io.formats.signatures import identify, is_zarr
from adatap.io.formats.source import Request, Source
from adatap.io.picture import Header
from adatap.runtime.arguments import positive

FilePath = str | os.PathLike[str]

# These decoders know their own layout. The others hand over an array, whose axes `arranged` interprets.
_PICTURES = ("png", "tiff", "pillow", "pnm")

# The decoders log remarks on sound files (libpng on every interlaced one), which would reach the terminal.
_reading: ContextVar[bool] = ContextVar("adatap_reading", default=False)
for _library in ("imagecodecs", "tifffile", "rsciio.digitalmicrograph._api"):
    logging.getLogger(_library).addFilter(lambda record: not _reading.get())


@contextmanager
def opened(path: FilePath, request: Request) -> Iterator[Opened]:
    """Open `path` as far as its header. Any failure inside the block is an `InputError` that names it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got {type(path).__name__}.")
    token = _reading.set(True)
    try:
        with ExitStack() as closing:
            image = _open(Path(path), request, closing)
            if min(image.header.shape) < 1:
                raise InputError(f"the image has no pixels (its shape is {image.header.shape}).")
            yield image
    except Exception as error:  # The decoders raise a dozen types of exception on a damaged file.
        raise InputError(f"{os.fspath(path)}: {failure_cause(error)}") from error
    finally:
        _reading.reset(token)


def read_raster(path: FilePath, request: Request, max_pixels: float | None) -> tuple[Header, Raster]:
    """Decode `path`, unless its header shows that it is too large."""
    limit = _pixel_limit(max_pixels)
    with opened(path, request) as image:
        require_one_array(image.header, limit)
        require_room(image.header.shape, image.header.dtype)
        return image.header, image.decode()


def checked_header(path: FilePath, page: int | None, max_pixels: float | None, **request: Any) -> Header:
    """The header of an image that `read_raster` would take, given enough memory."""
    limit = _pixel_limit(max_pixels)
    with opened(path, Request(page, **request)) as image:
        require_one_array(image.header, limit)
        return image.header


def require_one_array(header: Header, most_pixels: float = math.inf) -> None:
    if header.series:
        raise InputError(f"it holds several images: {', '.join(header.series)}. Pick one with dataset (--dataset).")
    if not header.uniform:
        raise InputError(
            f"its {header.pages} pages differ in size or type. Pick one (--page), or read it page by page (--pages)."
        )
    if header.pixel_count > most_pixels:
        raise InputError(
            f"the image has {header.pixel_count:,} pixels, above the limit of {most_pixels:,.0f}. "
            "Crop it, or raise max_pixels (--max-pixels)."
        )


def _pixel_limit(max_pixels: float | None) -> float:
    return math.inf if max_pixels in (None, math.inf) else positive("max_pixels", max_pixels)


def _open(path: Path, request: Request, closing: ExitStack) -> Opened:
    stream: BinaryIO
    if is_zarr(path):
        decoder, stream = "zarr", io.BytesIO()
    else:
        file = closing.enter_context(open(path, "rb"))  # noqa: SIM115
        decoder, stream = identify(file if file.seekable() else io.BytesIO(file.read()), path)
    module, source = import_module(f"adatap.io.formats.{decoder}"), Source(path, stream, request, closing)
    if decoder not in _PICTURES:
        return arranged(module.open_array(source), request)
    if request.channel_axis == "auto":
        return module.open_image(source)
    whole = module.open_image(replace(source, request=replace(request, page=None)))
    require_one_array(whole.header)
    return arranged(as_stored_array(whole), request)


def failure_cause(error: Exception) -> str:
    detail = " ".join(str(error).split())[:200]
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it. Crop it first."
    if isinstance(error, FileNotFoundError):
        return "no such file. Check the path."
    if isinstance(error, IsADirectoryError):
        return "this is a folder, not an image file."
    if isinstance(error, OSError) and error.strerror:
        return f"the file cannot be read ({error.strerror})."
    if isinstance(error, ImportError | NotImplementedError):
        return f"its encoding cannot be read here ({detail}). Save it as PNG or as a plain TIFF."
    if "truncated" in detail.lower():
        return TRUNCATED
    return f"the file is damaged or truncated ({detail or type(error).__name__}). Copy or export it again."
