"""One small thread pool, shared by all calls and safe across forks."""

import math
import multiprocessing
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import Context, ContextVar, copy_context
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from adatap.errors import InputError
from adatap.runtime.limits import cpu_quota

T = TypeVar("T")

_CHUNK = 1 << 18
_limit: ContextVar[int | None] = ContextVar("adatap_threads", default=None)
_forked = False
_quota = cache(cpu_quota)  # Reading it takes longer than a small transform.


def cores() -> int:
    """The number of cores that this process may use: those it can run on, or its quota if that is fewer."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(allowed, _quota()))


def thread_count() -> int:
    """The threads that a call may use: as limited by the caller, else by the environment, else all cores.

    A worker process gets one thread, since its siblings are presumably using the other cores.
    """
    if (limit := _limit.get()) is not None:
        return limit
    for name in ("ADATAP_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(name, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return 1 if _forked or multiprocessing.parent_process() is not None else cores()


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Use `threads` threads inside the block. None changes nothing."""
    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"threads must be a whole number of at least 1, or None for all cores; got {threads!r}.")
    token = _limit.set(_limit.get() if threads is None else int(threads))
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, cores() - 1), thread_name_prefix="adatap")


def _after_fork() -> None:
    global _forked
    _forked = True
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def parallel_map(task: Callable[[int], T], count: int) -> list[T]:
    """``[task(i) for i in range(count)]``, shared between this thread and the pool.

    The caller works too and never waits for a helper that has not started, so concurrent and nested calls
    neither deadlock nor add threads. Every task sees the caller's choices, such as of threads and back end.
    """
    helpers = min(thread_count(), cores(), count) - 1 if count > 1 else 0
    if helpers < 1:
        return [task(index) for index in range(count)]
    results: list[Any] = [None] * count
    # Each thread starts on its own run of tasks, so that one pass after another finds its data in that core's cache.
    runs = [deque(range(count * t // (helpers + 1), count * (t + 1) // (helpers + 1))) for t in range(helpers + 1)]
    lock = threading.Lock()

    def drain(own: deque[int]) -> None:
        try:
            while True:
                with lock:
                    if not (own or (other := max(runs, key=len))):
                        return
                    index = own.popleft() if own else other.pop()
                results[index] = task(index)
        except BaseException:
            with lock:
                for run in runs:
                    run.clear()
            raise

    # A cancelled helper stays in the pool's queue, so it holds the work only through a list that is then emptied.
    work: list[Callable[[deque[int]], None]] = [drain]
    try:
        futures = [_pool().submit(_help, copy_context(), work, run) for run in runs[1:]]
    except RuntimeError:  # The interpreter is shutting down and starts no more work.
        futures = []
    try:
        drain(runs[0])
    finally:
        for future in futures:
            if not future.cancel():
                future.result()
        work.clear()
    return results


def _help(context: Context, work: list[Callable[[deque[int]], None]], run: deque[int]) -> None:
    context.run(work[0], run)


def over_chunks(function: Callable[..., T], arrays: Sequence[np.ndarray], *extra: Any) -> list[T]:
    """Call ``function(*chunks, *extra)`` on matching chunks of the first axis of `arrays`, in parallel.

    The chunks depend on the shape alone, so sums come out the same on any number of threads.
    """
    length = len(arrays[0])
    count = min(-(-arrays[0].size // _CHUNK), 256)
    if count <= 1:
        return [function(*arrays, *extra)]
    step = -(-length // (16 * count)) * 16
    return parallel_map(lambda i: function(*(a[i * step : (i + 1) * step] for a in arrays), *extra), -(-length // step))


def sum_chunks(function: Callable[..., Any], arrays: Sequence[np.ndarray], *extra: Any) -> Any:
    """The sum of what `function` returns (a number, a tuple or an array) in `over_chunks`."""
    parts = over_chunks(function, arrays, *extra)
    return parts[0] if len(parts) == 1 else np.sum(parts, axis=0, dtype=np.float64)
