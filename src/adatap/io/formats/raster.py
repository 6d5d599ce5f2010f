"""Decoded samples, and the steps that the decoders share."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.io.axes import Axis
from adatap.io.picture import Header, Origin

TRUNCATED = "the file is truncated. Copy or export it again."
#: The formats in which three equal channels are a way to store grey.
PICTURE_FORMATS = ("PNG", "TIFF", "JPEG", "WebP", "BMP", "GIF", "PNM")
FROM_CMYK = "CMYK was converted to RGB, without a colour profile."


@dataclass(frozen=True, eq=False)
class Raster:
    """Decoded samples, from which a picture, a mask or a map of probabilities is made."""

    samples: np.ndarray  # Always with a last axis of channels, of length 1 for grey.
    alpha: np.ndarray | None = None  # Without that axis.
    full_scale: int | None = None
    lossy: bool = False
    inverted: bool = False  # The file stores 0 for white, and `samples` have been inverted.
    missing: np.ndarray | None = None  # What the file declares missing, in the shape of `samples`.
    noise_std: np.ndarray | None = None  # In that shape too.
    notes: tuple[str, ...] = ()
    metadata: Mapping[str, Any] = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> "Raster":
        """With `move` applied to the samples, and to the planes that have their shape."""
        missing, noise_std = (None if plane is None else move(plane) for plane in (self.missing, self.noise_std))
        return replace(self, samples=move(self.samples), missing=missing, noise_std=noise_std)

    def noting(self, *notes: str) -> "Raster":
        return replace(self, notes=(*self.notes, *notes))

    def without(self, missing: np.ndarray, note: str | None = None) -> "Raster":
        """With the samples that `missing` marks declared missing too, and `note` if there are any."""
        if not missing.any():
            return self
        marked = np.broadcast_to(missing, self.samples.shape) if self.missing is None else self.missing | missing
        return replace(self, missing=marked, notes=(*self.notes, note) if note else self.notes)


class Opened(NamedTuple):
    """A file's header, and the means to decode its pixels while its stream is open."""

    header: Header
    decode: Callable[[], Raster]
    channels_stored_at: int = -1  # Where the file has the axis that decoding puts last.
    axes: tuple[Axis, ...] = ()  # All but that of the channels, if the file describes them.


def make_header(format: str, size: tuple[int, ...], channels: int, dtype: Any, pages: int = 1) -> Header:
    """The header of an image of `size` pixels, with a channel axis only if there are several."""
    if channels == 1:
        return Header(format, size, np.dtype(dtype), None, pages)
    return Header(format, (*size, channels), np.dtype(dtype), len(size), pages)


def check_page(page: int | None, pages: int) -> None:
    """Refuse a page that the file does not have."""
    if page is not None and page >= pages:
        raise InputError(f"there is no page {page}: the file has {pages}, counted from 0.")


def split_alpha(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """The colour and alpha of grey, grey with alpha, RGB or RGBA samples."""
    samples = np.atleast_3d(samples)
    return (samples[..., :-1], samples[..., -1]) if samples.shape[-1] in (2, 4) else (samples, None)


def equal(samples: np.ndarray, value: float) -> np.ndarray:
    """Where `samples` hold `value`, as nearly as their type can."""
    if samples.dtype.kind != "f":
        return samples == (int(value) if float(value).is_integer() else value)
    with np.errstate(over="ignore"):
        stored = samples.dtype.type(value)
    if math.isfinite(value) and abs(value) >= float(np.finfo(samples.dtype).max) * (1 - 1e-5):
        largest = np.finfo(samples.dtype).max  # Typed with fewer digits, as in -3.40282e38.
        return (samples == stored) | (samples == np.sign(stored) * largest)
    return samples == stored


def is_grey(colours: np.ndarray) -> bool:
    """Whether all channels are equal."""
    return all(np.array_equal(colours[..., 0], colours[..., c]) for c in range(1, colours.shape[-1]))


def upright_size(size: tuple[int, int], orientation: int) -> tuple[int, int]:
    """The height and width of a stored image of `size`, as `upright` turns it."""
    return (size[1], size[0]) if 5 <= orientation <= 8 else size


def upright(raster: Raster, orientation: int) -> Raster:
    """Apply an EXIF or TIFF orientation tag."""
    if not 2 <= orientation <= 8:
        return raster

    def turn(values: np.ndarray) -> np.ndarray:
        if orientation >= 5:
            values = values.swapaxes(-3, -2)
        down = -1 if orientation in (3, 4, 7, 8) else 1
        across = -1 if orientation in (2, 3, 6, 7) else 1
        return values[..., ::down, ::across, :]

    return replace(
        raster.moved(turn),
        alpha=None if raster.alpha is None else turn(raster.alpha[..., None])[..., 0],
        notes=(
            *raster.notes,
            f"Turned upright by its orientation tag ({orientation}), as a viewer shows it.",
        ),
    )


def exif_orientation(exif: bytes | None) -> int:
    """The orientation in a block of EXIF data. Viewers ignore a damaged block, and so does this."""
    exif = (exif or b"").removeprefix(b"Exif\0\0")

    def number(start: int, length: int) -> int:
        return int.from_bytes(exif[start : start + length], "big" if exif[:2] == b"MM" else "little")

    # Pillow's parser warns about damage elsewhere in the block, which is common and harmless.
    first = number(4, 4) + 2
    for entry in range(first, min(first + 12 * number(first - 2, 2), len(exif)), 12):
        if number(entry, 2) == 274:
            return number(entry + 8, 4 if number(entry + 2, 2) == 4 else 2)
    return 1


def stacked(read_page: Callable[[int], Raster], count: int) -> Raster:
    """Pages of one size and type as a volume, decoded one at a time."""
    first = read_page(0)
    samples = np.empty((count, *first.samples.shape), first.samples.dtype)
    alpha, missing, lossy = None, None, False
    notes: dict[str, None] = {}
    for index in range(count):
        page = read_page(index) if index else first
        samples[index] = page.samples
        if page.alpha is not None:
            if alpha is None:
                alpha = np.full(samples.shape[:-1], page.full_scale or 1, page.alpha.dtype)
            alpha[index] = page.alpha
        if page.missing is not None:
            missing = np.zeros(samples.shape, bool) if missing is None else missing
            missing[index] = page.missing
        lossy |= page.lossy
        notes |= dict.fromkeys(page.notes)
    return replace(first, samples=samples, alpha=alpha, missing=missing, lossy=lossy, notes=tuple(notes))


def stored_samples(raster: Raster) -> np.ndarray:
    """The samples as the file stores them, undoing the inversion of a MINISWHITE TIFF."""
    if not raster.inverted:
        return raster.samples
    return ~raster.samples if raster.samples.dtype.kind == "i" else (raster.full_scale or 1) - raster.samples
