"""Reasons not to trust the intervals that can be seen in the pixel values, before any fit."""

from typing import Any

import numpy as np

FEWEST_OBSERVED = 100
LOWEST_RATE = 0.02
#: The shares of pixels piled up at the lowest and the highest value that count as clipping. The first is
#: larger because many sound pictures have a patch of true black.
CLIPPED_SHARES = (0.15, 0.05)
_SAMPLE = 4096


def value_warnings(pixels: np.ndarray, observed: np.ndarray) -> list[str]:
    """Too few pixels, clipping or an inverted mask, in one channel. Missing pixels may hold anything."""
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
    values = _sample(pixels, observed, count)
    if values.size > 1 and values.min() == values.max() and _looks_inverted(pixels, observed, values[0]):
        messages.append(
            f"The mask looks inverted: every observed pixel is {float(values[0]):g}, while the missing ones "
            "vary. The result then describes a blank image. Swap observed and missing."
        )
    return messages + _clipping(values)


def _sample(pixels: np.ndarray, observed: np.ndarray, count: int) -> np.ndarray:
    """Some thousands of the observed values, from places that line up with no row, column or period."""
    wanted = _SAMPLE * observed.size // count
    if 8 * wanted >= observed.size:
        values = pixels[observed]
        return values if count <= 2 * _SAMPLE else values[_scattered(_SAMPLE, count)]
    places = _scattered(wanted, observed.size)
    return _flat(pixels)[places[_flat(observed)[places]]]


def _scattered(count: int, size: int) -> np.ndarray:
    golden = np.arange(count) * ((5**0.5 - 1) / 2)
    return ((golden - np.floor(golden)) * size).astype(np.intp)


def _flat(array: np.ndarray) -> Any:
    return array.reshape(-1) if array.flags.c_contiguous else array.flat


def _looks_inverted(pixels: np.ndarray, observed: np.ndarray, value: float) -> bool:
    if np.any((pixels != value) & observed):
        return False
    others = pixels[~observed]
    others = others[np.isfinite(others)]
    return bool(others.size and others.min() != others.max())


def _clipping(sample: np.ndarray) -> list[str]:
    """Clipping shows as a pile at an end of the histogram, whatever the type's range.

    Data with few levels (drawings, low photon counts) fill their end levels without being clipped.
    """
    at_ends = np.count_nonzero(sample == sample.min()) + np.count_nonzero(sample == sample.max()) if sample.size else 0
    if at_ends <= min(CLIPPED_SHARES) * sample.size:
        return []
    values, counts = np.unique(sample, return_counts=True)
    if len(values) < 12:
        return []
    piles = [
        f"{counts[end] / counts.sum():.0%} are at the {name} value, {float(values[end]):g}"
        for name, end, beside, share in (
            ("lowest", 0, counts[1:4], CLIPPED_SHARES[0]),
            ("highest", -1, counts[-4:-1], CLIPPED_SHARES[1]),
        )
        if counts[end] >= max(share * counts.sum(), 4 * beside.max(), 20)
    ]
    if not piles:
        return []
    return [
        f"Many observed pixels look clipped (saturated): {', and '.join(piles)}. The intervals then "
        "describe the clipped picture, not the scene, and an estimated noise level can be too low."
    ]
