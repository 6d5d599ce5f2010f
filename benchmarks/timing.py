"""Timing that the benchmarks share."""

import ctypes
import gc
import sys
import time

import numpy as np


def timed(function, *arguments, **options):
    start = time.perf_counter()
    value = function(*arguments, **options)
    return time.perf_counter() - start, value


def release_memory():
    """Give freed memory back to the system, so that the next call must fault its pages in, as a first call does."""
    gc.collect()
    if sys.platform == "linux" and hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        libc.malloc_trim(0)


def interleaved(contenders, rounds, pause=0.0, fresh=False):
    """The median seconds of each function. They take turns, and each turn times the second of two calls.

    The first call warms caches, and memory too unless that is to be `fresh`. A `pause` lets the idle BLAS threads of
    the one before stop spinning.
    """

    def turn(function):
        time.sleep(pause)
        function()
        if fresh:
            release_memory()
        return timed(function)[0]

    times = [[turn(function) for function in contenders.values()] for _ in range(rounds)]
    return dict(zip(contenders, np.median(times, axis=0), strict=True))
