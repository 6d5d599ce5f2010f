"""Working in float32, which takes half the time, and again in float64 when its rounding would show."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

T = TypeVar("T")

#: A number shows float32's rounding once it is this many standard errors large: 3% of one is lost.
_VISIBLE = 0.03 * 2**24


def rounding_shows(magnitude: float, stderr: float) -> bool:
    """Whether float32 would round a number of this `magnitude` visibly, beside its standard error."""
    return not magnitude <= _VISIBLE * stderr


def single_then_double(run: Callable[[type], T], adequate: Callable[[T], bool], *, try_single: bool) -> T:
    """``run(np.float32)`` if `try_single` and its result is `adequate`, and otherwise ``run(np.float64)``."""
    if try_single:
        result = run(np.float32)
        if adequate(result):
            return result
        del result  # Its arrays make room for the second run's.
    return run(np.float64)
