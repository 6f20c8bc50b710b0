"""Running several generators at once, while reading them one after the other."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")

_END = object()


def overlapped(runs: Iterable[Iterator[T]], at_once: Callable[[], int]) -> Iterator[T]:
    """Yield the items of all runs in order, while up to `at_once()` runs work ahead in threads.

    Their items wait in memory until it is their turn.
    """
    started: deque[Iterator[T]] = deque()
    for run in runs:
        limit = at_once()
        started.append(_ahead(run) if limit > 1 else run)
        while len(started) >= limit:
            yield from started.popleft()
    while started:
        yield from started.popleft()


def _ahead(run: Iterator[T]) -> Iterator[T]:
    """Start consuming an iterator in a thread, and return one that replays it, errors too."""
    queue: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

    def produce() -> None:
        try:
            for item in run:
                queue.put((item, None))
            queue.put((_END, None))
        except BaseException as error:
            queue.put((None, error))

    def consume() -> Iterator[T]:
        while True:
            item, error = queue.get()
            if error:
                raise error
            if item is _END:
                return
            yield item

    threading.Thread(target=produce, daemon=True).start()
    return consume()
