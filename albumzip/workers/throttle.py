"""Holding tasks back until there is memory for them."""

from collections.abc import Collection

from albumzip.workers.pool import Pool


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
