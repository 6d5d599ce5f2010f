"""How much memory `infer_image` takes, known from the shape alone."""

import math
from typing import Any

import numpy as np

from adatap.imaging.options import Options

# Bytes for each pixel at the peak, as measured in float32. A user's function adds its own.
_RESULT, _BY_FORMULA, _BY_REFITS, _BY_FUNCTION = 20, 32, 54, 110
_BY_TILES = 110
_BY_MODEL, _KEPT_BY_MODEL = 150, 90


def bytes_needed(
    shape: tuple[int, ...], dtype: Any, channel_axis: int | None, options: Options, sampling: str = "pixels"
) -> float:
    """The peak beyond the input, if float32 iterations suffice. `sampling` is as in a result."""
    size = float(math.prod(shape))
    channels = 1 if channel_axis is None else max(shape[channel_axis], 1)
    width = 4 if np.can_cast(dtype, np.float32) else 8
    results = (5 + (channels > 1)) * width * size
    if callable(options.predictor):
        return results + (_BY_FUNCTION - _RESULT) * size
    if options.is_local and sampling != "fixed":
        return results + (_BY_TILES - _RESULT + width) * size
    peak = _BY_FORMULA if options.is_lasso and sampling == "pixels" and not options.calibrate else _BY_REFITS
    if sampling == "fixed":
        peak, results = _BY_MODEL, results + _KEPT_BY_MODEL * size * (channels > 1)
    apart = options.is_lasso or sampling == "fixed"  # Otherwise all channels may be fitted at once.
    return results + (peak - _RESULT + width) * size / (channels if apart else 1)
