"""The one way that kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np

from adatap.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise; NaN and infinity keep their meaning, so that divergence
# shows. numba's own `parallel=True` is avoided: it is safe neither after a fork nor under several threads.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}

#: False under ``NUMBA_DISABLE_JIT=1``, when kernels run as plain Python.
COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def kernel(function: Function) -> Function:
    """Compile `function` on first call, without the GIL, cached on disk where a folder is writable."""
    if not COMPILING:
        return _interpreted(function)
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        dispatcher._cache = KernelCache(dispatcher)
    return cast(Function, dispatcher)


def _interpreted(function: Function) -> Function:
    """`function` with the arithmetic of compiled code: a float is a float64, and dividing by 0 raises nothing."""

    @wraps(function)
    def run(*arguments: Any, **named: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*(np.float64(each) if type(each) is float else each for each in arguments), **named)

    return cast(Function, run)
