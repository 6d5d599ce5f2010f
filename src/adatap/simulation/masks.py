"""Where a study gets a new mask for each repeat."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from adatap.errors import InputError
from adatap.operators.masked_dct import boolean_mask
from adatap.runtime.arguments import one_of
from adatap.sampling.masks import checked_share, line_mask, pixel_mask, probability_mask


class MaskSource(NamedTuple):
    """``draw(seed=...)`` makes a mask, and `sampling` is what `infer_image` is told of it."""

    draw: Callable[..., np.ndarray]
    sampling: Any


def mask_source(shape: tuple[int, ...], keep: float | None, sampling: Any, observed: Any) -> MaskSource:
    """From the arguments of `simulate`."""
    named = sampling is None or isinstance(sampling, str)
    if observed is not None:
        if keep is not None or not named or sampling not in ("pixels", "auto", "fixed"):
            raise InputError("A mask of your own already sets what is observed. Leave out keep and sampling.")
        if (mask := boolean_mask("observed", observed)).shape != shape:
            raise InputError(f"The mask has shape {mask.shape}; the image needs {shape}. Crop one to fit the other.")
        return MaskSource(partial(moved, mask), "fixed" if sampling == "fixed" else "auto")
    if not named:
        if keep is not None:
            raise InputError("A map of probabilities already sets the share observed. Leave out keep.")
        if np.shape(sampling) != shape:
            raise InputError(f"The probabilities have shape {np.shape(sampling)}; the image needs {shape}.")
        return MaskSource(partial(probability_mask, sampling), sampling)
    if sampling == "fixed":
        raise InputError("A study of a fixed mask needs that mask. Give it as observed.")
    one_of("sampling", sampling, ("pixels", "rows", "columns"))
    if sampling == "pixels":
        return MaskSource(partial(pixel_mask, shape, checked_keep(keep)), sampling)
    if len(shape) != 2:
        raise InputError(f"Sampling by {sampling} needs a 2-D image; this one has shape {shape}.")
    return MaskSource(partial(line_mask, shape, checked_keep(keep), axis=0 if sampling == "rows" else 1), sampling)


def checked_keep(keep: float | None) -> float:
    return 0.5 if keep is None else checked_share(keep)


def moved(mask: np.ndarray, *, seed: int) -> np.ndarray:
    """`mask` flipped or not along each axis, and shifted by a random amount, wrapping round the edges."""
    generator, axes = np.random.default_rng(seed), tuple(range(mask.ndim))
    flipped = np.flip(mask, tuple(axis for axis in axes if generator.random() < 0.5))
    return np.roll(flipped, tuple(generator.integers(mask.shape)), axes)
