"""A unit of work, the protocol of what runs it, and the local threads that follow that protocol."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

from adatap._version import __version__
from adatap.errors import InputError, silenced
from adatap.runtime.threads import thread_limit

_stop: ContextVar[threading.Event | None] = ContextVar("adatap_stop", default=None)


def checkpoint(_fraction: float = 0.0) -> None:
    """End the calling task if its run was given up. It also serves as a progress callback."""
    if (stop := _stop.get()) is not None and stop.is_set():
        raise CancelledError


@dataclass(frozen=True)
class Task:
    """``function(index)`` on a set number of threads. This is what runs, here and on a cluster alike."""

    function: Callable[[int], Any]
    threads: int
    version: str = __version__

    def __call__(self, index: int) -> Any:
        if self.version != __version__:
            raise InputError(f"A worker has adatap {__version__} and the client {self.version}. Make them the same.")
        with thread_limit(self.threads), silenced():
            return self.function(index)


class Workers(Protocol):
    """Something that runs one `Task` for many indices."""

    def window(self) -> int:
        """How many tasks to keep in flight."""

    def submit(self, index: int) -> Any:
        """Start a task, and return its future."""

    def wait(self, futures: list[Any]) -> Any:
        """Wait until one of `futures` has ended, and return it."""

    def result(self, future: Any) -> Any:
        """What a task returned. Raises what it raised, or `WorkerDied`."""

    def close(self, futures: list[Any]) -> None:
        """Give up `futures`, and let go of the workers."""


class WorkerDied(RuntimeError):
    """Every worker that tried a task died."""


class Threads:
    """Threads of this process. The kernels release the GIL, and a script needs no ``__main__`` guard."""

    def __init__(self, task: Task, count: int) -> None:
        self._task, self._count, self._stop = task, count, threading.Event()
        self._pool = ThreadPoolExecutor(count, "adatap-task", initializer=_stop.set, initargs=(self._stop,))

    def window(self) -> int:
        return 2 * self._count

    def submit(self, index: int) -> Future:
        return self._pool.submit(self._task, index)

    def wait(self, futures: list[Future]) -> Future:
        # With a time limit, so that Ctrl-C is noticed whichever thread the signal reaches.
        while not (done := wait(futures, 0.2, FIRST_COMPLETED).done):
            pass
        return next(future for future in futures if future in done)

    def result(self, future: Future) -> Any:
        return future.result()

    def close(self, futures: list[Future]) -> None:
        self._stop.set()
        self._pool.shutdown(cancel_futures=True)
