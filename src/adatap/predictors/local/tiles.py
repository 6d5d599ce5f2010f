"""The shape of a tile, and the order of pixels that lets the kernels load a quarter of one at a time.

A *paired* picture holds ``picture[y, x]`` at ``[y, x, 0]`` and the pixel below it at ``[y, x, 1]``. Any two rows of a
tile are then 16 neighbours in memory: one vector. The kernels take such pictures flat, in float32, with `pitch`
entries to a row. A *patch* is any 8 x 8 square, and is named by the index of its first entry.
"""

import numpy as np

from adatap.transforms.bands import Grid

SIDE, PIXELS, LANES = 8, 64, 16
#: Tiles start this far apart, so that each pixel lies in four. Half of it gains 0.07 dB and takes four times as long.
STRIDE = 4
#: Patches are sought from this far before a tile to one pixel less after it, along both axes.
REACH = 8

#: The row and the column of each of a tile's pixels, in the paired order.
ROWS = np.arange(PIXELS) // LANES * 2 + np.arange(PIXELS) % 2
COLUMNS = np.arange(PIXELS) % LANES // 2


def paired(picture: np.ndarray) -> np.ndarray:
    """`picture` in the paired order, which has one row fewer."""
    out = np.empty((len(picture) - 1, picture.shape[1], 2), picture.dtype)
    out[..., 0], out[..., 1] = picture[:-1], picture[1:]
    return out


def offsets(rows: np.ndarray, columns: np.ndarray, pitch: int) -> np.ndarray:
    """How far apart in a flat paired picture two patches are that lie `rows` and `columns` apart."""
    return rows * pitch + 2 * columns


def block_sums(picture: np.ndarray, side: int) -> np.ndarray:
    """The sums over blocks of this `side` that do not overlap, in any number of dimensions."""
    blocks = Grid([np.append(np.arange(0, n, side), n) for n in picture.shape])
    return blocks.sums(picture.astype(np.float64, copy=False))


def bell(width: float) -> np.ndarray:
    """Gaussian weights for a tile's pixels, about its centre. They sum to 1."""
    weights = np.exp(-((ROWS - (SIDE - 1) / 2) ** 2 + (COLUMNS - (SIDE - 1) / 2) ** 2) / (2 * width**2))
    return (weights / weights.sum()).astype(np.float32)
