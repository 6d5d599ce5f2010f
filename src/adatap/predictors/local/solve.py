"""Solving 16 small positive definite systems at once, one to a vector lane."""

import numpy as np

from adatap.predictors.local.tiles import LANES
from adatap.runtime.jit import kernel
from adatap.transforms.backends.simd import load, store


@kernel
def row_start(row: int) -> int:
    """Where a row begins in a packed lower triangle, each of whose entries is a vector."""
    return row * (row + 1) // 2 * LANES


@kernel
def solve_in_lanes(out: np.ndarray, size: int) -> None:
    """`out` is a packed lower triangle of `size` rows, and one more row with the right-hand side, which is solved.

    The matrix is factored as ``L D L^T``, column by column. Its diagonal is left holding ``1 / D``. Factoring the
    last row along with the others is the forward substitution. `out` must have a row to spare.
    """
    for j in range(size):
        row, column = row_start(j), j * LANES
        pivot = load(out, row + column)
        for k in range(j):  # Row j holds L D so far. From here on it holds L.
            entry = load(out, row + k * LANES)
            factor = entry * load(out, row_start(k) + k * LANES)
            store(out, row + k * LANES, factor)
            pivot = pivot - entry * factor
        store(out, row + column, pivot)
        for lane in range(LANES):
            at = np.uint64(row + column + lane)
            out[at] = np.float32(1) / out[at]
        for i in range(j + 1, size + 1, 2):
            upper, lower = row_start(i), row_start(i + 1)
            first, second = load(out, upper + column), load(out, lower + column)
            for k in range(j):
                factor = load(out, row + k * LANES)
                first = first - factor * load(out, upper + k * LANES)
                second = second - factor * load(out, lower + k * LANES)
            store(out, upper + column, first)
            if i < size:
                store(out, lower + column, second)
    last = row_start(size)
    for j in range(size):
        store(out, last + j * LANES, load(out, last + j * LANES) * load(out, row_start(j) + j * LANES))
    for j in range(size - 1, 0, -1):
        row, solved = row_start(j), load(out, last + j * LANES)
        for k in range(j):
            store(out, last + k * LANES, load(out, last + k * LANES) - solved * load(out, row + k * LANES))
