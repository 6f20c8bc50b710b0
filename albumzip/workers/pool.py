"""What every pool of workers offers, and how a worker runs a task."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol, TypeVar

from albumzip.errors import AlbumzipError

T = TypeVar("T")

# A task is told how many threads it may use, so the libraries start none of their own.
ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"), "1"
)


class WorkerCrashError(AlbumzipError):
    """A worker died twice on one task."""


class PoolLostError(Exception):
    """The pool failed, not a task. It is no AlbumzipError, so that no fallback hides it."""


class Pool(Protocol):
    """The interface to workers that run tasks.

    Whatever goes wrong in a task, its future raises AlbumzipError.
    """

    @property
    def count(self) -> int:
        """How many tasks run at one time."""

    @property
    def task_memory(self) -> int:
        """The bytes of memory that the tasks which run at one time may take together."""

    @property
    def threads(self) -> int:
        """How many threads a task can use when it runs alone."""

    @property
    def is_local(self) -> bool:
        """Whether the tasks share this machine's memory."""

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        """Have a worker call the function. The function, arguments and result must pickle."""

    def preload(self, module: str, tasks: int) -> None:
        """Let the workers for this many tasks import a module before they need it."""


def attempt(
    function: Callable[..., T], arguments: tuple[Any, ...]
) -> tuple[T | None, AlbumzipError | None]:
    """Call a task's function, and return its result and None, or None and an AlbumzipError."""
    try:
        return function(*arguments), None
    except Exception as error:
        return None, error if isinstance(error, AlbumzipError) else AlbumzipError(repr(error))
