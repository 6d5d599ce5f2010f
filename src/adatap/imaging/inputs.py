"""Checking the arrays given to `infer_image`, and finding the sampling design."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from adatap.containers.alignment import aligned
from adatap.containers.unpack import unpack
from adatap.errors import InputError
from adatap.imaging.options import SAMPLINGS
from adatap.noise.base import NoiseModel
from adatap.operators.masked_dct import boolean_mask
from adatap.results.axes import by_channel
from adatap.runtime.arguments import one_of
from adatap.sampling.design import Design, ProbabilityMap, design_of, whole_axes
from adatap.sampling.masks import checked_probabilities


class Recording(NamedTuple):
    """The image with its channels on the first axis, their `masks` (or one that they share), and their `noises`."""

    planes: np.ndarray
    masks: np.ndarray
    noises: Sequence[NoiseModel]
    channel_axis: int | None


def checked_pixels(image: Any) -> tuple[np.ndarray, np.ndarray | None]:
    """The plain array, and what its container marks as missing."""
    pixels, marked = unpack("image", image)
    if pixels.dtype.kind == "c":
        raise InputError("The image is complex. Give its real and imaginary parts as two channels.")
    if pixels.ndim == 0 or pixels.size == 0:
        raise InputError(f"image must have at least one dimension and one pixel; its shape is {pixels.shape}.")
    return pixels, marked


def checked_channel_axis(channel_axis: int | None, ndim: int) -> int | None:
    if channel_axis is None:
        return None
    if not isinstance(channel_axis, Integral) or ndim < 2 or not -ndim <= channel_axis < ndim:
        raise InputError(f"channel_axis={channel_axis!r} is no channel axis of an array of {ndim} dimensions.")
    return int(channel_axis) % ndim


def given_mask(image: Any, observed: Any, missing: Any, shape: tuple[int, ...], channel_axis: int | None) -> np.ndarray:
    """What the user says is observed, as a new array laid out `by_channel`."""
    if observed is not None and missing is not None:
        raise InputError("Give observed or missing, not both: each is the other's complement.")
    if observed is None and missing is None:
        return np.ones((1, *(n for axis, n in enumerate(shape) if axis != channel_axis)), bool)
    name, given = ("missing", missing) if observed is None else ("observed", observed)
    values, unknown = unpack(name, aligned(name, given, image))
    marks = boolean_mask(name, values if unknown is None else np.where(unknown, values.dtype.type(0), values))
    marks = ~marks if observed is None else marks
    return by_channel(name, marks if unknown is None else marks & ~unknown, shape, channel_axis)


def without_gaps(masks: np.ndarray, planes: np.ndarray, *gaps: np.ndarray | None) -> np.ndarray:
    """`masks` less the NaN in `planes` and any further `gaps`, with one mask for all channels if they agree."""
    if planes.dtype.kind == "f" and np.isnan(planes.max()):
        gaps = (*gaps, np.isnan(planes))
    for each in gaps:
        if each is not None and each.any():
            masks = masks & ~each
    if len(masks) > 1 and (masks == masks[:1]).all():
        masks = masks[:1]
    return np.ascontiguousarray(masks)


def observed_masks(masks: np.ndarray, planes: np.ndarray, *gaps: np.ndarray | None) -> np.ndarray:
    """The masks `without_gaps`, if each leaves something observed."""
    masks = without_gaps(masks, planes, *gaps)
    for channel, mask in enumerate(masks):
        if not mask.any():
            where = f" in channel {channel}" if len(masks) > 1 else ""
            raise InputError(f"Nothing is observed{where}: every pixel is masked or NaN. Is the mask inverted?")
    return masks


def designs(sampling: Any, masks: np.ndarray, shape: tuple[int, ...], channel_axis: int | None) -> list[Design]:
    """One `Design` for each channel, or one for all. A fixed mask has none."""
    if not (sampling is None or isinstance(sampling, str)):
        chances = by_channel("sampling", checked_probabilities(sampling), shape, channel_axis)
        # Weights of up to 1e8 keep their squares within float32.
        chances = np.maximum(chances, 1e-8, dtype=np.float32, order="C")
        count = max(len(masks), len(chances))
        return [ProbabilityMap(masks[c % len(masks)], chances[c % len(chances)]) for c in range(count)]
    one_of("sampling", sampling, SAMPLINGS)
    if sampling == "fixed":
        return []
    spatial = masks.shape[1:]
    whole: tuple[int, ...] = ()
    if sampling != "pixels" and not any(mask.all() for mask in masks):
        whole = whole_axes(masks)
    along = {"rows": len(spatial) - 1, "columns": len(spatial) - 2}.get(str(sampling))
    if along is not None and along not in whole and sum(n > 1 for n in spatial) < 2 and not masks.all():
        raise InputError(f'A single line of pixels has no {sampling} to choose from. Use sampling="pixels" or "auto".')
    if along is not None and along not in whole and not masks.all():
        raise InputError(
            f'sampling="{sampling}" needs a mask in which each of the {sampling} is observed whole or not at all. '
            'Mark the incomplete ones as missing, or use sampling="auto".'
        )
    return [design_of(mask, whole, None) for mask in masks]
