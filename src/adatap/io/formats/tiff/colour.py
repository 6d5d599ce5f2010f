"""From the colour spaces of TIFF to grey or RGB."""

from dataclasses import replace
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, PLANARCONFIG

from adatap.errors import InputError
from adatap.io.formats import raster
from adatap.io.formats.raster import Raster
from adatap.io.formats.tiff.codecs import JPEG

_COEFFICIENTS, _REFERENCE_BLACK_WHITE = 529, 532
_SMOOTH = 0.02  # A ramp of 256 entries moves 0.4% a step, a rainbow about 1%, and unordered colours 30%.
_BT_601 = (0.299, 0.587, 0.114)


def converted(image: Raster, kind: int, page: Any) -> Raster:
    """`image`, whose samples are in the colour space `kind`, as grey or RGB."""
    samples, full_scale = image.samples, image.full_scale
    if kind == PHOTOMETRIC.MINISWHITE:
        samples = ~samples if samples.dtype.kind == "i" else (full_scale or 1) - samples
        note = "The file stores white as 0 (MINISWHITE); it was inverted, so that larger is brighter."
        return replace(image, samples=samples, inverted=True).noting(note)
    if kind == PHOTOMETRIC.PALETTE:
        colours = palette(page)[samples[..., 0]]
        return replace(_with_colours(image, colours), full_scale=np.iinfo(colours.dtype).max)
    if kind == PHOTOMETRIC.SEPARATED:
        return _with_colours(image, _from_cmyk(samples, full_scale)).noting(raster.FROM_CMYK)
    # The JPEG decoder converts by itself, if it is given the three components together.
    if kind == PHOTOMETRIC.YCBCR and (page.compression not in JPEG or page.planarconfig == PLANARCONFIG.SEPARATE):
        return _with_colours(image, _from_ycbcr(samples, full_scale, page)).noting("YCbCr was converted to RGB.")
    return image


def _with_colours(image: Raster, colours: np.ndarray) -> Raster:
    """A converted pixel is missing if all its stored samples were."""
    missing = None if image.missing is None else np.broadcast_to(image.missing.all(-1, keepdims=True), colours.shape)
    return replace(image, samples=colours, missing=missing)


def unmultiplied(image: Raster) -> Raster:
    """With associated alpha divided out of the samples, which would otherwise darken with it."""
    assert image.alpha is not None
    opaque, alpha = image.full_scale or 1, image.alpha[..., None]
    if not np.any((alpha > 0) & (alpha < opaque)):
        return image
    samples = image.samples * (opaque / np.where(alpha > 0, alpha, opaque).astype(np.float64))
    samples = np.rint(samples).clip(0, opaque) if image.full_scale else samples
    note = "Its colours were stored multiplied by alpha, which was divided out."
    return replace(image, samples=samples.astype(image.samples.dtype)).noting(note)


def palette(page: Any) -> np.ndarray:
    """The colours, one a row. TIFF stores them in 16 bits; widened 8-bit colours are narrowed again."""
    if page.colormap is None:
        raise InputError("its palette is missing or cut short. Copy or export the file again.")
    colours = np.asarray(page.colormap, np.uint16).T
    if colours.max() < 256:
        colours = colours.astype(np.uint8)
    elif not (colours % 257).any() or not (colours % 256).any():
        colours = (colours >> 8).astype(np.uint8)
    return colours[:, :1] if raster.is_grey(colours) else colours


def is_tint(page: Any) -> bool:
    """Whether the palette is one of ImageJ's look-up tables: they change smoothly, unlike a photograph's colours."""
    if not page.parent.is_imagej:
        return False
    colours = palette(page).astype(np.float64)
    return bool(np.abs(np.diff(colours, axis=0)).mean() < _SMOOTH * colours.max())


def _from_cmyk(inks: np.ndarray, full_scale: int | None) -> np.ndarray:
    white = full_scale or 1
    light = np.subtract(white, inks[..., :4], dtype=np.float32 if inks.itemsize == 1 else np.float64)
    colours = light[..., :3] * (light[..., 3:] / white)
    colours = np.rint(colours) if full_scale else colours
    return np.concatenate([colours.astype(inks.dtype), inks[..., 4:]], axis=-1)


def _from_ycbcr(samples: np.ndarray, full_scale: int | None, page: Any) -> np.ndarray:
    """By sections 20 and 21 of TIFF 6.0. ReferenceBlackWhite gives the codes of 0 and of full scale."""
    if full_scale is None or samples.shape[-1] != 3:
        raise InputError("this kind of YCbCr is not supported. Save it as grey or RGB.")
    middle = (full_scale + 1) // 2
    codes = _rationals(page, _REFERENCE_BLACK_WHITE, (0, full_scale, middle, full_scale, middle, full_scale))
    zero, span = codes[::2], codes[1::2] - codes[::2]
    scale = np.array([full_scale, middle - 1, middle - 1]) / np.where(span == 0, 1, span)
    red, green, blue = _rationals(page, _COEFFICIENTS, _BT_601)
    from_cb, from_cr = 2 - 2 * blue, 2 - 2 * red
    to_rgb = np.array([[1, 1, 1], [0, -blue * from_cb / green, from_cb], [from_cr, -red * from_cr / green, 0]])
    colours = (samples - zero.astype(np.float32)) @ (scale[:, None] * to_rgb).astype(np.float32)
    return np.rint(colours).clip(0, full_scale).astype(samples.dtype)


def _rationals(page: Any, code: int, default: tuple[float, ...]) -> np.ndarray:
    values = np.array(page.tags.valueof(code, default), np.float64)
    if values.size == 2 * len(default):
        values = values[::2] / np.maximum(values[1::2], 1)
    return values if values.size == len(default) else np.array(default, np.float64)
