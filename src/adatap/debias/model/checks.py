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
#: A mask is a grid if it repeats this well within so many pixels along every axis. It aliases if it keeps this little.
_REPEATS, _LONGEST_PERIOD, _SPARSE = 0.9, 16, 0.6
_SAMPLE = 1 << 18  # The checks look at about this many pixels.
_FEWEST_HIDDEN = 6
_CHANCE = 6.0  # In standard deviations.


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
    if model.gaps.deepest > _FAR * min(n for n in observed.shape if n > 1) and _far_share(observed) > _FAR_SHARE:
        messages.append(
            "A hole in the mask is large beside the picture. What it hides may be unlike anything that was observed, "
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


def _far_share(observed: np.ndarray) -> float:
    """The share of the picture that is `_FAR` from any observed pixel, with each axis taken to have length 1."""
    side = round(cell_side(observed.shape, _SAMPLE))
    grid = Grid([np.linspace(0, n, min(n, side) + 1).round() for n in observed.shape])
    empty = grid.sums(observed) == 0
    return float(np.mean(distance_transform_edt(empty, [1 / n for n in empty.shape]) > _FAR * 1.001))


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
    score = _association(_middle(picture) - middle, _middle(observed))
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
            or sign * score > _CHANCE
        ):
            return side
    return None


def _association(picture: np.ndarray, observed: np.ndarray) -> float:
    """How much brighter the pixels beside gaps are, in standard deviations of the same figure for shifted gaps."""
    if min(np.count_nonzero(observed), np.count_nonzero(~observed)) < _FEWEST_PIXELS:
        return 0.0
    brightness = picture / (np.abs(picture) + np.median(np.abs(picture[observed])) + 1e-6)  # Like a rank, but cheaper.
    first, second = (
        fft.rfftn((each - each[observed].mean()) * observed) for each in (brightness, moving_mean(~observed, 9))
    )
    shifted = fft.irfftn(first * second.conj(), picture.shape)
    # The mask overlaps itself better when it is not shifted, so chance has more room there.
    return float(shifted.flat[0] / (shifted.std() + 1e-20) * observed.mean() ** 0.5)
