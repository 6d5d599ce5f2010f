"""Writing a restored image in the kind of file that it came from, without loss."""

from importlib import import_module
from pathlib import Path

import numpy as np

from adatap.io.picture import Picture
from adatap.runtime.files import atomic_write

# The formats that hold unrounded values, their errors and the mask; and their writers.
_WITH_ERRORS = {"FITS": "fits", "netCDF": "netcdf", "CSV": "text"}
_LIKE_PNG = ("PNG", "JPEG", "WebP", "BMP", "GIF", "PNM")


def restored_suffix(like: Picture) -> str:
    """The suffix of the file that `write_restored` writes for this input."""
    pixels = like.pixels
    if like.format == "CSV":
        return {"\t": ".tsv", " ": ".txt"}.get(like._origin.kept.dialect.delimiter, ".csv")
    if like.format in _WITH_ERRORS:
        return ".fits" if like.format == "FITS" else ".nc"
    dimensions = pixels.ndim - (like.channel_axis is not None)
    if like.format == "NPY" or dimensions < 2:
        return ".npy"
    fits_png = dimensions == 2 and pixels.shape[2:] in ((), (3,)) and pixels.dtype in (np.uint8, np.uint16)
    # TIFF stays TIFF, but for grey of 2 or 4 bits, which few programs write or read in that format.
    shallow = like.full_scale in (3, 15) and like.spacing is None
    return ".png" if fits_png and (like.format in _LIKE_PNG or shallow) else ".tif"


def holds_errors(like: Picture) -> bool:
    """Whether the file for this input has room for each pixel's standard error."""
    return like.format in _WITH_ERRORS and (like.format != "CSV" or like._origin.kept.series)


def write_restored(
    stem: Path,
    restored: np.ndarray,
    like: Picture,
    stderr: np.ndarray | None = None,
    observed: np.ndarray | None = None,
) -> Path:
    """Write `restored` atomically to `stem` plus a suffix, in the form of `like`; return the path.

    `stderr` has the shape of `restored`, and `observed` may lack its channel axis. They are written if the format
    has room for them.
    """
    path = stem.with_name(stem.name + restored_suffix(like))
    with atomic_write(path) as stream:
        if like.format in _WITH_ERRORS:
            dtype = np.result_type(like.pixels.dtype, np.float32)
            if observed is not None:
                observed = np.broadcast_to(
                    observed[..., None] if observed.ndim < restored.ndim else observed, restored.shape
                )
            stderr = None if stderr is None else stderr.astype(dtype, copy=False)
            writer = import_module(f"adatap.io.writers.{_WITH_ERRORS[like.format]}")
            writer.write(stream, restored.astype(dtype, copy=False), like, stderr, observed)
        elif path.suffix == ".npy":
            pixels = _quantised(restored, like)
            moved = like._origin.channel_axis not in (None, len(like._origin.index) - 1)
            np.save(stream, like._origin.as_stored(pixels) if moved else pixels, allow_pickle=False)
        elif path.suffix == ".png":
            from adatap.io.formats.png import encode

            stream.write(encode(_quantised(restored, like), like.full_scale))
        else:
            from adatap.io.writers import tiff

            pixels = _quantised(restored, like)
            halves = pixels.dtype == np.float16 and like.format != "TIFF"  # Few programs open a TIFF of these.
            tiff.write(stream, restored.astype(np.float32) if halves else pixels, like)
    return path


def _quantised(restored: np.ndarray, like: Picture) -> np.ndarray:
    """Rounded and clipped to the input's range, so that an overshoot does not wrap around."""
    dtype = like.pixels.dtype
    if dtype.kind == "f":
        return np.clip(restored, np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype, copy=False)
    low, high = np.iinfo(dtype).min, like.full_scale or np.iinfo(dtype).max
    rounded = np.rint(restored, dtype=np.float64 if dtype.itemsize > 2 else None)
    ceiling = high if high < 2**53 else np.nextafter(float(high), 0)
    return np.clip(rounded, low, ceiling, out=rounded).astype(dtype)
