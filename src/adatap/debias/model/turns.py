"""Simulations that run side by side, and still repeat exactly on any number of threads."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar
from zlib import crc32

import numpy as np

from adatap.runtime.threads import parallel_map

T = TypeVar("T")

_AT_ONCE = 2  # Each needs some eight arrays of the image's size. Further threads help with their transforms.


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Random numbers of their own for each `purpose` and `index`."""
    return np.random.default_rng([crc32(purpose.encode()), index, seed])


def in_turn(task: Callable[[int], T], count: int) -> Iterator[T]:
    """``task(0), task(1), ...``, worked out a few at a time so that few are held in memory."""

    def shifted(start: int, index: int) -> T:
        return task(start + index)

    for start in range(0, count, _AT_ONCE):
        results = parallel_map(partial(shifted, start), min(_AT_ONCE, count - start))
        while results:
            yield results.pop(0)
