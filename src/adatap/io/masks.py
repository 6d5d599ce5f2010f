"""Reading a mask, or a map of sampling probabilities, from an image file."""

import os
import warnings
from dataclasses import replace

import numpy as np

from adatap.errors import InputError
from adatap.io.decoding import FilePath, read_raster
from adatap.io.formats.quality import flagged, whole_numbers
from adatap.io.formats.raster import PICTURE_FORMATS, Raster, is_grey, stored_samples
from adatap.io.formats.source import Request
from adatap.runtime.arguments import MAX_PIXELS

#: The share of a mask that may lie in the middle half of its range.
MID_TONES = 0.1
_REMEDY = "Save the mask in black and white only, as a PNG."


def read_mask(
    path: FilePath,
    *,
    page: int | None = None,
    max_pixels: int | None = MAX_PIXELS,
    dataset: str | int | None = None,
    bad_bits: int | None = None,
) -> np.ndarray:
    """Read a mask as a boolean array, upright.

    Colour channels that differ give a mask for each channel, and several pages a volume. Anything assumed on
    the way is raised as a `UserWarning`; a file with many mid-tones is refused.

    Parameters
    ----------
    path, page, max_pixels, dataset
        As in `read_image`.
    bad_bits
        Read the file as flags, and mark the pixels that have any of these bits.

    Returns
    -------
    numpy.ndarray
        True where the file is white (in a TIFF, where the stored value is high; in a FITS file, where it is not
        0) or, if only the alpha channel varies, where it is opaque. Whether that means observed or missing is
        for the caller to say.

    Examples
    --------
    >>> read_mask("examples/data/mask.png").dtype
    dtype('bool')
    """
    request = Request(page, dataset, bad_bits=bad_bits, role="mask")
    marked, notes = read_mask_with_notes(path, request, max_pixels)
    for note in notes:
        warnings.warn(f"{os.fspath(path)}: {note}", UserWarning, stacklevel=2)
    return marked


def read_mask_with_notes(
    path: FilePath, request: Request | None = None, max_pixels: int | None = MAX_PIXELS
) -> tuple[np.ndarray, tuple[str, ...]]:
    """`read_mask`, returning its notes in place of raising them."""
    request = request or Request(role="mask")
    header, raster = read_raster(path, request, max_pixels)
    notes = []
    if raster.missing is not None and header.format not in PICTURE_FORMATS:
        raster = replace(raster, samples=np.where(raster.missing, 0, raster.samples))
        notes.append("The mask's fill value was read as 0.")
    try:
        if request.bad_bits is not None or (header.format == "FITS" and _holds_flags(raster.samples)):
            marked = flagged(stored_samples(raster), request.bad_bits, raster.metadata)
            if not marked.any() and raster.samples.any():
                notes.append("None of its flags has one of the bad bits, so it marks no pixel.")
        else:
            marked, assumed = _marked(raster, merge_channels=header.format in PICTURE_FORMATS)
            notes += assumed
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    return np.ascontiguousarray(marked[..., 0] if marked.shape[-1] == 1 else marked), tuple(notes)


def _holds_flags(values: np.ndarray) -> bool:
    """Whether `values` are whole numbers and some are 0, as in a plane of quality codes and not in an exposure."""
    return bool(whole_numbers(values) and not values.all())


def read_probabilities(path: FilePath, *, page: int | None = None, max_pixels: int | None = MAX_PIXELS) -> np.ndarray:
    """Read a map of probabilities: floats as stored, unsigned integers as a fraction of their full scale."""
    header, raster = read_raster(path, Request(page), max_pixels)
    values = stored_samples(raster)
    if values.shape[-1] == 1 or (header.format in PICTURE_FORMATS and is_grey(values)):
        values = values[..., 0]
    if raster.full_scale is not None:
        values = values / raster.full_scale
    elif values.dtype.kind != "f":
        raise InputError(f"{os.fspath(path)}: signed integers are no probabilities. Save the map as floats.")
    if not (values.min() > 0 and values.max() <= 1):
        raise InputError(
            f"{os.fspath(path)}: probabilities must lie in (0, 1], but these run from {values.min():g} to "
            f"{values.max():g}. Give every pixel some chance, as a fraction, not a percentage."
        )
    return np.ascontiguousarray(values, np.result_type(values.dtype, np.float32))


