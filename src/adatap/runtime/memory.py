"""Allocating work arrays, and refusing work that cannot fit before any of it is allocated."""

import math
from typing import Any

import numpy as np

from adatap.errors import InputError
from adatap.runtime.limits import memory_headroom

_ALWAYS_FITS = 1 << 26
_CACHE_LINE = 64


def aligned_empty(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """An uninitialised array that starts on a cache line, where vector loads and stores are fastest."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    start = -raw.__array_interface__["data"][0] % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    zeros = aligned_empty(shape, dtype)
    zeros.reshape(-1).view(np.uint8).fill(0)  # Bytes are filled the fastest.
    return zeros


def aligned_copy(array: np.ndarray) -> np.ndarray:
    copy = aligned_empty(array.shape, array.dtype)
    copy[...] = array
    return copy


def available_memory() -> int:
    """Bytes that this process can still take: the machine's free memory, or what its limits leave if less."""
    import psutil

    return max(int(min(psutil.virtual_memory().available, memory_headroom())), 0)


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise `InputError` if `needed` bytes are not available for `what`."""
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is available. {remedy}"
        )
