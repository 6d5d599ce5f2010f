"""Telling one predictor of the user's from another, alike in every process."""

import hashlib
import inspect
from contextlib import suppress
from functools import partial
from numbers import Number
from types import CodeType
from typing import Any

import numpy as np

#: How far functions that hold functions are followed. It also ends a function that holds itself.
_DEPTH = 8


def signature_of(predictor: Any) -> str:
    """A digest of its code, and of the numbers, text and arrays bound to it.

    Lists, dictionaries and global variables are left out, since they often hold caches that change during a run.
    """
    return hashlib.sha256(repr(_traits(predictor, _DEPTH)).encode()).hexdigest()[:16]


def _traits(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, Number | str | bytes):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return hashlib.sha256(value.tobytes()).hexdigest()
    return type(value).__name__, [_traits(part, depth - 1) for part in (_parts(value) if depth else ())]


def _parts(value: Any) -> tuple[Any, ...]:
    if isinstance(value, tuple):
        return value
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, *value.co_consts
    if isinstance(value, partial):
        return value.func, *value.args, *sorted(value.keywords.items())
    if inspect.ismethod(value):
        return value.__func__, *_attributes(value.__self__)
    if inspect.isfunction(value):
        bound = [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # The variable has no value yet.
                bound.append(cell.cell_contents)
        return value.__code__, *bound
    if callable(value) and not inspect.isclass(value):
        return getattr(value, "__name__", None), type(value).__call__, *_attributes(value)
    return ()


def _attributes(owner: Any) -> list[tuple[str, Any]]:
    return sorted(item for item in getattr(owner, "__dict__", {}).items() if not item[0].startswith("_"))
