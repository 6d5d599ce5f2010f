"""Each location's chance of being sampled, estimated from the one mask that was drawn."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import expit

from adatap.sampling.fourier.regions import extents, full_centre, radius, reachable

#: The profile is fitted to this many rings at most.
_RINGS = 400
#: The correction for a density that is not round averages over about this many draws, or more.
_DRAWS_AVERAGED = 100
#: Keeps the profile from bending sharply where few draws support it.
_STIFFNESS = 0.1


def estimated_chances(draws: np.ndarray, origin: Sequence[int]) -> np.ndarray:
    """1 in the fully sampled centre, 0 where nothing could be sampled, and the mask's smoothed density between."""
    inside = reachable(draws, origin)
    chances = inside.astype(np.float64)
    random = inside.copy()
    random[full_centre(draws, origin)] = False
    if draws[random].all():
        return chances
    # A density may be round in steps of k-space, or an ellipse that fits the matrix.
    radii = [radius(draws.shape, origin, scales) for scales in (extents(draws, origin), [1] * draws.ndim)]
    first_gaps = [each < each[inside & ~draws].min() for each in radii]
    random &= ~max(first_gaps, key=np.count_nonzero)
    if not (seen := draws[random]).any():
        return draws.astype(np.float64)
    profiles = [_profile(each[random], seen) for each in radii[: draws.ndim]]
    chances[random] = max(profiles, key=lambda p: np.log(np.where(seen, p, 1 - p)).sum())
    chances[random] *= _unevenness(draws & random, chances * random)[random]
    # A location that was missed cannot have been certain.
    chances[random] = np.minimum(chances[random], 1 - 0.5 / seen.size)
    return chances


def _profile(distances: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Logistic regression of `seen` on a broken line in the distance. Its pieces hold equal numbers of draws."""
    place = np.sqrt(distances / distances.max())  # Densities change fastest near the centre.
    ring = np.rint(place * _RINGS).astype(np.intp)
    sizes, hits = np.bincount(ring), np.bincount(ring, seen)
    at = np.arange(sizes.size) / _RINGS
    pieces = max(1, round(min(seen.sum(), (~seen).sum()) ** (1 / 3) / 2))
    knots = np.quantile(place[seen], np.arange(1, pieces) / pieces)
    basis = np.column_stack([np.ones_like(at), at, *(np.maximum(at - knot, 0) for knot in knots)])
    penalty = np.diag([1e-6, _STIFFNESS / 10, *[_STIFFNESS] * knots.size])
    slopes = np.zeros(basis.shape[1])
    for _ in range(50):
        p = expit(basis @ slopes)
        curvature = (basis.T * (sizes * p * (1 - p))) @ basis + penalty
        step = np.linalg.solve(curvature, basis.T @ (hits - sizes * p) - penalty @ slopes)
        change = np.abs(basis @ step)[sizes > 0].max()
        slopes += step / max(1, change / 2)
        if change < 1e-4:
            break
    return np.clip(expit(basis @ slopes), 1e-6, 1 - 1e-6)[ring]


def _unevenness(drawn: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The number `drawn` around each location over the number `expected` there."""
    share = (_DRAWS_AVERAGED / np.count_nonzero(drawn)) ** (1 / drawn.ndim) / math.sqrt(4 * math.pi)
    widths = [n * max(share, 1 / 32) for n in drawn.shape]
    found, wanted = (
        gaussian_filter(a, widths, np.int8(0), np.float32, "constant", truncate=3) for a in (drawn, expected)
    )
    prior = 2 * float(drawn.mean()) / _DRAWS_AVERAGED  # As if two more draws had fallen just as expected.
    return (found + prior) / (wanted + prior)
