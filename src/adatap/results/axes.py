"""Arrays that go with an image, with or without its channel axis."""

import numpy as np

from adatap.errors import InputError


def channels_of(array: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """A view of `array` with its channels, be there only one, on the first axis."""
    return array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)


def by_channel(name: str, array: np.ndarray, shape: tuple[int, ...], channel_axis: int | None) -> np.ndarray:
    """`channels_of` an array of the image's `shape`. If the channels share it, the first axis has length 1."""
    spatial = tuple(length for axis, length in enumerate(shape) if axis != channel_axis)
    if array.shape == spatial:
        return array[None]
    if array.shape == shape:
        return channels_of(array, channel_axis)
    advice = "Make them match."
    if array.shape == spatial[::-1]:
        advice = "One of them looks transposed."
    elif channel_axis is None and array.shape in (shape[:-1], shape[1:]):
        advice = "For colour give channel_axis; for a volume use numpy.broadcast_to."
    raise InputError(f"The shapes differ: {name} has {array.shape} and the image {shape}. {advice}")
