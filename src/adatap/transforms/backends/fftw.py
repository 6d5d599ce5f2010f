"""The pyFFTW back end: Makhoul's DCT through FFTW's complex FFT, a cache-sized block of lines at a time.

FFTW's own DCT is several times slower than its FFT. Plans are single-threaded and run on adatap's threads,
because a process forked after a threaded plan hangs; the wisdom then holds for any number of threads too.
"""

import math
import os
import sys
import threading
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyfftw

from adatap.runtime.files import atomic_write
from adatap.runtime.jit import kernel
from adatap.runtime.threads import parallel_map, thread_count
from adatap.transforms.backends import makhoul

PLANNING_SECONDS = 0.25
_BLOCK_BYTES = 1 << 18
_planning = threading.Lock()
_per_thread = threading.local()


def _after_fork() -> None:
    global _planning
    _planning = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def wisdom_path() -> Path:
    """Where plans are remembered: in ``ADATAP_CACHE_DIR`` if set, else in the user's cache folder."""
    caches = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    folder = os.environ.get("ADATAP_CACHE_DIR") or Path(caches or os.path.expanduser("~/.cache"), "adatap")
    return Path(folder, "fftw-wisdom")


@cache
def _load_wisdom(path: Path) -> None:
    with suppress(OSError):  # Wisdom only saves time, and FFTW rejects any that is damaged.
        if len(parts := path.read_bytes().split(b"\0")) == 3:
            pyfftw.import_wisdom(tuple(parts))


def _new_plan(lines: int, n: int, dtype: np.dtype) -> Any:
    kind = np.result_type(dtype, np.complex64)
    arrays = [pyfftw.empty_aligned((lines // 2, n), kind) for _ in range(2)]
    with _planning:
        _load_wisdom(path := wisdom_path())
        known = pyfftw.export_wisdom()
        plan = pyfftw.FFTW(*arrays, flags=["FFTW_MEASURE"], threads=1, planning_timelimit=PLANNING_SECONDS)
        if (wisdom := pyfftw.export_wisdom()) != known:
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                with atomic_write(path) as stream:
                    stream.write(b"\0".join(wisdom))
    arrays[0][:] = 0  # Planning leaves rubbish, and a short block does not overwrite all of it.
    return plan


def _plan(lines: int, n: int, dtype: np.dtype) -> Any:
    """This thread's plan: a plan owns its buffers, so threads cannot share one."""
    if not hasattr(_per_thread, "plan"):
        _per_thread.plan = lru_cache(maxsize=8)(_new_plan)
    return _per_thread.plan(lines, n, dtype)


@lru_cache(maxsize=16)
def _tables(n: int, dtype: np.dtype, inverse: bool) -> tuple[np.ndarray, np.ndarray]:
    return makhoul.positions(n), makhoul.pair_matrices(n, inverse).astype(np.result_type(dtype, np.complex64))


@kernel
def _copy_block(data: np.ndarray, inner: int, starts: np.ndarray, order: np.ndarray, z: np.ndarray, out: bool) -> None:
    """Copy the lines at `starts` into the real and imaginary parts of `z`, or back `out` of them."""
    n, count = len(order), len(starts)
    tile = n if inner == 1 else 8
    for first in range(0, n, tile):
        for j in range(count + count % 2):
            start, row = starts[min(j, count - 1)], z[j // 2]
            for i in range(first, min(first + tile, n)):
                if not out:
                    row[2 * order[i] + j % 2] = data[start + i * inner]
                elif j < count:
                    data[start + i * inner] = row[2 * order[i] + j % 2]


@kernel
def _twiddle(z: np.ndarray, matrices: np.ndarray) -> None:
    for row in z:
        for k in range(len(matrices)):
            mirror = len(row) - k if k else 0
            a, b = row[k], row[mirror]
            row[mirror] = matrices[k, 1, 0] * a + matrices[k, 1, 1] * b
            row[k] = matrices[k, 0, 0] * a + matrices[k, 0, 1] * b


def transform(source: np.ndarray, out: np.ndarray, axis: int, inverse: bool) -> None:
    n, dtype = source.shape[axis], source.dtype
    inner, lines = math.prod(source.shape[axis + 1 :]), source.size // n
    block = 2 * max(1, min(_BLOCK_BYTES // (2 * n * dtype.itemsize), (lines + 1) // 2))
    blocks = -(-lines // block)
    tasks = min(thread_count(), blocks)
    positions, matrices = _tables(n, dtype, inverse)
    entries, exits = (np.arange(n), positions) if inverse else (positions, np.arange(n))
    index = np.arange(lines)
    offsets = index // inner * n * inner + index % inner

    def run(task: int) -> None:
        plan = _plan(block, n, dtype)
        for first in range(blocks * task // tasks * block, blocks * (task + 1) // tasks * block, block):
            starts = offsets[first : first + block]
            _copy_block(source.reshape(-1), inner, starts, entries, plan.input_array.view(dtype), False)
            if inverse:
                _twiddle(plan.input_array, matrices)
            plan.execute()
            if not inverse:
                _twiddle(plan.output_array, matrices)
            _copy_block(out.reshape(-1), inner, starts, exits, plan.output_array.view(dtype), True)

    parallel_map(run, tasks)
