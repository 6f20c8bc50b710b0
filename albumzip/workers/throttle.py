"""Holding tasks back until there is memory for them."""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

from albumzip.errors import AlbumzipError
from albumzip.workers.pool import Pool

T = TypeVar("T")


class Throttle:
    """Decides whether a pool can take one more task, from the peak memory of each.

    `queue` is how many tasks may be submitted for each worker. With more than one, any of them
    may come to run together, so the largest must fit.
    """

    def __init__(self, pool: Pool, queue: int = 1) -> None:
        self._pool, self._queue, self._memory = pool, queue, pool.task_memory

    def admits(self, task: int, submitted: Collection[int]) -> bool:
        """Whether a task that needs so many bytes may join the unfinished ones. One always may."""
        workers = self._pool.count
        largest = sorted([task, *submitted])[-workers:]
        has_room = len(submitted) < self._queue * workers and sum(largest) <= self._memory
        return has_room or not submitted


def results_in_order(
    workers: Pool, function: Callable[..., T], tasks: Iterable[tuple[int, tuple[Any, ...]]]
) -> Iterator[T | AlbumzipError]:
    """Call a function on the workers for each task, and yield each result or error in order.

    A task is its peak memory in bytes, and its arguments. It is submitted once there is memory for
    it. Only an AlbumzipError is yielded, and any other is raised.
    """
    running: deque[tuple[Future[T], int]] = deque()
    throttle = Throttle(workers, queue=4)

    def oldest() -> T | AlbumzipError:
        """Wait for the earliest unfinished task, and return its result or its error."""
        try:
            return running.popleft()[0].result()
        except AlbumzipError as error:
            return error

    for needs, arguments in tasks:
        while not throttle.admits(needs, [each for _, each in running]):
            yield oldest()
        running.append((workers.submit(function, *arguments), needs))
    while running:
        yield oldest()
