"""The native back end: Makhoul's DCT on the vectorised FFT of `native_kernels`.

It needs no planning and gives the same bits on any number of threads. This file builds its tables.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from adatap.runtime.memory import aligned_empty
from adatap.runtime.threads import parallel_map, thread_count
from adatap.transforms.backends import makhoul
from adatap.transforms.backends.native_kernels import transform_blocks
from adatap.transforms.backends.simd import VECTOR_BYTES

_SAMPLES_PER_TASK = 1 << 16


def _radices(n: int) -> list[int]:
    """The factors of `n`: fours, at most one two, then odd primes."""
    radices = []
    for radix in (4, 2, *range(3, math.isqrt(n) + 1, 2)):
        while n % radix == 0:
            radices.append(radix)
            n //= radix
    return radices if n == 1 else [*radices, n]


def _cost(n: int) -> float:
    """The rough time of an FFT of length `n`, in radix-4 passes over one slot."""
    return n * sum(0.4 + 0.15 * radix if radix % 2 == 0 else 0.9 + 0.16 * radix for radix in _radices(n))


def _padded_length(n: int) -> int:
    """The cheapest length for Bluestein's convolution, which takes at least ``2n - 1`` slots."""
    return min((odd << ((2 * n - 2) // odd).bit_length() for odd in (1, 3, 5, 7, 9, 15, 25)), key=_cost)


def _fft_tables(n: int) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The radices, the slot of each input, and the twiddles in the order in which `_fft` reads them."""
    radices = _radices(n)
    slots = np.zeros(1, np.intp)
    twiddles = [np.zeros(0, complex)]
    for radix in radices:
        span = len(slots)
        twiddles.append(np.exp(-2j * np.pi * np.outer(np.arange(span), np.arange(1, radix)) / (span * radix)))
        if radix % 2:
            index = np.arange(1, radix // 2 + 1)
            twiddles.append(np.exp(-2j * np.pi * (np.outer(index, index) % radix) / radix))
        slots = np.add.outer(slots, span * np.arange(radix)).ravel()
    return radices, slots, np.concatenate([part.ravel() for part in twiddles])


Step = tuple[np.ndarray, np.ndarray]


def _scaled_copy(sources: np.ndarray, targets: np.ndarray, factors: np.ndarray) -> Step:
    """Rows for `_mix` that set ``z[targets] = factors * z[sources]``, two at a time."""
    pairs = np.minimum(np.arange(len(sources) + len(sources) % 2), len(sources) - 1).reshape(-1, 2)
    return np.hstack([sources[pairs], targets[pairs]]), factors[pairs][:, :, None] * np.eye(2)


def _joined(*parts: Step) -> Step:
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _bluestein_steps(n: int, slots: np.ndarray) -> list[Step]:
    """An FFT of length `n` as a convolution with a chirp. It reads and writes the slots after the padded ones."""
    length = len(slots)
    index, padded = np.arange(n), np.arange(length)
    chirp = np.exp(-1j * np.pi * (index**2 % (2 * n)) / n)
    wrapped = np.zeros(length, complex)
    wrapped[index] = wrapped[-index] = chirp.conj()
    return [
        _scaled_copy(length + padded % n, slots, np.pad(chirp, (0, length - n))),
        _joined(
            _scaled_copy(padded, length + padded, np.fft.fft(wrapped) / length),
            _scaled_copy(length + padded, slots, np.ones(length)),
        ),
        _scaled_copy(-index % length, length + index, chirp),  # A second FFT is the inverse one, reversed.
    ]


@lru_cache(maxsize=64)
def _plan(n: int, dtype: np.dtype, inverse: bool) -> tuple[int, tuple[Any, ...]]:
    """The size of the scratch, and the arguments of `transform_blocks` from `entries` on."""
    padded = _padded_length(n)
    direct = _cost(n) <= 2 * _cost(padded) + 3 * padded
    length = n if direct else padded
    radices, inputs, twiddles = _fft_tables(length)
    if direct:
        outputs = np.arange(n)
        steps = [(np.zeros((0, 4), np.intp), np.zeros((0, 2, 2)))] * 2
    else:
        steps = _bluestein_steps(n, inputs)
        inputs = outputs = length + np.arange(n)
    k = np.arange(n // 2 + 1)
    pairs = np.stack([k, -k % n] * 2, axis=1)
    if inverse:
        entries, exits = inputs, outputs[makhoul.positions(n)]
        steps[0] = _joined((inputs[pairs], makhoul.pair_matrices(n, True)), steps[0])
    else:
        entries, exits = inputs[makhoul.positions(n)], outputs
        steps[-1] = _joined(steps[-1], (outputs[pairs], makhoul.pair_matrices(n, False)))
    slots, matrices = _joined(*steps)
    slot = 2 * VECTOR_BYTES // dtype.itemsize
    spare = length if direct else 2 * length
    return (spare + max(radices, default=0)) * slot, (
        entries * slot,
        exits * slot,
        np.array(radices, np.intp),
        twiddles.view(np.float64).astype(dtype),
        slots * slot,
        matrices.astype(complex).ravel().view(np.float64).astype(dtype),
        np.cumsum([0, *(len(step[0]) for step in steps)], dtype=np.intp),
        length,
        spare * slot,
    )


def transform(source: np.ndarray, out: np.ndarray, axis: int, inverse: bool) -> None:
    n = source.shape[axis]
    size, tables = _plan(n, source.dtype, inverse)
    inner, lines = math.prod(source.shape[axis + 1 :]), source.size // n
    block = 2 * VECTOR_BYTES // source.itemsize
    blocks = -(-lines // block)
    tasks = max(1, min(thread_count(), blocks, source.size // _SAMPLES_PER_TASK))
    flat_source, flat_out = source.reshape(-1), out.reshape(-1)

    def run(task: int) -> None:
        first, last = (min(lines, blocks * t // tasks * block) for t in (task, task + 1))
        scratch, starts = aligned_empty((size,), source.dtype), np.empty(block, np.intp)
        transform_blocks(flat_source, flat_out, inner, first, last, scratch, starts, *tables)

    parallel_map(run, tasks)
