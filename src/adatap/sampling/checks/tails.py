"""What the tests of a mask's randomness share, and the test on neighbouring pixels.

Each test is given a false-alarm rate of `ALPHA`, shared among the places and scales that it looks at. Tails
are Chernoff bounds rather than normal approximations, which fail when only a few pixels are missing or
observed. Throughout, `observed` is C-contiguous, and `rate` is the chance that a pixel is observed: the share
that is, or a C-contiguous array of the mask's shape.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

ALPHA = 1e-3
CHUNK = 1 << 16

_parts: ContextVar[int] = ContextVar("adatap_mask_parts", default=1)


def false_alarms() -> float:
    """`ALPHA`, or its share for the part of a mask that is being checked."""
    return ALPHA / _parts.get()


@contextmanager
def as_one_of(parts: int) -> Iterator[None]:
    """Check one of so many `parts` of a mask, so that all together raise no more false alarms than a whole mask."""
    token = _parts.set(parts)
    try:
        yield
    finally:
        _parts.reset(token)


def chunks(*arrays: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """Matching flat pieces of `arrays`, so that temporaries stay small."""
    flat = [array.reshape(-1) for array in arrays]
    for start in range(0, flat[0].size, CHUNK):
        yield tuple(array[start : start + CHUNK] for array in flat)


def bennett(deviation: float, variance: float, jump: float) -> float:
    """Bennett's bound on minus the log chance that independent terms up to `jump` sum to `deviation`."""
    if variance <= 0:
        return 0.0
    ratio = jump * abs(deviation) / variance
    return variance / jump**2 * ((1 + ratio) * math.log1p(ratio) - ratio)


def binomial_surprise(count: Any, size: Any, expected: Any) -> Any:
    """Hoeffding's bound on minus the log chance of `count` in `size` trials, whose chances may differ."""
    count = np.asarray(count, np.float64)
    expected = np.clip(np.asarray(expected, np.float64), 1e-300, size * (1 - 1e-7))
    rest = size - count
    return count * np.log(np.maximum(count, 1e-300) / expected) + rest * np.log(
        np.maximum(rest, 1e-300) / (size - expected)
    )


def neighbour_covariances(observed: np.ndarray, rate: Any) -> list[float]:
    """The covariance of adjacent pixels along each axis, or 0 where chance explains it.

    The last pixel of a line is paired with the first of the next. They are as independent as any other two.
    """
    flat, found = observed.reshape(-1), []
    for axis in range(observed.ndim):
        lag = math.prod(observed.shape[axis + 1 :])
        pairs = flat.size - lag
        if isinstance(rate, np.ndarray):
            total = variance = 0.0
            for a, b, p, q in chunks(flat[:-lag], flat[lag:], rate.reshape(-1)[:-lag], rate.reshape(-1)[lag:]):
                total += float(np.einsum("i,i", a - p, b - q))
                variance += float(np.einsum("i,i", p - p * p, q - q * q))
        else:
            singles = 2 * rate * flat.size - np.count_nonzero(flat[:lag]) - np.count_nonzero(flat[-lag:])
            total = np.count_nonzero(flat[:-lag] & flat[lag:]) - rate * singles + rate**2 * pairs
            variance = (rate * (1 - rate)) ** 2 * pairs
        surprising = bennett(total, variance, 1.0) > math.log(2 * observed.ndim / false_alarms())
        found.append(total / pairs if surprising else 0.0)
    return found
