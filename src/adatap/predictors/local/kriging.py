"""Kriging a row of tiles, each with its own model.

With ``m`` and ``C`` a tile's mean and covariance, ``o`` its observed pixels and ``N`` their noise::

    prediction = m + C[:, o] (C[o, o] + N)^-1 (y[o] - m[o])

Lebrun, Buades and Morel (2013, "A nonlocal Bayesian image denoising algorithm") denoise complete images in this way.
"""

from typing import NamedTuple

import numpy as np

from adatap.predictors.local.matching import AROUND, CANDIDATES, ITSELF, MOST, nearest, patch_distances
from adatap.predictors.local.model import FLOOR, centred_patches, covariance_rows, tile_mean, weigh
from adatap.predictors.local.solve import row_start, solve_in_lanes
from adatap.predictors.local.tiles import LANES, PIXELS, REACH, STRIDE, bell
from adatap.runtime.jit import kernel
from adatap.runtime.memory import aligned_zeros
from adatap.transforms.backends.simd import load, splat, store

#: The variance that the patches leave unexplained, as a share of the distance to the nearest of them.
UNEXPLAINED = np.float32(0.55)
#: This share of a tile's variance counts as noise, so that float32 can solve for it.
JITTER = np.float32(1e-4)
#: A tile predicts best near its centre.
WINDOW = bell(1.9)
_TILE_ROOM = (PIXELS + 2) * PIXELS


class Pictures(NamedTuple):
    """Padded and flat, and the `guide` paired. `noise` is each pixel's variance, or negative where it is missing."""

    guide: np.ndarray
    values: np.ndarray
    noise: np.ndarray
    pitch: int
    #: Where the shrunk copy of the guide begins, below the guide itself.
    copy: int
    #: The offsets of a tile's candidates in the guide, and of its pixels in the other two.
    shifts: np.ndarray
    pixels: np.ndarray


class Workspace(NamedTuple):
    """One thread's. The fields from `sizes` on have a part for each lane."""

    distances: np.ndarray
    starts: np.ndarray
    patches: np.ndarray
    likeness: np.ndarray
    sizes: np.ndarray
    trust: np.ndarray
    observed: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    systems: np.ndarray


def new_workspace() -> Workspace:
    floats, integers = (lambda size, dtype=dtype: aligned_zeros((size,), dtype) for dtype in (np.float32, np.int64))
    return Workspace(
        distances=floats(CANDIDATES),
        starts=integers(CANDIDATES),
        patches=floats(MOST * PIXELS),
        likeness=floats(MOST),
        sizes=integers(LANES),
        trust=floats(LANES),
        observed=integers(LANES * (PIXELS + 2)).reshape(LANES, -1),
        means=floats(LANES * PIXELS).reshape(LANES, -1),
        covariances=floats(LANES * _TILE_ROOM).reshape(LANES, -1),
        systems=floats(row_start(PIXELS + 2)),
    )


@kernel
def krige_row(
    pictures: Pictures, row: int, across: int, work: Workspace, sums: np.ndarray, weights: np.ndarray
) -> None:
    """Add a row of tiles to the `sums` and `weights`, which are paired pictures without their odd rows."""
    for first in range(0, across, LANES):
        count, left = min(LANES, across - first), 2 * (REACH + first * STRIDE)
        corner = (REACH + row * STRIDE) * pictures.pitch + left
        size = 0
        for lane in range(count):
            size = max(size, _list_observed(pictures, corner + 2 * STRIDE * lane, lane, work))
        work.systems[: row_start(size + 1)] = 0
        for i in range(size):  # A tile with fewer pixels than the others fills up with the identity matrix.
            for lane in range(LANES):
                work.systems[row_start(i) + i * LANES + lane] = 1
        for lane in range(count):
            _set_up_system(pictures, corner + 2 * STRIDE * lane, lane, size, work)
        solve_in_lanes(work.systems, size)
        for lane in range(count):
            at = row * STRIDE // 2 * pictures.pitch + left + 2 * STRIDE * lane
            _add_prediction(work, lane, size, at, pictures.pitch, sums, weights)


@kernel
def _list_observed(pictures: Pictures, tile: int, lane: int, work: Workspace) -> int:
    size, observed, noise, pixels = np.uint64(0), work.observed[lane], pictures.noise, pictures.pixels
    for pixel in range(PIXELS):
        observed[size] = pixel
        size += np.uint64(noise[np.uint64(tile // 2 + pixels[pixel])] >= 0)
    work.sizes[lane] = size
    return int(np.int64(size))


@kernel
def _set_up_system(pictures: Pictures, tile: int, lane: int, size: int, work: Workspace) -> None:
    """Fit a tile's model, and write ``C[o, o] + N`` and ``y[o] - m[o]`` into its lane of the systems."""
    observed, mean, covariance, systems = work.observed[lane], work.means[lane], work.covariances[lane], work.systems
    guide, pitch = pictures.guide, pictures.pitch
    in_copy = pictures.copy + (2 * (tile // pitch) // 3 - 1) * pitch + 2 * (tile % pitch // 3 - 1)
    patch_distances(guide, pitch, tile, tile, work.distances)
    patch_distances(guide, pitch, tile, in_copy, work.distances[AROUND:])
    work.distances[ITSELF] = np.inf  # A tile would only confirm its own errors.
    count = nearest(work.distances, work.starts)
    for k in range(count):
        chosen = np.uint64(work.starts[k])
        work.likeness[k] = work.distances[chosen]
        work.starts[k] = (tile if chosen < AROUND else in_copy) + pictures.shifts[chosen % np.uint64(AROUND)]
    closest = weigh(work.likeness, count)
    tile_mean(guide, pitch, tile, work.starts, work.likeness, count, mean)
    variance = centred_patches(guide, pitch, work.starts, work.likeness, count, mean, work.patches)
    covariance_rows(work.patches, count, observed, work.sizes[lane], UNEXPLAINED * closest, covariance)
    total_noise = np.float32(0)
    for i in range(work.sizes[lane]):
        pixel, row = np.uint64(observed[i]), row_start(i) + lane
        at = np.uint64(tile // 2 + pictures.pixels[pixel])
        for j in range(i + 1):
            systems[np.uint64(row + j * LANES)] = covariance[np.uint64(i * PIXELS + observed[j])]
        systems[np.uint64(row + i * LANES)] += pictures.noise[at] + JITTER * variance + FLOOR
        systems[np.uint64(row_start(size) + i * LANES + lane)] = pictures.values[at] - mean[pixel]
        total_noise += pictures.noise[at]
    # Beside an edge, the tiles that do not reach it predict best.
    work.trust[lane] = 1 / np.sqrt(variance + total_noise / max(work.sizes[lane], 1) + FLOOR)


@kernel
def _add_prediction(
    work: Workspace, lane: int, size: int, at: int, pitch: int, sums: np.ndarray, weights: np.ndarray
) -> None:
    mean, covariance, solution = work.means[lane], work.covariances[lane], row_start(size) + lane
    for quarter in range(4):
        prediction = load(mean, quarter * LANES)
        for i in range(work.sizes[lane]):
            row = load(covariance, i * PIXELS + quarter * LANES)
            prediction = prediction + splat(work.systems, solution + i * LANES) * row
        weight, to = splat(work.trust, lane) * load(WINDOW, quarter * LANES), at + quarter * pitch
        store(sums, to, load(sums, to) + weight * prediction)
        store(weights, to, load(weights, to) + weight)
