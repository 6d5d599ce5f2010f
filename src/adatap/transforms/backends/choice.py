"""The protocol that the FFT back ends share, and the choice between them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from importlib.util import find_spec
from typing import Protocol, cast

import numpy as np

from adatap.errors import InputError
from adatap.runtime.arguments import one_of
from adatap.runtime.threads import thread_limit

_MODULES = {"native": "native", "scipy": "scipy_backend", "fftw": "fftw"}
BACKENDS = ("auto", *_MODULES)

_chosen: ContextVar[str] = ContextVar("adatap_backend", default="auto")


class Backend(Protocol):
    def transform(self, source: np.ndarray, out: np.ndarray, axis: int, inverse: bool) -> None:
        """Write the orthonormal DCT-II of `source` along `axis`, or its inverse, to `out`.

        Both are C-contiguous, of one shape and one float type, and may be the same object.
        """


@contextmanager
def computing(backend: str | None = None, threads: int | None = None) -> Iterator[None]:
    """Use this back end and this many threads inside the block. "auto" and None change nothing."""
    one_of("backend", backend or "auto", BACKENDS)
    if backend == "fftw" and find_spec("pyfftw") is None:
        raise InputError('backend "fftw" needs pyFFTW: pip install pyfftw, or use another back end.')
    token = _chosen.set(backend if backend and backend != "auto" else _chosen.get())
    try:
        with thread_limit(threads):
            yield
    finally:
        _chosen.reset(token)


def backend_for(shape: tuple[int, ...], axis: int) -> Backend:
    """The back end for one axis. The automatic choice depends on the shape alone, so that runs repeat exactly.

    The native one works on 32 lines at once, in a scratch that should fit in cache. A few lines, or very long
    ones, go to scipy. So does everything when compiling is switched off.
    """
    from adatap.runtime.jit import COMPILING  # Not at the top: checking a back end's name must not load numba.

    name = _chosen.get()
    if name == "auto":
        lines = math.prod(shape) // shape[axis]
        name = "native" if COMPILING and lines >= 12 and shape[axis] <= 1 << 16 else "scipy"
    return cast(Backend, import_module(f"adatap.transforms.backends.{_MODULES[name]}"))
