"""Finding a value that stands for "no data" but was not declared missing."""

import re

import numpy as np

from adatap.imaging.value_checks.survey import BESIDE, FEWEST_LEVELS, Survey, tally

#: Values that people choose to mean "no data": -99, 999, -9999.9, -8888, -999.25, 1e20, netCDF's 9.96921e36.
_CUSTOMARY = re.compile(r"-99(\.9+)?|-?999+(\.9+|\.25)?|-([1-8])\3{3,}|-?(1|9\.9+|9\.96921)e\+\d+")
_TYPE_LIMITS = {sign * 2.0**bits - less for bits in (7, 8, 15, 16, 31, 32) for sign in (1, -1) for less in (0, 1, -1)}

#: How far from all other values one pixel must lie to count, as a multiple of their range. A picture that was
#: stretched to its type's limits has its brightest star there, and any other value may be a cosmic ray.
FAR_IF_CUSTOMARY, FAR_IF_ZERO, FAR_IF_TYPE_LIMIT, FAR_OTHERWISE = 0.05, 0.3, 2.0, 1000.0
#: Unless it is absurd, it must also be this many levels away, which a drawing's few tones and low counts are not.
FAR_IN_STEPS = 24
#: A value is out of place where the change to it is this many times the changes nearby. Noise clipped at 4 standard
#: deviations would reach 4.
OUT_OF_PLACE = 5.0
#: A picture is a drawing if this share of its pixels equal the next, or the second share do and the rest differ
#: sharply. In a smooth photograph many are equal too, but the rest differ by one level.
MOSTLY_FLAT, PARTLY_FLAT = 0.8, 0.25
#: How many pixels must share a value before that is more than chance.
REPEATED = 6


def fill_levels(survey: Survey) -> list[int]:
    """The levels that look like fill values."""
    if far := _far_from_the_rest(survey):
        return far
    last = len(survey.levels) - 1
    if last < FEWEST_LEVELS:
        return []
    found = {level for level in {0, last, _tallest_spike(survey)} if _is_misplaced_pile(survey, level)}
    return sorted(level for level in found | _commonest_outlier(survey) if not _ends_a_tail(survey, level))


def fill_warning(survey: Survey, level: int) -> str:
    value, many = survey.spelled(level), survey.how_many(level)
    doubt = " Small saturated spots look the same." if level == len(survey.levels) - 1 and many != "1" else ""
    return (
        f"The value {value} looks like a fill value that was not declared: {many} of the observed pixels "
        f"{'has' if many == '1' else 'have'} it, and it does not fit the others. It was taken as measured, which "
        f"distorts the estimates. If it means no data, {remedy(value)}.{doubt}"
    )


def remedy(value: str) -> str:
    return (
        f"mark it as missing: pass missing=(image == {value}) or add that to your mask, or use --missing-value={value}"
    )


def _far_from_the_rest(survey: Survey) -> list[int]:
    """Extreme values that are far from all ordinary ones, be it in one pixel."""
    levels = survey.levels
    low, high = 0, len(levels) - 1
    while high - low > 1 and low < BESIDE and _is_customary(levels[low]):
        low += 1
    while high - low > 1 and high >= len(levels) - BESIDE and _is_customary(levels[high]):
        high -= 1
    found = []
    for level in sorted({*range(low + 1), *range(high, len(levels))}):
        first, last = low + (level == low), high - (level == high)
        value, spread = levels[level], levels[last] - levels[first]
        distance = max(levels[first] - value, value - levels[last])
        absurd = _is_customary(value) and not 0 < value < 1e15
        beyond_chance = absurd or (spread > 0 and distance > FAR_IN_STEPS * min(survey.step, spread))
        if beyond_chance and distance > _how_far(value, survey.seen[level]) * spread:
            found.append(level)
    # In a drawing that is flat all over, black or any other tone may lie far from the rest.
    return [level for level in found if _is_customary(levels[level]) or survey.around(level).repeats < 0.95]


def _is_customary(value: float) -> bool:
    near_largest_float = 3e38 < abs(value) < 3.5e38 or abs(value) > 1e307
    return _CUSTOMARY.fullmatch(f"{value:.7g}") is not None or near_largest_float


