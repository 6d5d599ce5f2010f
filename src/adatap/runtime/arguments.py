"""Checks on the scalar arguments that the public functions share."""

import math
import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any

from adatap.errors import InputError

#: The default limit on the pixels of a file.
MAX_PIXELS = 500_000_000


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, str | bytes | complex) else float(value)
    except (TypeError, ValueError):
        return math.nan


def finite(name: str, value: Any) -> float:
    """`value` as a finite float."""
    if not math.isfinite(number := _number(value)):
        raise InputError(f"{name} must be a finite number; got {value!r}.")
    return number


def non_negative(name: str, value: Any) -> float:
    """`value` as a finite float of at least 0."""
    if not 0 <= (number := _number(value)) < math.inf:
        raise InputError(f"{name} must be a finite number of at least 0; got {value!r}.")
    return number


def positive(name: str, value: Any) -> float:
    """`value` as a finite float above 0."""
    if not 0 < (number := _number(value)) < math.inf:
        raise InputError(f"{name} must be a finite number above 0; got {value!r}.")
    return number


def probability(name: str, value: Any) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not 0 < (number := _number(value)) < 1:
        raise InputError(f"{name} must be a fraction strictly between 0 and 1, not a percentage; got {value!r}.")
    return number


def byte_count(name: str, value: Any) -> float:
    """A number of bytes, or text such as "4GB" or "512 MiB"."""
    if not isinstance(value, str):
        return positive(name, value)
    if not (found := re.fullmatch(r"\s*(\d*\.?\d+(?:e\d+)?)\s*(?:([kmgt])(i?))?b?\s*", value.lower())):
        raise InputError(f"{name} must be a size such as 4GB or 512MiB; got {value!r}.")
    number, prefix, binary = found.groups()
    return positive(name, float(number) * (1024 if binary else 1000) ** " kmgt".index(prefix or " "))


def whole_number(name: str, value: Any, minimum: int = 1) -> int:
    """`value` as an int of at least `minimum`."""
    if not isinstance(value, Integral) or int(value) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def per_channel(name: str, value: Any, count: int) -> list[float | None]:
    """A setting that is None, one number, or one for each channel."""
    if value is None:
        return [None] * count
    values = list(value) if isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1 else [value]
    if len(values) not in (1, count):
        raise InputError(f"{name} must be one number, or one for each of {count} channels; got {len(values)}.")
    return [non_negative(name, each) for each in values * (count // len(values))]


def one_of(name: str, value: Any, choices: Sequence[str | None]) -> None:
    """Check that `value` is among `choices`."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
