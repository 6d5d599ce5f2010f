"""Finding clipping, which shows as a pile at an end of the histogram, whatever the type's range."""

from adatap.imaging.value_checks.fill import PARTLY_FLAT, remedy
from adatap.imaging.value_checks.survey import Survey

#: The shares of pixels piled up at the lowest and the highest value that always count. The first is larger because
#: many sound pictures have a patch of true black.
CLIPPED_SHARES = (0.15, 0.05)
#: Fewer count if what was cut off moves the image's mean by this many standard errors. Most photographs have
#: highlights that move it by a few.
HARMFUL = 15.0
#: Or if they are the core of a bright source, and move it by this many or lie this far above the sky, in units of the
#: range of the middle 80% of the pixels.
HARMFUL_IN_A_SOURCE, ABOVE_THE_SKY = 6.0, 10.0
#: Where this share of the other pixels lie in or beside a flat area, the pile is the paper of a drawing.
PLAIN = 0.85


def clipping_warnings(survey: Survey, fills: list[int]) -> list[str]:
    """A warning for each end that is clipped, unless its value is among `fills`."""
    ends = (("lowest", 0, CLIPPED_SHARES[0]), ("highest", len(survey.levels) - 1, CLIPPED_SHARES[1]))
    return [
        f"Observed pixels look clipped (saturated): {survey.how_many(level)} are at the {name} value, "
        f"{survey.spelled(level)}. The intervals then describe the clipped picture, not the scene, and an estimated "
        "noise level can be too low. Crop the clipped part away, or record with less exposure. If the value means no "
        f"data instead, {remedy(survey.spelled(level))}."
        for name, level, share in ends
        if level not in fills and _is_clipped(survey, level, share)
    ]


def _is_clipped(survey: Survey, level: int, share: float) -> bool:
    if not survey.is_pile(level, 2) or (level == 0 and _falls_like_counts(survey)):
        return False
    matters = survey.is_pile(level, 3.5) if survey.counts[level] >= share * survey.count else _few_matter(survey, level)
    return matters and not _is_paper(survey, level)


def _is_paper(survey: Survey, level: int) -> bool:
    """Whether the pile is the background of a drawing: the rest is flat too, and ends in sharp edges."""
    around = survey.around(level)
    # With both ends clipped, a photograph is flat in many places too.
    both_ends = survey.counts[-1 if level == 0 else 0] > CLIPPED_SHARES[1] * survey.count
    outlined = around.repeats > PARTLY_FLAT and around.roughness > 8 * survey.grain and not both_ends
    lettered = survey.counts[level] > PLAIN * survey.count and around.change > 6 * survey.grain
    return (around.plain > PLAIN or outlined or lettered) and not survey.is_scattered(level)


def _falls_like_counts(survey: Survey) -> bool:
    """Dim photon counts pile up at 0 too, but their histogram goes on falling steeply after it."""
    return bool(survey.seen[1] >= 8 and survey.counts[1] > 1.5 * survey.counts[3])


def _few_matter(survey: Survey, level: int) -> bool:
    height, share = survey.height(level), survey.counts[level] / survey.count
    # A source rises steeply through the limit, so that few pixels lie just short of it.
    steepness = survey.counts[level] / (1 + survey.near(level, height / 4).sum())
    if steepness > 0.5 and height > ABOVE_THE_SKY * survey.bulk:
        return True
    tolerable = survey.stderr_of_mean() * (HARMFUL_IN_A_SOURCE if steepness > 2 else HARMFUL) / share
    if height <= tolerable:
        return False
    # A parabola that starts with slope s and returns after n steps has the mean height s n / 6.
    around = survey.around(level)
    return bool(around.jump * (around.run - 1) / 6 > tolerable)
