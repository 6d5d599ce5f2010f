"""Finding a straight run of missing pixels, at any angle, that is too long for chance.

A digital straight line that moves `s` columns in `2 L` rows moves `s // 2` of them in one half and the rest
in the other. So the lines of length `2 L` follow from those of length `L`, as in the fast Radon transform,
and the same recursion bounds the chance of each.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from adatap.runtime.jit import kernel
from adatap.sampling.checks.tails import false_alarms

_LONGEST = 256
#: Up to this size, where a short scratch is a larger part of the mask, runs two pixels wide are sought too.
_THOROUGH = 1 << 19


@dataclass(frozen=True)
class Scratch:
    """A run of `length` missing pixels centred on (`row`, `column`), which moves `drift` pixels sideways."""

    row: int
    column: int
    length: int
    drift: int
    width: int


def longest_scratch(observed: np.ndarray, missing_rate: float) -> Scratch | None:
    """The longest straight run that chance cannot explain in a 2-D mask, if there is one."""
    found = []
    for width in (1, 2) if observed.size <= _THOROUGH else (1,):
        chance = missing_rate**width
        # A longer run holds one of this length, and short runs are quicker to search for.
        enough = 8
        while enough < _LONGEST and not too_long_for_chance(enough, chance, observed.size).all():
            enough *= 2
        for turned, view in enumerate((observed, observed.T)):
            view = view if width == 1 else view[:, :-1] | view[:, 1:]
            if run := _steep_run(view, chance, enough):
                row, column, length, drift = _steep_run(view, chance, _LONGEST) or run
                found.append(Scratch(*((column, row) if turned else (row, column)), length, drift, width))
    return max(found, key=lambda scratch: (scratch.length, scratch.width), default=None)


def too_long_for_chance(length: int, missing_rate: float, pixels: int) -> np.ndarray:
    """For each drift from ``-length`` to ``length``, whether one such run among `pixels` is significant."""
    return _chances(length, missing_rate) * (3 * pixels) < false_alarms() / (2 * math.log2(_LONGEST))


@lru_cache(maxsize=32)
def _chances(length: int, missing_rate: float) -> np.ndarray:
    """Upper bounds on the chance of a run from a given pixel, by drift."""
    q = missing_rate
    if length == 2:
        return np.array([q * q, q * q * (2 - q), q * q, q * q * (2 - q), q * q])
    half = _chances(length // 2, q)
    chances = np.empty(2 * length + 1)
    chances[::2] = half * half
    one_order = half[:-1] * half[1:]
    chances[1::2] = one_order * (2 - one_order)  # The two orders are positively correlated (Harris).
    return chances


def _steep_run(observed: np.ndarray, missing_rate: float, longest: int) -> tuple[int, int, int, int] | None:
    """Row, column, length and drift of the longest significant run within 45 degrees of the first axis."""
    rows, columns = observed.shape
    longest = min(longest, 1 << (rows.bit_length() - 1))
    # Up to eight strips of rows share each byte, one a bit, so that they are searched at once.
    height = -(-rows // (8 * longest)) * longest
    packed = np.zeros_like(observed, np.uint8, shape=(height, columns))
    for top in range(7 * height, -1, -height):
        strip = observed[top : top + height].view(np.uint8)
        packed += packed
        packed[: len(strip)] += strip
        packed[len(strip) :] += 1
    runs = np.repeat(np.invert(packed, order="C")[:, None], 3, axis=1)
    found, length = None, 1
    while length < longest:
        length *= 2
        joined = np.zeros((len(runs) // 2, 2 * length + 1, columns), np.uint8)
        present = np.zeros(2 * length + 1, np.uint8)
        _join_runs(runs, joined, present)
        runs = joined
        if not present.any():
            break
        if missing_rate**length * observed.size > false_alarms():
            continue
        hits = np.flatnonzero((present > 0) & too_long_for_chance(length, missing_rate, observed.size))
        if hits.size:
            drift = int(hits[len(hits) // 2]) - length
            group, column = divmod(int(runs[:, drift + length].argmax()), columns)
            top = (int(runs[group, drift + length, column]).bit_length() - 1) * height + group * length
            found = top + length // 2, column + drift // 2, length, drift
    return found


@kernel
def _join_runs(runs: np.ndarray, joined: np.ndarray, present: np.ndarray) -> None:
    """Join pairs of groups of `runs` (group, drift, column) into `joined`; mark the drifts `present`."""
    half, columns = runs.shape[1] // 2, runs.shape[2]
    for group in range(joined.shape[0]):
        for index in range(joined.shape[1]):
            for order in range(1 + index % 2):
                upper = (index + order) // 2
                shift = upper - half
                # Unsigned indices spare the check for negative ones, which would stop the loop vectorising.
                here, there = np.uint64(max(0, -shift)), np.uint64(max(0, shift))
                seen = np.uint8(0)
                for step in range(max(0, columns - abs(shift))):
                    x = np.uint64(step)
                    both = runs[2 * group, upper, here + x] & runs[2 * group + 1, index - upper, there + x]
                    joined[group, index, here + x] |= both
                    seen = np.uint8(seen | both)
                present[index] |= seen
