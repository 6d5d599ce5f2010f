"""Telling from the default's result whether the local predictor would help.

The default treats all places alike. So the local predictor gains where the default's errors gather in the busy parts
of the picture, and little where they are spread evenly, as in grass or in a smooth picture.
"""

import math
from typing import Any

import numpy as np

from adatap.predictors.local.tiles import SIDE, block_sums

#: The busy part is this share of the tiles: those with the steepest slopes.
_BUSY = 0.25
#: The intervals get narrower if the logarithm of the *contrast*, the busy part's squared error over the rest's, is
#: above this. Noise hides the contrast but not the gain in sharpness, so for that the bar sinks with the share of
#: the error that is not noise.
_NARROWER, _SHARPER, _LEAST_SHARE = 1.2, 1.1, 0.05
#: The contrast must also be this many standard errors from none.
_CERTAIN = 4
#: A larger picture is judged by evenly spread strips with this many pixels in all.
_MOST_PIXELS, _MOST_CHANNELS = 1 << 19, 4


def local_advice(result: Any) -> str | None:
    """One sentence for the command's summary if ``--predictor local`` is likely to beat the `ImageResult`, else None.

    It judges only the default's results on pictures, grey or in colour.
    """
    arrays = [result.restored, result.residuals, result.observed]
    stacks = [a[None] if result.channel_axis is None else np.moveaxis(a, result.channel_axis, 0) for a in arrays]
    count, *shape = stacks[0].shape
    if result.shrinkage != "adaptive" or len(shape) != 2 or min(shape) < 2 * SIDE or count > _MOST_CHANNELS:
        return None
    noises, errors = np.atleast_1d(result.noise_std), np.sqrt(np.atleast_1d(result.loo_error))
    if not (varied := np.flatnonzero((errors > 0) & np.isfinite(errors))).size:
        return None
    contrast = float(np.median([_log_contrast(stacks[0][c], stacks[1][c], stacks[2][c], errors[c]) for c in varied]))
    detail = max(1 - float(np.median(noises[varied] / errors[varied])) ** 2, 0)
    if contrast <= _SHARPER * (detail + _LEAST_SHARE):
        return None
    gain = "a sharper picture and narrower intervals" if contrast > _NARROWER else "a sharper picture"
    return f"The errors gather at edges and texture, so --predictor local would probably give {gain}; it takes longer."


def _log_contrast(restored: np.ndarray, residuals: np.ndarray, observed: np.ndarray, unit: float) -> float:
    """The logarithm of the contrast, or 0 if chance could have made it."""
    rows = np.arange(len(restored) - 1)
    rows = rows[rows // SIDE % -(-restored.size // _MOST_PIXELS) == 0]
    here = restored[rows, :-1]
    slopes = np.square((restored[rows + 1, :-1] - here) / unit) + np.square((restored[rows, 1:] - here) / unit)
    steepness = block_sums(slopes, SIDE)
    squares, counts = (block_sums(each, SIDE) for each in (np.square(residuals[rows, :-1] / unit), observed[rows, :-1]))
    busy = steepness > np.quantile(steepness, 1 - _BUSY)
    (in_busy, busy_count), (in_rest, rest_count) = ((squares[part].sum(), counts[part].sum()) for part in (busy, ~busy))
    if not (in_busy and in_rest):
        return 0.0
    contrast = math.log(in_busy / busy_count / (in_rest / rest_count))
    return contrast if contrast > _CERTAIN * math.sqrt(2 / busy_count + 2 / rest_count) else 0.0
