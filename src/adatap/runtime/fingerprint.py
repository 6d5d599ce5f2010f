"""A digest of everything that goes into a compiled kernel, so that its cached code is dropped when any of it changes.

numba looks at the kernel's own file only. Yet it compiles in the kernels that it calls, the vector operations of
another file, and the values that constants had at the time.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def fingerprint(kernel: Any) -> str:
    """The digest of a numba dispatcher: its options, code and source file, and the same of all that it refers to."""
    package = kernel.__module__.partition(".")[0]
    return hashlib.sha256("\0".join(_describe(kernel, package, set())).encode()).hexdigest()


def _describe(value: Any, package: str, seen: set[int]) -> Iterator[str]:
    """Text that changes when `value` does, and is the same in every process. Other packages' code is only named."""
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, tuple | list | dict):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value.items() if isinstance(value, dict) else value:
            yield from _describe(item, package, seen)
    elif isinstance(value, CodeType):
        yield from _describe((value.co_code, value.co_names, value.co_consts), package, seen)
    elif isinstance(value, ModuleType):
        yield f"{value.__name__} {vars(value).get('__version__')}"
    else:
        yield getattr(value, "__qualname__", type(value).__qualname__)
        module = getattr(value, "__module__", None) or ""
        if module.partition(".")[0] == package and id(value) not in seen:
            seen.add(id(value))
            yield _source_digest(module)
            yield from _describe(_parts(value, package), package, seen)


def _parts(value: Any, package: str) -> list[Any]:
    """What a function, a class, or one of numba's wrappers round a function is made of."""
    if isinstance(value, type):
        return [member for name, member in vars(value).items() if inspect.isfunction(member) or name[0] != "_"]
    if not isinstance(value, FunctionType):
        return [getattr(value, name, None) for name in ("__wrapped__", "targetoptions")]
    names = sorted(_names(value.__code__))
    used = [value.__globals__[name] for name in names if name in value.__globals__]
    for each in used:  # The list grows as it is read, to follow `package.module.CONSTANT`.
        if isinstance(each, ModuleType) and each.__name__.partition(".")[0] == package:
            members = [vars(each)[name] for name in names if name in vars(each)]
            used += [member for member in members if not any(member is known for known in used)]
    return [value.__code__, value.__defaults__, [cell.cell_contents for cell in value.__closure__ or ()], used]


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


@cache
def _source_digest(module: str) -> str:
    """Of the content, not the date: an installer may keep dates. Empty where there is no file."""
    with suppress(AttributeError, KeyError, OSError):
        spec: Any = sys.modules[module].__spec__
        return hashlib.sha256(spec.loader.get_data(spec.origin)).hexdigest()
    return ""
