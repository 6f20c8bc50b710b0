"""A Dask cluster as a pool. Tasks carry their own data, so workers need no shared disk."""

import logging
import os
import pickle
import time
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from importlib.metadata import version
from typing import Any, TypeVar

from albumzip.errors import AlbumzipError, cause
from albumzip.workers.pool import ONE_THREAD, PoolLostError, WorkerCrashError, attempt

T = TypeVar("T")

_TIMEOUT = 15  # seconds to reach the scheduler, also again after losing it
_MOST_TASKS = 512  # on the cluster at one time
_RECOUNT = 5.0  # seconds after which workers may have come or gone
_LOG = logging.getLogger("albumzip")


class DaskPool:
    """A Pool whose tasks run on a Dask cluster.

    The scheduler keeps each task until it is done, and runs a lost worker's tasks again.
    """

    task_memory = 1 << 62  # Dask watches its workers' memory
    threads = 1
    is_local = False

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise AlbumzipError("--scheduler needs Dask: install albumzip's extra [dask]") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)  # it logs tracebacks
        warnings.filterwarnings("ignore", "Sending large graph")
        self._address, self._version = address, version("albumzip")
        try:
            distributed.comm.get_address_host_port(address)  # Client hangs on a malformed one
            self._client = distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
        except Exception as error:  # a malformed address raises nearly anything
            raise AlbumzipError(f"{address}: no Dask scheduler answers: {cause(error)}") from error
        self._waiting = ThreadPoolExecutor(_MOST_TASKS)
        self._count, self._counted = -1, -_RECOUNT

    @property
    def count(self) -> int:
        """The number of the cluster's threads, counted anew every few seconds. It is at least 1."""
        if time.monotonic() - self._counted > _RECOUNT:
            try:
                count = sum(self._client.nthreads().values())
            except Exception as error:
                raise PoolLostError("the scheduler is gone") from error
            if not count and self._count:
                _LOG.warning("%s: waiting for a Dask worker to join", self._address)
            self._count, self._counted = count, time.monotonic()
        return max(self._count, 1)

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        return self._waiting.submit(self._run, function, arguments)

    def preload(self, module: str, tasks: int) -> None:
        """Do nothing: a cluster's workers outlive a run, and keep what they have loaded."""

    def __enter__(self) -> "DaskPool":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._waiting.shutdown(wait=False, cancel_futures=True)
        self._client.close()
        if isinstance(error, PoolLostError):
            raise AlbumzipError(f"{self._address}: {error}; what was finished is kept") from error

    def _run(self, function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        """Run one task on the cluster, and wait for its result."""
        from distributed import KilledWorker

        # Dask would search plain arguments for its own kinds of task, and rebuild them.
        task = pickle.dumps((function, arguments))
        try:
            key = f"{function.__name__}-{uuid.uuid4().hex}"
            result, failure = self._result(
                self._client.submit(_on_worker, self._version, task, key=key)
            )
        except KilledWorker as error:
            raise WorkerCrashError("several workers died of it") from error
        except Exception as error:
            raise PoolLostError(f"the cluster failed: {cause(error).splitlines()[0]}") from error
        if failure:
            raise failure
        return result

    def _result(self, future: Any) -> Any:
        """Wait for a Dask future, but give up once the client has closed.

        Dask never ends a task that it was given while it tried in vain to reconnect.
        """
        while self._client.status not in ("closing", "closed"):
            try:
                return future.result(timeout=_RECOUNT)
            except TimeoutError:
                if future.status == "error":
                    raise
        raise ConnectionError("the scheduler is gone")


def _on_worker(expected: str, task: bytes) -> tuple[Any, AlbumzipError | None]:
    """Run a pickled task on a Dask worker, which must have the `expected` version of albumzip."""
    if (found := version("albumzip")) != expected:
        raise RuntimeError(f"a worker has albumzip {found}, not {expected}")
    os.environ.update(ONE_THREAD)  # before the task loads its libraries
    return attempt(*pickle.loads(task))
