"""Checking the arrays given to `infer_image`, and finding the sampling design."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.imaging.options import SAMPLINGS
from adatap.noise.base import NoiseModel
from adatap.operators.masked_dct import boolean_mask
from adatap.results.axes import by_channel, channels_of
from adatap.runtime.arguments import non_negative, one_of
from adatap.sampling.design import Design, ProbabilityMap, design_of, whole_axes
from adatap.sampling.masks import checked_probabilities


class Recording(NamedTuple):
    """The image with its channels on the first axis, their `masks` (or one that they share), and their `noises`."""

    planes: np.ndarray
    masks: np.ndarray
    noises: Sequence[NoiseModel]
    channel_axis: int | None


def checked_pixels(image: Any) -> np.ndarray:
    try:
        pixels = np.asarray(image)
    except ValueError as error:
        raise InputError(f"image must be an array of real numbers: {error}") from error
    if pixels.dtype.kind == "c":
        raise InputError("The image is complex. Give its real and imaginary parts as two channels.")
    if pixels.dtype.kind not in "biuf":
        advice = " To read a file, use adatap.read_image." if pixels.ndim == 0 else ""
        raise InputError(
            f"image must be an array of real numbers; got {type(image).__name__} of {pixels.dtype}.{advice}"
        )
    if pixels.ndim == 0 or pixels.size == 0:
        raise InputError(f"image must have at least one dimension and one pixel; its shape is {pixels.shape}.")
    return pixels


def checked_channel_axis(channel_axis: int | None, ndim: int) -> int | None:
    if channel_axis is None:
        return None
    if not isinstance(channel_axis, Integral) or ndim < 2 or not -ndim <= channel_axis < ndim:
        raise InputError(f"channel_axis={channel_axis!r} is no channel axis of an array of {ndim} dimensions.")
    return int(channel_axis) % ndim


def observed_masks(image: Any, pixels: np.ndarray, observed: Any, missing: Any, channel_axis: int | None) -> np.ndarray:
    """What is observed, as a new array laid out `by_channel`."""
    if observed is not None and missing is not None:
        raise InputError("Give observed or missing, not both: each is the other's complement.")
    gaps = np.isnan(pixels) if pixels.dtype.kind == "f" and np.isnan(pixels.max()) else np.False_
    if np.ma.is_masked(image):
        gaps = gaps | np.ma.getmaskarray(image)
    if observed is not None:
        masks = by_channel("observed", boolean_mask("observed", observed), pixels.shape, channel_axis)
    elif missing is not None:
        masks = ~by_channel("missing", boolean_mask("missing", missing), pixels.shape, channel_axis)
    else:
        masks = np.ones((1, *channels_of(pixels, channel_axis).shape[1:]), bool)
    if gaps.any():
        masks = masks & ~channels_of(np.asarray(gaps), channel_axis)
    if len(masks) > 1 and (masks == masks[:1]).all():
        masks = masks[:1]
    for channel, mask in enumerate(masks):
        if not mask.any():
            where = f" in channel {channel}" if len(masks) > 1 else ""
            raise InputError(f"Nothing is observed{where}: every pixel is masked or NaN. Is the mask inverted?")
    return np.ascontiguousarray(masks)


def per_channel(name: str, value: Any, count: int) -> list[float | None]:
    """A setting that is None, one number, or one for each channel."""
    if value is None:
        return [None] * count
    values = list(value) if isinstance(value, list | tuple) or np.ndim(value) == 1 else [value]
    if len(values) not in (1, count):
        raise InputError(f"{name} must be one number, or one for each of {count} channels; got {len(values)}.")
    return [non_negative(name, each) for each in values * (count // len(values))]


def designs(sampling: Any, masks: np.ndarray, shape: tuple[int, ...], channel_axis: int | None) -> list[Design]:
    """One `Design` for each channel, or one for all."""
    if not (sampling is None or isinstance(sampling, str)):
        chances = by_channel("sampling", checked_probabilities(sampling), shape, channel_axis)
        # Weights of up to 1e8 keep their squares within float32.
        chances = np.maximum(chances, 1e-8, dtype=np.float32, order="C")
        count = max(len(masks), len(chances))
        return [ProbabilityMap(masks[c % len(masks)], chances[c % len(chances)]) for c in range(count)]
    one_of("sampling", sampling, SAMPLINGS)
    spatial = masks.shape[1:]
    whole: tuple[int, ...] = ()
    if sampling != "pixels" and not any(mask.all() for mask in masks):
        whole = whole_axes(masks)
    along = {"rows": len(spatial) - 1, "columns": len(spatial) - 2}.get(str(sampling))
    if along is not None and along not in whole and not masks.all():
        raise InputError(
            f'sampling="{sampling}" needs a mask in which each of the {sampling} is observed whole or not at all. '
            'Mark the incomplete ones as missing, or use sampling="auto".'
        )
    return [design_of(mask, whole, None) for mask in masks]