def _how_far(value: float, seen: int) -> float:
    if _is_customary(value):
        return FAR_IF_CUSTOMARY
    if value in (0, -1):
        return FAR_IF_ZERO
    return FAR_IF_TYPE_LIMIT if value in _TYPE_LIMITS or seen >= REPEATED else FAR_OTHERWISE


def _tallest_spike(survey: Survey) -> int:
    """The level, other than the extremes, that stands out most from the two next to it."""
    seen = survey.counts * (len(survey.sample) / survey.count)  # As if the tails had only been sampled too.
    beside = np.maximum(seen[:-2], seen[2:])
    return 1 + int(np.argmax((seen[1:-1] - beside) / np.sqrt(beside + 1)))


def _is_misplaced_pile(survey: Survey, level: int) -> bool:
    """Whether many pixels share the value, and the picture round them gives no reason for that."""
    if not survey.is_pile(level, 1.5):
        return False
    around = survey.around(level)
    if around.edges < REPEATED or _is_in_a_drawing(survey, level):
        return False
    roughness = max(around.roughness or np.inf, 1.5 * survey.grain)
    if around.jump > OUT_OF_PLACE * roughness:
        return True
    near = survey.near(level, roughness + survey.grain)
    strewn = survey.is_pile(level, 8) and survey.is_scattered(level)
    if level in (0, len(survey.levels) - 1):
        # Clipping gathers a tail of the histogram, so about as many pixels lie just short of its limit.
        return around.jump > OUT_OF_PLACE / 2 * roughness and (strewn or survey.counts[level] > 4 * near.sum())
    return strewn or _is_spike_in_noise(survey, level, near)


def _is_spike_in_noise(survey: Survey, level: int, near: np.ndarray) -> bool:
    """A fill value may lie among the values round it. Unlike a truly flat area, it is not approached smoothly."""
    around = survey.around(level)
    inside = BESIDE <= level < len(survey.levels) - BESIDE and survey.seen[level] >= 3 * REPEATED
    alone = survey.is_pile(level, 2.5) and survey.counts[level] > 3 * near.max(initial=0)
    noisy = around.change > 2 * survey.grain
    return inside and alone and noisy and around.jump > 0.55 * max(around.change, around.roughness)


def _ends_a_tail(survey: Survey, level: int) -> bool:
    """Whether `level` is the brightest of many spots on a dark field. Saturated spots share their value too."""
    height = survey.height(level)
    is_top = level == len(survey.levels) - 1 and height > 4 * survey.bulk
    return bool(is_top and survey.near(level, height / 2).sum() > survey.counts[level] / 2)


def _is_in_a_drawing(survey: Survey, level: int) -> bool:
    """Whether the picture round `level` is made of flat areas, in which any tone may meet any other."""
    around = survey.around(level)
    return around.repeats > MOSTLY_FLAT or (around.repeats > PARTLY_FLAT and around.change > 6 * survey.grain)


def _commonest_outlier(survey: Survey) -> set[int]:
    """The level of many pixels that differ sharply from both neighbours. This sees shares too small for a pile."""
    sample = survey.sample
    changes = np.abs(np.diff(sample))
    usual = max(float(np.sort(changes[::16])[len(changes) // 32]), 2 * survey.grain)
    jumps = np.minimum(changes[:-1], changes[1:])
    sharp = np.flatnonzero(jumps > 4 * usual)
    outliers = sample[sharp + 1][jumps[sharp] > 3 * np.abs(sample[sharp + 2] - sample[sharp])]
    if len(outliers) < REPEATED:
        return set()
    values, counts = tally(np.sort(outliers))
    best = int(np.argmax(counts))
    rivals = np.delete(counts, best)[max(best - 2 * BESIDE, 0) : best + 2 * BESIDE].max(initial=1)
    level = int(survey.levels.searchsorted(values[best]))
    if counts[best] < max(REPEATED, 4 * rivals, np.count_nonzero(sample == values[best]) / 5):
        return set()
    return {level} if survey.around(level).edges >= REPEATED and not _is_in_a_drawing(survey, level) else set()
