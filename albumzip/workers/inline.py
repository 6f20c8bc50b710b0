"""A pool without workers, for a task that runs a scheduler of its own."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from albumzip.workers.pool import attempt

T = TypeVar("T")


class InlinePool:
    """A Pool that runs each task at once in the caller's thread.

    `timings` holds the arguments and the seconds of each task.
    """

    count, threads, task_memory, is_local = 1, 1, sys.maxsize, True

    def __init__(self) -> None:
        self.timings: list[tuple[tuple[Any, ...], float]] = []

    def submit(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        future: Future[Any] = Future()
        start = time.perf_counter()
        result, error = attempt(function, arguments)
        self.timings.append((arguments, time.perf_counter() - start))
        if error:
            future.set_exception(error)
        else:
            future.set_result(result)
        return future

    def preload(self, module: str, tasks: int) -> None:
        """Do nothing, because there is no worker to prepare."""
