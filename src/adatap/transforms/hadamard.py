"""The orthonormal Walsh-Hadamard transform, ordered as ``scipy.linalg.hadamard``: its own inverse."""

from functools import cache

import numpy as np

from adatap.runtime.jit import kernel
from adatap.runtime.threads import parallel_map
from adatap.transforms.backends.simd import VECTOR_BYTES, lanes, load, splat, store

#: Samples that are taken through all their stages together, while they are in cache.
_BLOCK = 1 << 14
_SAMPLES_PER_TASK = 1 << 17


@kernel
def _butterflies(x: np.ndarray, start: int, stop: int, span: int, width: int) -> None:
    """Every stage from `span` up on ``x[start:stop]``, for the first `width` samples of each `span`."""
    period, step = span, lanes(x)
    while 4 * span <= stop - start + period - 1:
        for group in range(start, stop, 4 * span):
            for row in range(group, group + span, period):
                for i in range(row, row + width, step):
                    a, b = load(x, i), load(x, i + span)
                    c, d = load(x, i + 2 * span), load(x, i + 3 * span)
                    a, b, c, d = a + b, a - b, c + d, c - d
                    store(x, i, a + c)
                    store(x, i + span, b + d)
                    store(x, i + 2 * span, a - c)
                    store(x, i + 3 * span, b - d)
        span *= 4
    if span < stop - start:
        for row in range(start, start + span, period):
            for i in range(row, row + width, step):
                a, b = load(x, i), load(x, i + span)
                store(x, i, a + b)
                store(x, i + span, a - b)


@kernel
def _blocks(x: np.ndarray, start: int, stop: int, block: int, matrix: np.ndarray) -> None:
    """Transform each `block` of ``x[start:stop]``. Stages inside a vector are a product with `matrix`."""
    step = lanes(x)
    for first in range(start, stop, block):
        for i in range(first, first + block, step):
            total = splat(x, i) * load(matrix, 0)
            for j in range(1, step):
                total = total + splat(x, i + j) * load(matrix, j * step)
            store(x, i, total)
        _butterflies(x, first, first + block, step, step)


@cache
def _signs(n: int) -> np.ndarray:
    return 1 - 2.0 * (np.bitwise_count(np.arange(n)[:, None] & np.arange(n)) % 2)


def hadamard(x: np.ndarray) -> np.ndarray:
    """Transform `x` in place, and return it."""
    n = x.size
    # The kernels check no bounds, so this is the one place that must.
    if not (x.ndim == 1 and x.flags.c_contiguous and x.flags.writeable and x.dtype in (np.float32, np.float64)):
        raise ValueError("the Walsh-Hadamard transform works on a flat contiguous float32 or float64 array")
    if n < 1 or n & (n - 1):
        raise ValueError(f"the Walsh-Hadamard transform needs a length that is a power of 2; got {n}")
    step = VECTOR_BYTES // x.itemsize
    if n < step:
        x[:] = _signs(n) @ x / n**0.5
        return x
    matrix = (_signs(step) / n**0.5).astype(x.dtype).reshape(-1)
    block = min(n, _BLOCK)
    tasks = min(max(1, n // _SAMPLES_PER_TASK), 16)
    share, width = n // tasks, block // tasks
    parallel_map(lambda task: _blocks(x, task * share, (task + 1) * share, block, matrix), tasks)
    if n > block:
        parallel_map(lambda task: _butterflies(x, task * width, n, block, width), tasks)
    return x