def _marked(raster: Raster, merge_channels: bool) -> tuple[np.ndarray, list[str]]:
    values, alpha = stored_samples(raster), raster.alpha
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(f"the mask holds NaN or infinity. {_REMEDY}")
    alpha_varies = alpha is not None and alpha.min() != alpha.max()
    if alpha is not None and alpha_varies and _is_flat(values, raster.lossy):
        return _threshold(alpha[..., None], raster.full_scale, lossy=False)
    if merge_channels and values.shape[-1] > 1 and is_grey(values):
        values = values[..., :1]
    if merge_channels and values.shape[-1] > 1:
        marked, notes = _from_colours(values, raster)
    else:
        marked, notes = _threshold(values, raster.full_scale, raster.lossy)
    if raster.inverted:
        notes.append(
            "Viewers show this TIFF mask inverted (MINISWHITE). It was read by its stored values: "
            "the marked pixels are those that a viewer shows black."
        )
    if alpha is not None and alpha_varies and (marked != (alpha > alpha.max() / 2)[..., None]).any():
        notes.append("The mask's colour and its transparency differ; it was read by its colour.")
    return marked, notes


def _is_flat(values: np.ndarray, lossy: bool) -> bool:
    channels = np.moveaxis(values, -1, 0)
    return all(float(channel.max()) - float(channel.min()) <= (8 if lossy else 0) for channel in channels)


def _from_colours(values: np.ndarray, raster: Raster) -> tuple[np.ndarray, list[str]]:
    """One mask if the colours only tell marks from background, else a mask for each channel."""
    colours = values.reshape(-1, values.shape[-1])
    is_first = (colours == colours[0]).all(axis=1)
    second = colours[is_first.argmin()]
    if (is_first | (colours == second).all(axis=1)).all():
        dark, light = sorted((colours[0], second), key=lambda colour: colour.sum(dtype=float))
        white = raster.full_scale or 1
        if is_first.all() or not (dark.max() < white / 4 or light.min() > 3 * white / 4):
            raise InputError(f"the mask is ambiguous: it is in colour, with neither black nor white. {_REMEDY}")
        note = f"The mask is in two colours; the lighter, {tuple(light.tolist())}, was read as white."
        return (values == light).all(axis=-1, keepdims=True), [note]
    marked, notes = _threshold(values, raster.full_scale, raster.lossy)
    varying = [c for c in range(marked.shape[-1]) if marked[..., c].any() and not marked[..., c].all()]
    drawn = marked[..., varying or [0]]
    # The channels of a grey mask disagree in a few pixels after lossy compression or sub-pixel smoothing.
    disagreeing = np.mean(drawn.any(axis=-1) != drawn.all(axis=-1))
    if disagreeing > (MID_TONES if raster.lossy else 0.01 if notes else 0):
        return marked, [*notes, "The mask's colour channels differ, so each channel has its own mask."]
    if 0 < len(varying) < marked.shape[-1]:
        notes.append("The mask is in colour; its lighter colour was read as white.")
    return drawn.sum(axis=-1, keepdims=True, dtype=np.uint8) > drawn.shape[-1] // 2, notes


def _is_white(value: float) -> bool:
    """Whether `value` is near the top of a usual range. Resampled floats overshoot it a little."""
    return any(0.9 < value / (2**bits - 1) < 1.3 for bits in (1, 8, 10, 12, 14, 16))


def _threshold(values: np.ndarray, full_scale: int | None, lossy: bool) -> tuple[np.ndarray, list[str]]:
    """Split `values` at half their range, which runs from 0 (or below) to the largest of them."""
    least, most = float(values.min()), float(values.max())
    if most <= 0 and least == most:
        return np.zeros(values.shape, bool), []
    low, high = min(least, 0), float(full_scale) if lossy and full_scale else most
    span = high - low
    nearly_white = _is_white(most) and least >= (0.75 if lossy else 0.9) * most
    if most < low + span / 2 or (least > low + span / 4 and not nearly_white):
        raise InputError(f"the mask is ambiguous: its values run only from {least:g} to {most:g}. {_REMEDY}")
    marked = values > low + span / 2
    if not np.any((values != least) & (values != most)):
        return marked, []
    if not _is_white(most) and not lossy:  # Half the range would pick an arbitrary half of a map of labels.
        raise InputError(f"the mask is ambiguous: it has several levels, from {least:g} to {most:g}. {_REMEDY}")
    middle = float(np.mean((values > low + span / 4) & (values < high - span / 4)))
    # A dark photograph has few pixels in the middle, but few are truly black or white either.
    impure = 0.0 if lossy else float(np.mean((values > least + span / 50) & (values < most - span / 50)))
    if middle > MID_TONES or impure > 0.6:
        share = middle if middle > MID_TONES else impure
        raise InputError(f"the mask is ambiguous: {share:.0%} of its pixels are mid-tones. {_REMEDY}")
    return marked, [f"The mask is not purely black and white; it was split at half its range ({low + span / 2:g})."]
