"""Simulations that run side by side, and still repeat exactly on any number of threads."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar
from zlib import crc32

import numpy as np
from scipy.special import ndtri

from adatap.debias.model.gaps import take
from adatap.runtime.threads import cores, parallel_map, thread_count, thread_limit

T = TypeVar("T")

_QUANTILES = ndtri((np.arange(1 << 16) + 0.5) / (1 << 16)).astype(np.float32)


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Random numbers of their own for each `purpose` and `index`."""
    return np.random.default_rng([crc32(purpose.encode()), index, seed])


def normals(generator: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal float32 numbers from a table, which is several times as fast as drawing them exactly."""
    out = np.empty(shape, np.float32)
    words = generator.bit_generator.random_raw(out.size // 4 + 1).astype("<u8", copy=False)
    take(_QUANTILES, words.view("<u2")[: out.size].astype(np.uint16, copy=False), out.reshape(-1))
    return out


def in_turn(task: Callable[[int], T], count: int, at_once: int = 2) -> Iterator[T]:
    """``task(0), task(1), ...``, only `at_once` at a time, to save memory. Spare threads help with their transforms."""

    def run(indices: range, place: int) -> T:
        with thread_limit(max(min(thread_count(), cores()) // len(indices), 1)):
            return task(indices[place])

    for start in range(0, count, at_once):
        indices = range(start, min(start + at_once, count))
        results = parallel_map(partial(run, indices), len(indices))
        while results:
            yield results.pop(0)
