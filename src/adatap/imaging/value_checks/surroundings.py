"""How the pixels of one value sit among the others: what tells a fill value from clipping, and both from a drawing."""

from typing import NamedTuple

import numpy as np

#: Lines along each axis are followed through this many of the pixels, at least this far each way.
LINES, REACH = 12, 1024


class Surroundings(NamedTuple):
    """Measured on lines through pixels of the value, from one observed pixel to the next.

    Attributes
    ----------
    edges
        How often a line passes between the value and another.
    jump
        The median size of that change.
    roughness
        The median size of the change after it, between two other values, where there is one.
    run
        The mean number of pixels of the value in a row.
    clumping
        That number, over what it would be if those pixels had been picked at random.
    repeats
        The share of the other pixels that equal the next of them.
    change
        The median change between the other pixels, where there is one.
    plain
        The share of the other pixels that lie in a flat area or touch one.
    """

    edges: int = 0
    jump: float = 0.0
    roughness: float = 0.0
    run: float = 0.0
    clumping: float = np.inf
    repeats: float = 0.0
    change: float = 0.0
    plain: float = 1.0


def surroundings(pixels: np.ndarray, observed: np.ndarray, places: np.ndarray, value: float, rim: int) -> Surroundings:
    """The surroundings of `value`, which `pixels` has at the flat `places`, leaving out the outermost `rim` pixels."""
    if not (lines := _lines_through(places, pixels.shape, rim)):
        return Surroundings()
    # NaN parts one line from the next, and makes every difference across the gap NaN.
    values = np.concatenate([part for line in lines for part in (pixels[line], [np.nan])], dtype=float)
    values = values.compress(np.concatenate([part for line in lines for part in (observed[line], [True])]))
    is_other = values != value
    at = np.flatnonzero(is_other)
    others = values[at]
    changes = np.abs(np.diff(others, prepend=np.nan, append=np.nan))
    gaps = np.flatnonzero(np.diff(at) > 1)
    jumps = np.abs(np.concatenate([others[gaps], others[gaps + 1]]) - value)
    next_changes = np.concatenate([changes[gaps], changes[gaps + 2]])
    usable = ~np.isnan(jumps + next_changes)
    if not usable.any():
        return Surroundings()
    same = np.concatenate([[False] * 2, values[1:] == values[:-1], [False] * 2])
    plain = (same[:-3] | same[1:-2] | same[2:-1] | same[3:]) & is_other & ~np.isnan(values)
    return Surroundings(
        edges=int(np.count_nonzero(usable)),
        jump=_typical(jumps),
        roughness=_typical(next_changes[usable]),
        run=(run := (len(values) - len(others)) / len(gaps)),
        clumping=run * len(others) / len(values),
        repeats=np.count_nonzero(changes == 0) / np.count_nonzero(changes >= 0),
        change=_typical(changes[:: 1 + len(changes) // 512]),
        plain=np.count_nonzero(plain) / (len(others) - len(lines)),
    )


def _lines_through(places: np.ndarray, shape: tuple[int, ...], width: int) -> list[tuple[int | slice, ...]]:
    rim = [width if length > 8 * width else 0 for length in shape]
    points = np.transpose(np.unravel_index(places[:: 1 + len(places) // 1024], shape))
    inside = ((points >= rim) & (points < np.subtract(shape, rim))).all(1)
    points = points[inside] if inside.mean() > 1 / 3 else points[:0]  # Otherwise the pile is the rim's.
    lines = {}
    for point in points[:: 1 + len(points) // (LINES + 1)].tolist():
        for axis, at in enumerate(point):
            start, stop = max((at // REACH - 1) * REACH, rim[axis]), min(at + REACH, shape[axis] - rim[axis])
            before, after = point[:axis], point[axis + 1 :]
            lines[(axis, start, *before, *after)] = (*before, slice(start, stop), *after)
    return list(lines.values())


def _typical(changes: np.ndarray) -> float:
    """The median of the changes that are neither 0 nor NaN, or 0 if there are none."""
    real = np.sort(changes[changes > 0])
    return float(real[len(real) // 2]) if len(real) else 0.0
