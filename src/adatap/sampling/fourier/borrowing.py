"""The size of the errors at missing Fourier samples, borrowed from the nearest draws.

The estimate errs by ``(1 / p - 1) e`` for each draw, and by the unseen ``-e`` for each missing location. The usual
variance lets every draw stand for ``1 / p - 1`` missing ones like it. That is right on average, but the signal falls so
steeply that it is far too small whenever a wide gap happens to lie next to the centre. So here each missing location
takes the residual of its nearest draw, scaled by how much stronger the signal typically is where it lies.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import distance_transform_edt

from adatap.sampling.fourier.regions import radius

#: A borrowed residual's power is scaled by this much at most.
_LARGEST_RATIO = 100


def falloff(draws: np.ndarray, powers: np.ndarray, origin: Sequence[int]) -> np.ndarray:
    """The typical power at each location, up to scale: a parabola in the logarithms of power and of distance."""
    place = np.log1p(radius(draws.shape, origin, [1] * draws.ndim))
    known = draws & (powers > 0) & (place > 1)  # The very peak is rounded, and says little of the slope beyond.
    if np.unique(place[known][:1000]).size < 4:
        return np.ones(draws.shape, np.float32)
    curve = np.polynomial.Polynomial.fit(place[known], np.log(powers[known]), 2)
    logs = curve(np.clip(place, *curve.domain))
    return np.exp(np.maximum(logs - logs.max(), -60)).astype(np.float32)


def borrowing(draws: np.ndarray, chances: np.ndarray, typical: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each location, the flat index of the draw whose squared residual stands for its error, and its weight."""
    random = (chances > 0) & (chances < 1)
    if not (held := draws & random).any():
        return np.zeros(draws.shape, np.intp), np.zeros(draws.shape)
    nearest = distance_transform_edt(~held, return_distances=False, return_indices=True)
    lenders = np.ravel_multi_index(tuple(nearest), draws.shape)
    own = np.square(1 / np.where(held, chances, 1).astype(np.float64) - 1)
    return lenders, np.where(random & ~held, np.minimum(typical / typical.flat[lenders], _LARGEST_RATIO), own)
