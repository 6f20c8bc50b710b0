"""Measuring the CPU time of work on a sample, without the time to compile its code."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """Call `work`, and return its result and CPU seconds, without those to compile or load code."""
    from numba.core import event  # here, so that only the workers load numba

    class CompilingTime(event.Listener):
        """Adds up the CPU seconds for which numba holds its compiler's lock, which it may nest."""

        seconds, depth, start = 0.0, 0, 0.0

        def on_start(self, _: Any) -> None:
            if not self.depth:
                self.start = time.process_time()
            self.depth += 1

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if not self.depth:
                self.seconds += time.process_time() - self.start

    compiling, start = CompilingTime(), time.process_time()
    with event.install_listener("numba:compiler_lock", compiling):
        result = work()
    return result, max(time.process_time() - start - compiling.seconds, 0)
