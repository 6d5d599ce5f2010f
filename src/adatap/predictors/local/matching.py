"""Finding the patches that look most like a tile.

The candidates lie around the tile, and around the same place in a copy of the picture that is shrunk to two thirds.
An edge looks alike at both sizes, but is sharper in the copy (Freedman and Fattal, 2011, "Image and video upscaling
from local self-examples").
"""

import numpy as np

from adatap.predictors.local.tiles import LANES, PIXELS, REACH, SIDE, bell
from adatap.runtime.jit import kernel
from adatap.transforms.backends.simd import load, splat, store

#: The number of candidates in one picture, and in both.
AROUND = (2 * REACH) ** 2
CANDIDATES = 2 * AROUND
#: The shift of each candidate, in the order of `patch_distances`.
SHIFTS_DOWN = np.arange(AROUND) // (4 * REACH) * 2 + np.arange(AROUND) % 2 - REACH
SHIFTS_RIGHT = np.arange(AROUND) % (4 * REACH) // 2 - REACH
ITSELF = int(np.flatnonzero((SHIFTS_DOWN == 0) & (SHIFTS_RIGHT == 0))[0])

#: Fewer patches give a noisy covariance, and more give one that blurs.
FEWEST, MOST = 42, 48
#: The pixels near a tile's centre count most, as its prediction is mostly used there.
LIKENESS = bell(4.0)
#: This share of a difference in brightness is forgiven, so that an edge is still matched under uneven light.
FORGIVEN = np.array([0.8], np.float32)
#: As integers: float32's infinity, and the step from a float to its double.
_INFINITE, _DOUBLING = 0x7F800000, 1 << 23
_ZERO = np.zeros(1, np.float32)


def shrunk(picture: np.ndarray) -> np.ndarray:
    """`picture` at every 1.5th pixel from the first on, by cubic interpolation."""
    for _ in range(2):
        out = np.empty((len(picture) // 3 * 2, picture.shape[1]), picture.dtype)
        end = len(out) // 2 * 3
        out[0::2], after = picture[0:end:3], picture[np.minimum(np.arange(3, end + 1, 3), len(picture) - 1)]
        out[1::2] = 9 / 16 * (picture[1:end:3] + picture[2:end:3]) - (out[0::2] + after) / 16
        picture = out.T
    return picture


@kernel
def patch_distances(guide: np.ndarray, pitch: int, tile: int, centre: int, out: np.ndarray) -> None:
    """``sum(w d^2) - FORGIVEN * sum(w d)^2`` for each patch around `centre`.

    ``d`` is its difference from the `tile`, and ``w`` is `LIKENESS`.
    """
    forgiven, below = splat(FORGIVEN, 0), 2 * pitch
    # Four vectors of candidates go together, so that no sum waits for its own last term.
    for block in range(AROUND // (4 * LANES)):
        shift = centre - tile + (4 * block - REACH) * pitch - 2 * REACH
        sum0 = sum1 = sum2 = sum3 = squares0 = squares1 = squares2 = squares3 = splat(_ZERO, 0)
        for row in range(SIDE):
            for column in range(SIDE):
                at = tile + row * pitch + 2 * column
                own, weight = splat(guide, at), splat(LIKENESS, row // 2 * LANES + 2 * column + row % 2)
                at += shift
                d0, d1 = load(guide, at) - own, load(guide, at + LANES) - own
                d2, d3 = load(guide, at + below) - own, load(guide, at + below + LANES) - own
                w0, w1, w2, w3 = weight * d0, weight * d1, weight * d2, weight * d3
                sum0, sum1, sum2, sum3 = sum0 + w0, sum1 + w1, sum2 + w2, sum3 + w3
                squares0, squares1 = squares0 + w0 * d0, squares1 + w1 * d1
                squares2, squares3 = squares2 + w2 * d2, squares3 + w3 * d3
        store(out, block * PIXELS, squares0 - forgiven * sum0 * sum0)
        store(out, block * PIXELS + LANES, squares1 - forgiven * sum1 * sum1)
        store(out, block * PIXELS + 2 * LANES, squares2 - forgiven * sum2 * sum2)
        store(out, block * PIXELS + 3 * LANES, squares3 - forgiven * sum3 * sum3)


@kernel
def nearest(distances: np.ndarray, out: np.ndarray) -> int:
    """List the `FEWEST` to `MOST` nearest candidates in `out`, which has room for all. Returns their number.

    Where ties leave no threshold that takes so many, those that are listed first are taken.
    """
    # The bits of floats that are not negative sort as the floats do, and halving between them halves the logarithm.
    bits = distances.view(np.int32)
    least = bits[0]
    for k in range(CANDIDATES):
        least = min(least, bits[k])
    low, high, step = np.int64(least) - 1, np.int64(_INFINITE), np.int64(_DOUBLING)
    while high - low > 1:
        middle, count = np.int32(min((low + high) >> 1, low + step)), np.int32(0)
        for k in range(CANDIDATES):
            count = np.int32(count + (bits[k] <= middle))
        low, high, step = (np.int64(middle), high, 2 * step) if count < FEWEST else (low, np.int64(middle), step)
        if FEWEST <= count <= MOST:
            break
    taken = np.uint64(0)
    for k in range(CANDIDATES):
        out[taken] = k
        taken += np.uint64(bits[k] <= high)
    return min(int(np.int64(taken)), MOST)
