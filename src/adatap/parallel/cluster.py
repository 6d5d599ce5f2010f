"""Running tasks on dask.distributed, which is imported only when a cluster is asked for."""

import itertools
import operator
import os
import pickle
import time
import uuid
import warnings
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from adatap.errors import InputError
from adatap.parallel.tasks import Task, WorkerDied
from adatap.runtime.arguments import positive

CONNECT_SECONDS = 4
_POLL_SECONDS = 1.0
_LOST = "The connection to the Dask scheduler was lost, or the tasks were cancelled there."


class Cluster:
    """The workers of `client`, or of the scheduler at `address`. Only a client made here is closed here."""

    def __init__(self, task: Task, client: Any, address: str | None) -> None:
        try:
            import cloudpickle  # It comes with Dask, and also sends a predictor that is a lambda.
            import distributed
        except ImportError as error:
            raise InputError("A cluster needs Dask, the extra adatap[dask]: pip install dask distributed.") from error
        if address is None and not isinstance(client, distributed.Client):
            raise InputError(f"client must be a distributed.Client; got {client!r}. An address is a scheduler.")
        if address is None and client.status != "running":
            raise InputError(f"The Dask client is {client.status}, not running. Connect a new one.")
        patience = os.environ.get("ADATAP_WORKER_WAIT", "30")
        with suppress(ValueError):
            patience = float(patience)  # type: ignore[assignment]
        self._patience = positive("ADATAP_WORKER_WAIT", patience)
        self._owned = address is not None
        self._client = client if address is None else _connect(address)
        self._name, self._serial = f"adatap-{uuid.uuid4().hex}", itertools.count()
        self._slots, self._counted_at, self._staffed_at = 0, -_POLL_SECONDS, time.monotonic()
        # The task and its data are sent once. Scattered data would die with its worker, but the scheduler can
        # load these bytes again on another, and does not itself need adatap to do so.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"adatap_input-{uuid.uuid4().hex}"
            self._task = self._client.submit(pickle.loads, cloudpickle.dumps(task), key=key)

    def window(self) -> int:
        self._count_workers()
        return 2 * max(self._slots, 1)

    def submit(self, index: int) -> Any:
        self._require_connection()
        key = self._name, next(self._serial)
        return self._client.submit(operator.call, self._task, index, key=key, priority=-index)

    def wait(self, futures: list[Any]) -> Any:
        import distributed

        while True:
            for future in futures:
                if future.status not in ("pending", "lost"):
                    return future
            self._count_workers()
            with self._client.as_current(), suppress(TimeoutError, CancelledError):
                distributed.wait(futures, _POLL_SECONDS, "FIRST_COMPLETED")

    def result(self, future: Any) -> Any:
        import distributed

        while True:
            try:
                # The worker may die while it holds the answer, and then the task runs again.
                value = future.result(_POLL_SECONDS)
                future.release()  # A traceback may keep the future alive, and its answer on the worker.
                return value
            except TimeoutError:
                if future.status == "error":
                    raise
                self._count_workers()
            except CancelledError as error:
                raise ConnectionError(_LOST) from error
            except distributed.KilledWorker as error:
                raise WorkerDied("Every worker that tried this task died, perhaps short of memory.") from error
            except ModuleNotFoundError as error:
                raise InputError(f"A worker lacks {error.name}. Install adatap on every worker.") from error

    def close(self, futures: list[Any]) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.cancel([*futures, self._task])
        if self._owned:
            with suppress(OSError):
                self._client.close(CONNECT_SECONDS)

    def _require_connection(self) -> None:
        if self._client.status != "running" or self._task.cancelled():
            raise ConnectionError(_LOST)

    def _count_workers(self) -> None:
        """Keep up with a cluster that grows or shrinks, and refuse to wait for ever on an empty one."""
        self._require_connection()
        now = time.monotonic()
        if now - self._counted_at < _POLL_SECONDS:
            return
        try:
            threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=_POLL_SECONDS)
        except TimeoutError:
            return  # The scheduler is busy, or gone, and then the client will say so.
        except OSError as error:
            raise ConnectionError(_LOST) from error
        self._slots, self._counted_at = sum(threads.values()), now
        if self._slots:
            self._staffed_at = now
        elif now - self._staffed_at > self._patience:
            raise ConnectionError(
                f"The Dask scheduler has had no workers for {self._patience:g} s. Start one with "
                f"'dask worker {self._client.scheduler.address}', or set ADATAP_WORKER_WAIT to wait longer."
            )


def _connect(address: str) -> Any:
    import distributed

    if not isinstance(address, str) or not address.strip():
        raise InputError(f"scheduler must be an address such as tcp://127.0.0.1:8786; got {address!r}.")
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check the address, which looks like "
            "tcp://127.0.0.1:8786, and that 'dask scheduler' is running there."
        ) from error
