"""Running numbered tasks, on this machine's threads or on a cluster, with a bounded number in flight."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from adatap.errors import InputError
from adatap.parallel.cluster import Cluster
from adatap.parallel.tasks import Task, Threads, WorkerDied, Workers
from adatap.runtime.memory import available_memory
from adatap.runtime.threads import thread_count, thread_limit


@dataclass(frozen=True)
class Executor:
    """Where tasks run: on `client`, on the cluster at `scheduler`, or else here.

    `threads` is the total for this machine (all cores by default), or on a cluster the number for each task
    (one by default, since a worker already runs a task on each of its cores).
    """

    threads: int | None = None
    client: Any = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.client is not None and self.scheduler is not None:
            raise InputError("Give a client or a scheduler address, not both.")
        with thread_limit(self.threads):  # Checks the value.
            pass

    @property
    def local(self) -> bool:
        return self.client is None and self.scheduler is None

    @contextmanager
    def run(
        self,
        function: Callable[[int], Any],
        count: int,
        *,
        bytes_each: float = 0,
        ordered: bool = False,
        if_worker_dies: Callable[[int, WorkerDied], Any] | None = None,
    ) -> Iterator[Iterator[tuple[int, Any]]]:
        """Yield an iterator of ``(index, function(index))``. Leaving the block gives up what is unfinished.

        No more tasks run here at once than fit in memory at `bytes_each`. A cluster pickles `function`.
        """
        workers = self._workers(function, count, bytes_each)
        flying: dict[Any, int] = {}

        def results() -> Iterator[tuple[int, Any]]:
            submitted, suspects = 0, []
            while flying or submitted < count:
                while submitted < count and len(flying) < workers.window():
                    flying[workers.submit(submitted)] = submitted
                    submitted += 1
                future = workers.wait(list(flying)[:1] if ordered else list(flying))
                try:
                    yield flying[future], workers.result(future)
                except WorkerDied:
                    if if_worker_dies is None:
                        raise
                    suspects.append(flying[future])
                del flying[future]
            # The scheduler blames every task that a dead worker held, so each gets a trial of its own.
            for index in suspects:
                flying[future := workers.submit(index)] = index
                try:
                    yield index, workers.result(future)
                except WorkerDied as error:
                    assert if_worker_dies is not None
                    yield index, if_worker_dies(index, error)
                del flying[future]

        try:
            yield results()
        finally:
            workers.close(list(flying))

    def _workers(self, function: Callable[[int], Any], count: int, bytes_each: float) -> Workers:
        if not self.local:
            return Cluster(Task(function, self.threads or 1), self.client, self.scheduler)
        total = self.threads or thread_count()
        fitting = int(available_memory() // bytes_each) if bytes_each else count
        at_once = max(1, min(total, count, fitting))
        return Threads(Task(function, total // at_once), at_once)
