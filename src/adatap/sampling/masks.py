"""Seeded masks of each sampling design, for planning an acquisition or a simulation."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.runtime.arguments import positive, whole_number


def pixel_mask(shape: Sequence[int] | int, keep: float, *, seed: int | None = None) -> np.ndarray:
    """A boolean array with the share `keep` of its entries True, all placings being equally likely.

    Parameters
    ----------
    shape
        The image's.
    keep
        The share of pixels to observe, above 0 and at most 1.
    seed
        The same seed gives the same mask; None gives a new one each time.

    Returns
    -------
    observed
        A boolean array of that shape.

    Examples
    --------
    >>> int(pixel_mask((10, 10), 0.3, seed=0).sum())
    30
    """
    shape = _checked_shape(shape)
    checked_share(keep)
    size, generator = math.prod(shape), _generator(seed)
    wanted = max(1, round(keep * size))
    # Independent draws, then a random few flipped to reach the count: several times quicker than a shuffle.
    mask = generator.random(size, np.float32) < keep
    if surplus := np.count_nonzero(mask) - wanted:
        mask[generator.choice(np.flatnonzero(mask == (surplus > 0)), abs(surplus), replace=False)] = surplus < 0
    return mask.reshape(shape)


def line_mask(shape: Sequence[int], keep: float, *, axis: int = 0, seed: int | None = None) -> np.ndarray:
    """A mask that keeps whole rows, columns or planes, chosen at random.

    Parameters
    ----------
    shape
        The image's.
    keep
        The share of lines to observe, above 0 and at most 1.
    axis
        The axis whose positions are chosen: 0 for rows, 1 for columns.
    seed
        The same seed gives the same mask; None gives a new one each time.

    Returns
    -------
    observed
        A boolean array of that shape.

    Examples
    --------
    >>> line_mask((4, 6), 0.5, seed=0).sum(axis=0)
    array([2, 2, 2, 2, 2, 2])
    """
    shape = _checked_shape(shape)
    if not isinstance(axis, Integral) or not -len(shape) <= axis < len(shape):
        raise InputError(f"axis must be an axis of shape {shape}; got {axis!r}.")
    lines = pixel_mask([n if a == axis % len(shape) else 1 for a, n in enumerate(shape)], keep, seed=seed)
    return np.broadcast_to(lines, shape).copy()


def probability_mask(probabilities: Any, *, seed: int | None = None) -> np.ndarray:
    """A mask that keeps each pixel independently, with its own probability.

    Parameters
    ----------
    probabilities
        Each pixel's chance, in (0, 1]. Give the same array to `infer_image` as ``sampling``.
    seed
        The same seed gives the same mask; None gives a new one each time.

    Returns
    -------
    observed
        A boolean array of their shape.

    Examples
    --------
    >>> probability_mask([1, 1e-9, 1], seed=0)
    array([ True, False,  True])
    """
    chances = checked_probabilities(probabilities)
    return _generator(seed).random(chances.shape) < chances


def checked_share(keep: float) -> float:
    """`keep` as a float in (0, 1]."""
    if (share := positive("keep", keep)) > 1:
        raise InputError(f"keep must be a fraction of at most 1, not a percentage; got {keep!r}.")
    return share


def checked_probabilities(probabilities: Any) -> np.ndarray:
    """`probabilities` as a float array whose entries all lie in (0, 1]."""
    try:
        chances = np.asarray(probabilities)
    except ValueError as error:
        raise InputError(f"The probabilities must be an array of numbers: {error}") from error
    if chances.dtype.kind not in "biuf" or chances.ndim == 0 or chances.size == 0:
        raise InputError(
            f"The probabilities must be an array of real numbers, one for each pixel; got {chances.dtype} "
            f"of shape {chances.shape}."
        )
    if not (chances.min() > 0 and chances.max() <= 1):
        raise InputError(
            f"The probabilities must lie in (0, 1]; these run from {chances.min()} to {chances.max()}. "
            "A pixel that could never be observed has no interval: crop it away."
        )
    return chances.astype(np.result_type(chances.dtype, np.float32), copy=False)


def _checked_shape(shape: Any) -> tuple[int, ...]:
    lengths = [shape] if np.ndim(shape) == 0 else list(shape)
    return tuple(whole_number("Each length in shape", n) for n in lengths or [0])


def _generator(seed: int | None) -> np.random.Generator:
    # The extra word keeps the mask independent of noise that the caller draws from the same seed.
    return np.random.default_rng(None if seed is None else [whole_number("seed", seed, 0), 0x6D61736B])
