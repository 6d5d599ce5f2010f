"""Passes of `kriged` over a picture or a volume, in the picture's own order of axes."""

from typing import Any

import numpy as np

from adatap.predictors.base import Tick
from adatap.predictors.local.sweep import kriged

#: A pass learns from its guide's guesses too, and so stays too close to them. Going further saves several passes.
OVERSHOOT = 1.35
#: The restored picture gets this many. More gain nothing, as the models begin to learn their own errors.
PASSES = 3


def improved(guide: np.ndarray, pixels: np.ndarray, observed: np.ndarray, noise: Any, step: float) -> np.ndarray:
    """A better picture than `guide`, from the `observed` ones of `pixels`, whose variance is `noise`.

    It lies `step` times as far from `guide` as the tiles do. A volume is cut into planes along its two longest axes.
    """
    out, axes = np.empty_like(guide), sorted(np.argsort(guide.shape, kind="stable")[-2:])
    arrays = (out, guide, pixels, observed, np.broadcast_to(noise, guide.shape))
    planes, guides, values, masks, noises = (np.moveaxis(array, axes, (-2, -1)) for array in arrays)
    for at in np.ndindex(planes.shape[:-2]):
        planes[at] = kriged(guides[at], values[at], masks[at], noises[at] if np.ndim(noise) else noise)
    out -= guide
    out *= step
    out += guide
    return out


def restored_from(
    guide: np.ndarray, pixels: np.ndarray, observed: np.ndarray, noise: Any, seen: float, tick: Tick
) -> np.ndarray:
    """The best picture, with the variance `noise` taken out. `seen` is the variance that looks like noise in the data.

    What is `seen` beyond `noise` is the finest detail. It says nothing about a pixel's neighbours, so it counts as
    noise in the passes, and the observed pixels get it back at the end.
    """
    detail = max(seen - float(np.mean(noise)), 0.0)
    for _ in range(PASSES):
        tick()
        guide = improved(guide, pixels, observed, noise + detail, OVERSHOOT)
    total = np.asarray(noise + detail, guide.dtype)
    return guide + observed * (pixels - guide) * np.divide(detail, total, out=np.ones_like(total), where=total > 0)
