"""The warnings for a mask that was not drawn at random."""

import math

import numpy as np

from adatap.sampling.checks.patterns import mask_patterns
from adatap.sampling.checks.tails import bennett, chunks, false_alarms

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
    needed = math.log(4 / false_alarms())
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
