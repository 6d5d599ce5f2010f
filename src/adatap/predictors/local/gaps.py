"""The local predictor under a fixed mask, where it improves a picture that something else has filled.

Tiles carry an edge across a scratch, but see nothing in the middle of a wide hole. So the trial hides gaps like the
real ones, and finds a weight for each depth of gap.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from adatap.predictors.local.passes import restored_from
from adatap.predictors.local.trial import best_weight, shown_in_trial

#: Where one class of depth ends and the next begins, in pixels from the nearest observed one.
_DEPTHS = (1.5, 4.0)
#: The weight that a small trial leans on, for each class.
_USUAL = (0.7, 0.5, 0.3)
#: A mask that lacks more than this share has its gaps everywhere, and a second copy would leave too little.
_SPARSE = 0.25
#: The trial's gaps are the real ones, moved by this share of each side: a ratio that matches no regular pattern.
_SHIFT = 0.382


def refilled(
    filled: np.ndarray, pixels: np.ndarray, observed: np.ndarray, noise: Any, fill: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """A better picture than `filled`, from the `observed` ones of `pixels`, whose variance is `noise`.

    ``fill(mask)`` makes such a picture from the pixels in `mask`, and ``filled`` is ``fill(observed)``.
    """
    origin = float(filled.mean(dtype=np.float64))
    centred = np.where(observed, pixels - origin, 0)

    def change(picture: np.ndarray, mask: np.ndarray) -> np.ndarray:
        guide = picture - origin
        return restored_from(guide, centred, mask, noise, 0.0, lambda: None) - guide

    weights, shown = np.array(_USUAL), observed & _shown(observed)
    if shown.any() and (hidden := observed & ~shown).any():
        trial = fill(shown)
        changes, errors, classes = change(trial, shown)[hidden], (pixels - trial)[hidden], _classes(shown)[hidden]
        for k in np.unique(classes):
            weights[k] = best_weight(changes[classes == k], errors[classes == k], _USUAL[k])
    return (filled + weights[_classes(observed)] * change(filled, observed)).astype(filled.dtype)


def _shown(observed: np.ndarray) -> np.ndarray:
    """The pixels that the trial may see."""
    scattered = shown_in_trial(observed.shape)
    if observed.mean() < 1 - _SPARSE:
        return scattered
    moved = np.roll(observed, [round(_SHIFT * n) for n in observed.shape], range(observed.ndim))
    return moved if (observed & ~moved).any() else scattered


def _classes(observed: np.ndarray) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    return np.digitize(distance_transform_edt(~observed), _DEPTHS)
