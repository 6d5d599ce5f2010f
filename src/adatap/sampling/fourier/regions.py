"""The parts of a mask that were not left to chance: a fully sampled centre, and borders that were never sampled."""

from collections.abc import Sequence

import numpy as np

#: An empty border is taken as deliberate if chance would leave it empty less often than this.
_BY_CHANCE = 0.002
#: The density next to a border is read from an eighth of the draws, but from no fewer and no more than these.
_NEIGHBOURS = (6, 30)


def offsets(shape: Sequence[int], origin: Sequence[int]) -> list[np.ndarray]:
    """Each location's signed distance from `origin` along each axis, as arrays that broadcast."""
    return list(np.ix_(*(np.arange(n) - centre for n, centre in zip(shape, origin, strict=True))))


def radius(shape: Sequence[int], origin: Sequence[int], scales: Sequence[float]) -> np.ndarray:
    """Each location's distance from `origin`, in units of `scales` along the axes."""
    return np.sqrt(sum(np.square(along / s) for along, s in zip(offsets(shape, origin), scales, strict=True)))


def extents(draws: np.ndarray, origin: Sequence[int]) -> list[float]:
    """How far the draws reach from `origin` along each axis."""
    return [max(float(np.abs(at - centre).max()), 1.0) for at, centre in zip(np.nonzero(draws), origin, strict=True)]


def full_centre(draws: np.ndarray, origin: Sequence[int]) -> tuple[slice, ...]:
    """The fully sampled box around `origin`; empty if that is missing. It grows on both sides in turn.

    An axis stops at the first side that fails, since a run of draws on the other side alone is luck.
    """
    box = [slice(centre, centre + int(draws[tuple(origin)])) for centre in origin]
    growing = list(range(draws.ndim)) if draws[tuple(origin)] else []
    while growing:
        for axis in growing.copy():
            start, stop = box[axis].start, box[axis].stop
            before = start > 0 and (origin[axis] - start < stop - origin[axis] or stop == draws.shape[axis])
            wider = slice(start - 1, stop) if before else slice(start, stop + 1)
            if wider.stop <= draws.shape[axis] and draws[(*box[:axis], wider, *box[axis + 1 :])].all():
                box[axis] = wider
            else:
                growing.remove(axis)
    return tuple(box)


def reachable(draws: np.ndarray, origin: Sequence[int]) -> np.ndarray:
    """False in the borders left out on purpose: by partial Fourier, zero padding or an elliptical shutter."""
    inside, spanned = np.ones(draws.shape, bool), np.ones(draws.shape, bool)
    for along in offsets(draws.shape, origin):
        for outward in (np.broadcast_to(sign * along, draws.shape) for sign in (1, -1)):
            last = outward[draws].max()
            spanned &= outward <= last
            mirrored = np.count_nonzero(draws & (-outward > last) & (-outward <= outward.max()))
            if 0.5**mirrored < _BY_CHANCE or _ends_abruptly(outward[inside], draws[inside]):
                inside &= outward <= last
    if draws[spanned].all():
        return spanned
    if draws.ndim > 1:
        outward = radius(draws.shape, origin, extents(draws, origin))
        if _ends_abruptly(outward[inside], draws[inside]):
            inside &= outward <= outward[draws].max()
    return inside


def _ends_abruptly(outward: np.ndarray, draws: np.ndarray) -> bool:
    """Whether the stretch beyond the last draw is too long to be empty, were the density to fall as 1 / distance^2."""
    drawn = np.sort(outward[draws & (outward > 0)])
    if not (near := drawn[-int(np.clip(drawn.size // 8, *_NEIGHBOURS)) :]).size:
        return False
    steps = np.diff(near)
    evenly_spaced = near.size >= _NEIGHBOURS[0] and steps.min() >= 2 and np.ptp(steps) <= (steps.min() > 2)
    if evenly_spaced and outward.max() - near[-1] > 2 * steps.max():
        return True
    before, beyond = (np.sum(1 / np.square(outward[part])) for part in (outward >= near[0], outward > near[-1]))
    return bool((1 - beyond / before) ** np.count_nonzero(drawn >= near[0]) < _BY_CHANCE)
