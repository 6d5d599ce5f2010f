"""Reasons not to trust the intervals that can be seen in the pixel values, before any fit."""

import numpy as np

from adatap.imaging.value_checks.clipping import clipping_warnings
from adatap.imaging.value_checks.fill import fill_levels, fill_warning
from adatap.imaging.value_checks.survey import Survey

FEWEST_OBSERVED = 100
LOWEST_RATE = 0.02


def value_warnings(pixels: np.ndarray, observed: np.ndarray) -> list[str]:
    """Too few pixels, an inverted mask, a fill value or clipping, in one channel. Missing pixels may hold anything."""
    count, size = int(np.count_nonzero(observed)), observed.size
    if count == 0:
        return []
    messages = []
    if count < size and (count < FEWEST_OBSERVED or count < LOWEST_RATE * size):
        messages.append(
            f"Too few pixels are observed: {count:,} of {size:,} ({100 * count / size:.2g}%). The "
            "intervals rest on averaging over many pixels, and can be too narrow with fewer than "
            f"{FEWEST_OBSERVED} or under {LOWEST_RATE:.0%}."
        )
    with np.errstate(all="ignore"):  # A fill value may be the largest float.
        survey = Survey(pixels, observed, count)
        if len(survey.levels) > 1:
            fills = fill_levels(survey)
            return messages + [fill_warning(survey, level) for level in fills] + clipping_warnings(survey, fills)
    if count > 1 and _varies(pixels[~observed]):
        messages.append(
            f"The mask looks inverted: every observed pixel is {survey.spelled(0)}, while the missing ones "
            "vary. The result then describes a blank image. Swap observed and missing."
        )
    return messages


def _varies(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    return bool(values.size and values.min() != values.max())
