"""Naming what is not random about a mask.

One defect usually fails several of the tests, so the most specific explanation is given.
"""

import math
from typing import Any

import numpy as np

from adatap.sampling.checks.blocks import Patch, odd_blocks, odd_lines, pyramid
from adatap.sampling.checks.scratches import longest_scratch, too_long_for_chance
from adatap.sampling.checks.tails import neighbour_covariances
from adatap.sampling.checks.waves import Wave, may_hold_wave, strongest_wave

#: With a map of probabilities, scratches are sought only among pixels at least this likely to be observed.
_SCRATCH_FLOOR = 0.3


def mask_patterns(observed: np.ndarray, rate: Any, unit: str) -> list[tuple[str, str]]:
    """The kind and a description of each pattern in a mask that has no axis of length 1."""
    covariances = neighbour_covariances(observed, rate)
    lines = odd_lines(observed, rate)
    levels = pyramid(observed, rate)
    patches, ratios = odd_blocks(levels)
    suspect = any(covariances) or lines or patches or ratios or may_hold_wave(observed, rate, levels)
    del levels
    wave = strongest_wave(observed, rate) if suspect else None

    found = []
    hole = _hole(observed, patches)
    if hole:
        size = " x ".join(map(str, hole.shape))
        found.append(("hole", f"a hole of at least {size} {unit}s near {_place(_centre(hole))}"))
    scratch = _scratch(observed, rate, lines, max(hole.shape) if hole else 0)
    # One long scratch is a wave's crest too, but a grid has many.
    if wave and wave.isolated and not (scratch and wave.pixels < 2 * observed.size / min(observed.shape)):
        period = 1 / math.hypot(*(k / (2 * n) for k, n in zip(wave.frequency, observed.shape, strict=True)))
        found.append(("grid", f"a regular grid or periodic pattern (its strongest period is {period:.3g} {unit}s)"))
    elif scratch:
        found.append(("scratch", scratch))
    elif hole and min(covariances) * observed.size > 10 * math.prod(hole.shape) * np.mean(rate) ** 2:
        found += _diffuse_pattern(wave, covariances, lines + patches, ratios, unit)  # It is one of many.
    return found or _diffuse_pattern(wave, covariances, lines + patches, ratios, unit)


def _diffuse_pattern(
    wave: Wave | None, covariances: list[float], patches: list[Patch], ratios: list[float], unit: str
) -> list[tuple[str, str]]:
    worst = max(patches, key=lambda patch: patch.surprise, default=None)
    example = ""
    if worst:
        size = math.prod(worst.shape)
        example = (
            f" ({worst.count / size:.0%} observed in {' x '.join(map(str, worst.shape))} {unit}s near "
            f"{_place(_centre(worst))}, where {worst.expected / size:.0%} is expected)"
        )
    uneven = [("uneven", f"an uneven density{example}")]
    if wave and max(wave.frequency) < 8 and wave.slow_variance > 0.5 * max(covariances):
        return uneven
    if min(covariances) < -max(covariances) or (ratios and max(ratios) < 1):
        return [("regular", f"{unit}s spread more evenly than chance would, as in a jittered grid or blue noise")]
    if max(covariances) > 0 or (ratios and not worst):
        return [("clumps", f"clumps: neighbouring {unit}s tend to be missing together")]
    return uneven if worst or wave else []


def _hole(observed: np.ndarray, patches: list[Patch]) -> Patch | None:
    """The largest empty box, unless its surroundings are so sparse that it is no surprise there."""
    empty = [patch for patch in patches if patch.count == 0]
    if not empty:
        return None
    hole = max(empty, key=lambda patch: math.prod(patch.shape))
    size = math.prod(hole.shape)
    around = _around(observed, _centre(hole), 5 * max(hole.shape))
    local_rate = np.count_nonzero(around) / max(around.size - size, 1)
    return hole if (1 - local_rate) ** size * observed.size / size < 0.1 else None


def _scratch(observed: np.ndarray, rate: Any, lines: list[Patch], hole_width: int) -> str | None:
    if observed.ndim < 2:
        return None
    for line in lines:
        if line.count == 0 and max(line.shape) >= 8 * hole_width:
            axis = line.shape.index(1)
            name = ("row", "column")[axis] if observed.ndim == 2 else f"plane (along axis {axis})"
            return f"a scratch: the whole of {name} {line.start[axis]} is missing"
    if np.ndim(rate):
        missing_rate = 1 - max(float(rate.min()), _SCRATCH_FLOOR)
        observed = observed | (rate < _SCRATCH_FLOOR)
    else:
        missing_rate = 1 - rate
    flat = observed.reshape(-1, observed.shape[-1])
    scratch = longest_scratch(flat, missing_rate)
    if scratch is None or scratch.length < 6 * hole_width:
        return None
    around = _around(flat, (scratch.row, scratch.column), max(scratch.length, 16))
    close = _around(flat, (scratch.row, scratch.column), 24)
    local_rate = min(np.count_nonzero(a) / max(a.size - scratch.width * max(a.shape), 1) for a in (around, close))
    # In a region that is sparse all over, a long run is no scratch; the other tests speak for that region.
    if local_rate < 0.7 * (1 - missing_rate):
        by_drift = too_long_for_chance(scratch.length, (1 - local_rate) ** scratch.width, around.size)
        if not by_drift[scratch.drift + scratch.length]:
            return None
    place = (*np.unravel_index(scratch.row, observed.shape[:-1]), scratch.column)
    return f"a scratch: at least {scratch.length} missing pixels in a line near {_place(place)}"


def _around(observed: np.ndarray, centre: tuple[int, ...], width: int) -> np.ndarray:
    return observed[tuple(slice(max(0, c - width // 2), c + width // 2 + 1) for c in centre)]


def _centre(patch: Patch) -> tuple[int, ...]:
    return tuple(start + length // 2 for start, length in zip(patch.start, patch.shape, strict=True))


def _place(index: tuple[Any, ...]) -> str:
    if len(index) == 2:
        return f"row {index[0]}, column {index[1]}"
    return f"position {', '.join(map(str, index))}"
