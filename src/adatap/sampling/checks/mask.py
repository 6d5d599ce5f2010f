"""Reasons not to trust the intervals that can be seen in the mask and the pixels, before any fit."""

import math
from typing import Any

import numpy as np

from adatap.sampling.checks.patterns import mask_patterns
from adatap.sampling.checks.tails import ALPHA, bennett, chunks

FEWEST_OBSERVED = 100
LOWEST_RATE = 0.02
#: The shares of pixels piled up at the lowest and the highest value that count as clipping. The first is
#: larger because many sound pictures have a patch of true black.
CLIPPED_SHARES = (0.15, 0.05)
_SAMPLE = 4096

_TOO_NARROW = "so the intervals can be far too narrow, above all at low frequencies."
_LOCAL = f"What lies there is guessed, not measured, {_TOO_NARROW}"
_MEANINGS = {
    "hole": _LOCAL,
    "scratch": "Errors along it do not average out, so the intervals of the waves whose crests follow it "
    "can be too narrow.",
    "grid": "A grid makes some frequencies look like others (aliasing), so their estimates are biased and "
    "their intervals can miss by far.",
    "clumps": _LOCAL,
    "uneven": f"Sparse regions count for too little, {_TOO_NARROW}",
    "regular": "The standard errors are then too large at some frequencies and too small at others.",
}


def mask_warnings(observed: np.ndarray, probabilities: np.ndarray | None = None, *, unit: str = "pixel") -> list[str]:
    """What shows that `observed` was not drawn uniformly at random, or independently from `probabilities`.

    `unit` names what an entry of the mask stands for. A complete mask gives no warning.
    """
    count = int(np.count_nonzero(observed))
    if count in (0, observed.size):
        return []
    observed = np.ascontiguousarray(np.squeeze(observed))
    if observed.view(np.uint8).max() > 1:  # True may be stored as any byte but 0; Pillow uses 255.
        observed = observed.view(np.uint8) != 0
    if probabilities is None:
        messages = []
        for kind, seen in mask_patterns(observed, count / observed.size, unit):
            advice = " If the sampling probabilities are known, give them." if kind == "uneven" else ""
            messages.append(f"The mask is not uniformly random: it has {seen}. {_MEANINGS[kind]}{advice}")
        return messages
    rate = np.ascontiguousarray(np.squeeze(probabilities))
    if mismatch := _count_mismatch(observed, count, rate, unit):
        findings = [mismatch]
    else:
        findings = [f"it has {seen}" for _, seen in mask_patterns(observed, rate, unit)]
    return [
        f"The mask contradicts its map of probabilities: {seen}. The estimates weight each {unit} by that "
        "map, so they can be biased and their intervals wrong. Check that the mask was drawn from this map."
        for seen in findings
    ]


def _count_mismatch(observed: np.ndarray, count: int, rate: np.ndarray, unit: str) -> str | None:
    """Compare the number observed with the map: where it is 1, overall, and in its lower and upper parts."""
    mean = float(rate.mean())
    sums = np.zeros(5)
    for seen, p in chunks(observed, rate):
        low, variances = p < mean, p - p * p
        in_low = np.count_nonzero(seen & low), np.einsum("i,i", p, low), np.einsum("i,i", variances, low)
        sums += np.count_nonzero((p >= 1) & ~seen), variances.sum(), *in_low
    impossible, variance, low_count, low_expected, low_variance = sums
    needed = math.log(4 / ALPHA)
    if impossible:
        return f"{impossible:,.0f} {unit}s of probability 1 are missing"
    if bennett(count - mean * rate.size, variance, 1.0) > needed:
        return f"{count:,} {unit}s are observed where about {mean * rate.size:,.0f} are expected"
    if bennett(low_count - low_expected, low_variance, 1.0) > needed:
        return (
            f"where the map is below its mean, {low_count:,.0f} {unit}s are observed and about "
            f"{low_expected:,.0f} expected"
        )
    return None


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
