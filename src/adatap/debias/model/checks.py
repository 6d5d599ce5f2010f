"""The cases where no model can know what the gaps hide. docs/fixed-masks.md has the simulations behind the limits."""

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt

from adatap.debias.model.knots import cell_side
from adatap.debias.model.standins import Model
from adatap.debias.model.windows import moving_mean
from adatap.transforms.bands import Grid

_FEWEST_PIXELS = 50
#: A hole is too large if this share of the picture lies further than this share of its side from any observed pixel.
_FAR_SHARE, _FAR = 0.04, 1 / 8
#: So is one that reaches this many pixels from any, in a picture that is this uneven.
_DEEP, _UNEVEN = 64, 5
#: Beyond this unevenness a few objects hold most of the power, and a gap of this depth can hide one.
_FEW_OBJECTS, _HIDING = 30, 3
#: A mask is a grid if it repeats this well within so many pixels along every axis. It aliases if it keeps this little.
_REPEATS, _LONGEST_PERIOD, _SPARSE = 0.9, 16, 0.6
_SAMPLE = 1 << 18  # The checks look at about this many pixels.
_FEWEST_HIDDEN = 6
_CHANCE = 6.5  # In standard deviations.


def doubts(model: Model) -> list[str]:
    """A warning for each reason not to trust the `model`."""
    observed = model.gaps.observed
    if not model.gaps.count:
        return []
    if (count := observed.size - model.gaps.count) < _FEWEST_PIXELS:
        return [
            f"Only {count} pixels were observed, too few to fit a model of the picture. Do not rely on the intervals."
        ]
    messages = []
    if beside := _large_hole(model):
        messages.append(
            f"A hole in the mask is large beside {beside}. What it hides may be unlike anything that was observed, "
            "so the intervals in and across it may be too narrow. Crop the picture, or measure only outside the hole."
        )
    if model.gaps.rate <= _SPARSE and _is_grid(observed):
        messages.append(
            "The observed pixels lie on a regular grid, on which fine detail cannot be told from coarse (aliasing). "
            "The intervals may be too narrow. Analyse the observed pixels as a smaller image, or jitter the grid."
        )
    if side := _hidden_extreme(model):
        messages.append(
            f"The gaps lie where the picture is {side}, so pixels seem to be missing because of their value, as in a "
            "saturated core or a masked source. No fill can know those: do not rely on anything that includes them."
        )
    return messages


def remarks(model: Model) -> list[str]:
    """A note if a gap could hide much of the picture's power without a trace."""
    if model.unevenness < _FEW_OBJECTS or model.gaps.deepest < _HIDING:
        return []
    return [
        "Most of this picture's detail lies in a few small objects. One that is wholly inside a gap leaves no trace, "
        "and no interval allows for one as bright as those."
    ]


def _large_hole(model: Model) -> str | None:
    """What a hole is large beside, if anything."""
    shape, deepest = model.gaps.shape, model.gaps.deepest
    if deepest <= min(_FAR * min(n for n in shape if n > 1), _DEEP):
        return None
    side = round(cell_side(shape, _SAMPLE))
    grid = Grid([np.linspace(0, n, min(n, side) + 1).round() for n in shape])
    empty = grid.sums(model.gaps.observed) == 0
    steps = 1 / np.array(empty.shape)
    if np.mean(distance_transform_edt(empty, steps) > _FAR * 1.001) > _FAR_SHARE:
        return "the picture"
    if model.unevenness > _UNEVEN and distance_transform_edt(empty, steps * shape).max() > _DEEP:
        return "the picture's detail, which differs much from place to place"
    return None


def _middle(array: np.ndarray) -> np.ndarray:
    side = round(cell_side(array.shape, _SAMPLE))
    return array[tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in array.shape)]


def _is_grid(observed: np.ndarray) -> bool:
    part = _middle(observed)
    by_chance = 2 * part.mean() * (1 - part.mean())

    def repeats(lines: np.ndarray) -> bool:
        periods = range(1, min(_LONGEST_PERIOD, len(lines) // 2) + 1)
        return any(np.mean(lines[p:] != lines[:-p]) < (1 - _REPEATS) * by_chance for p in periods)

    def alternates(lines: np.ndarray) -> bool:
        return bool(np.mean(lines[1:] != lines[:-1]) > 1 / _LONGEST_PERIOD)

    axes = [np.moveaxis(part, axis, 0) for axis, length in enumerate(part.shape) if length > 3]
    return all(map(repeats, axes)) and any(map(alternates, axes))


def _hidden_extreme(model: Model) -> str | None:
    """Whether the gaps go with the "brightest" or the "darkest" places."""
    observed, picture = model.gaps.observed, model.centred()
    seen, filled = picture[observed], model.gaps.of(picture)
    low, middle, high = np.quantile(seen[:: seen.size // _SAMPLE + 1], [0.01, 0.5, 0.99])
    if np.ptp(seen) < 1e-3:
        return None
    odds = 1 / model.gaps.rate - 1
    for side, sign, extreme, rare in (("brightest", 1, seen.max(), high), ("darkest", -1, seen.min(), low)):
        margin = max(abs(extreme - middle), (high - low) / 2, np.ptp(seen) / 100) / 10
        # A hidden peak: many filled pixels beyond all the observed ones, and few of those near the top themselves.
        beyond = np.count_nonzero(sign * (filled - extreme) > margin)
        near = np.count_nonzero(sign * (extreme - seen) < margin)
        # A mask that was made by a threshold: most of it is filled with values that are rare elsewhere.
        unusual = np.count_nonzero(sign * (filled - rare) > margin / 10)
        if (
            beyond > _FEWEST_HIDDEN + near * (0.5 + 2 * odds)
            or unusual > _FEWEST_HIDDEN + filled.size / 2
            or _association(sign * _middle(picture), _middle(observed)) > _CHANCE
        ):
            return side
    return None


def _association(picture: np.ndarray, observed: np.ndarray) -> float:
    """How much more often the brightest twentieth lies beside gaps, in standard deviations over shifts of the gaps."""
    if min(np.count_nonzero(observed), np.count_nonzero(~observed)) < _FEWEST_PIXELS:
        return 0.0
    bright = (picture > np.quantile(picture[observed], 0.95)).astype(np.float32)
    first, second = (
        fft.rfftn((each - each[observed].mean()) * observed) for each in (bright, moving_mean(~observed, 9))
    )
    shifted = fft.irfftn(first * second.conj(), picture.shape)
    # The mask overlaps itself better when it is not shifted, so chance has more room there.
    return float(shifted.flat[0] / (shifted.std() + 1e-20) * observed.mean() ** 0.5)
