"""A tile's Gaussian model, from the patches that look like it.

With ``P`` the weighted patches less the tile's mean, one to a row::

    covariance = TAPER * (P^T P)  +  unexplained * ROUGH

The first term holds the edges and texture that the patches share. The second allows for what none of them shows.
"""

import numpy as np

from adatap.predictors.local.tiles import COLUMNS, LANES, PIXELS, ROWS
from adatap.runtime.jit import kernel
from adatap.transforms.backends.simd import load, splat, store

_APART = np.hypot(ROWS[:, None] - ROWS, COLUMNS[:, None] - COLUMNS).reshape(-1)
#: From so few patches, the covariance of distant pixels is mostly chance.
TAPER = np.exp(-0.02 * _APART**2).astype(np.float32)
ROUGH = np.exp(-_APART / 0.75).astype(np.float32)
#: The mean takes this share of the patches' pattern. The rest goes to the covariance, so the data can set its contrast.
PATTERN = np.float32(0.7)
#: The least variance, in a picture whose largest value is 1: about that of float32's rounding.
FLOOR = np.float32(1e-14)
_ZERO = np.zeros(1, np.float32)


@kernel
def weigh(out: np.ndarray, count: int) -> np.float32:
    """Turn the first `count` distances in `out` into weights that sum to 1. Returns the least distance."""
    closest, total = out[0], np.float32(0)
    for k in range(count):
        closest = min(closest, out[k])
    for k in range(count):
        out[k] = np.float32(1) / np.sqrt(out[k] + FLOOR)
        total += out[k]
    for k in range(count):
        out[k] /= total
    return closest


@kernel
def tile_mean(
    guide: np.ndarray, pitch: int, tile: int, starts: np.ndarray, weights: np.ndarray, count: int, out: np.ndarray
) -> None:
    """`PATTERN` of the weighted mean of the `count` patches at `starts`. The rest is the `tile`'s own brightness."""
    q0 = q1 = q2 = q3 = splat(_ZERO, 0)
    for k in range(count):
        at, weight = starts[k], splat(weights, k)
        q0, q1 = q0 + weight * load(guide, at), q1 + weight * load(guide, at + 2 * pitch)
        q2, q3 = q2 + weight * load(guide, at + 4 * pitch), q3 + weight * load(guide, at + 6 * pitch)
    level, quarters = np.float32(0), (q0, q1, q2, q3)
    for quarter in range(4):
        store(out, quarter * LANES, quarters[quarter])
        for i in range(LANES):
            level += guide[np.uint64(tile + 2 * quarter * pitch + i)]
    for i in range(PIXELS):
        out[i] = PATTERN * out[i] + (np.float32(1) - PATTERN) / np.float32(PIXELS) * level


@kernel
def centred_patches(
    guide: np.ndarray,
    pitch: int,
    starts: np.ndarray,
    weights: np.ndarray,
    count: int,
    mean: np.ndarray,
    out: np.ndarray,
) -> np.float32:
    """``P``: each patch less the `mean`, times the root of its weight. Returns the variance of a pixel."""
    for k in range(count):
        out[k * PIXELS] = np.sqrt(weights[k])
        root = splat(out, k * PIXELS)
        for quarter in range(4):
            difference = load(guide, starts[k] + 2 * quarter * pitch) - load(mean, quarter * LANES)
            store(out, k * PIXELS + quarter * LANES, root * difference)
    squares = np.float32(0)
    for i in range(count * PIXELS):
        squares += out[i] * out[i]
    return squares / np.float32(PIXELS)


@kernel
def covariance_rows(
    patches: np.ndarray, count: int, pixels: np.ndarray, rows: int, unexplained: np.float32, out: np.ndarray
) -> None:
    """The covariance of the first `rows` of `pixels` with all 64.

    Rows are made three at a time, so `pixels` and `out` must have two to spare.
    """
    out[0] = unexplained
    rough = splat(out, 0)
    for row in range(0, rows, 3):
        i, j, k = pixels[row], pixels[row + 1], pixels[row + 2]
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = splat(_ZERO, 0)
        for n in range(count):
            at = n * PIXELS
            p0, p1 = load(patches, at), load(patches, at + LANES)
            p2, p3 = load(patches, at + 2 * LANES), load(patches, at + 3 * LANES)
            a, b, c = splat(patches, at + i), splat(patches, at + j), splat(patches, at + k)
            a0, a1, a2, a3 = a0 + a * p0, a1 + a * p1, a2 + a * p2, a3 + a * p3
            b0, b1, b2, b3 = b0 + b * p0, b1 + b * p1, b2 + b * p2, b3 + b * p3
            c0, c1, c2, c3 = c0 + c * p0, c1 + c * p1, c2 + c * p2, c3 + c * p3
        sums = (a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3)
        for n in range(12):
            store(out, row * PIXELS + n * LANES, sums[n])
    for row in range(rows):
        for i in range(0, PIXELS, LANES):
            at, entry = row * PIXELS + i, pixels[row] * PIXELS + i
            store(out, at, load(out, at) * load(TAPER, entry) + rough * load(ROUGH, entry))
