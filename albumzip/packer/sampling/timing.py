"""Timing the work on a sample, and the constants that turn it into the time of a `pack`.

`python -m tools.benchmark.estimates` shows whether they still hold after a change to a coder.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from numba.core import event

T = TypeVar("T")


@dataclass(frozen=True)
class Scaling:
    """A photo's time in `pack`, in multiples of the time that was measured on its miniature."""

    once: float  # for the work that does not grow with the photo
    by_area: float  # for each area of the miniature's size in the photo

    def seconds(self, measured: float, growth: float) -> float:
        """The seconds for a photo that has `growth` times the pixels of its miniature."""
        return measured * (self.once + self.by_area * growth)


LOSSY = Scaling(0.55, 0.36)  # from `code_file` on the miniature
EXACT = Scaling(0.9, 0.72)  # from the learned coder's `expected_size`
HEIC = Scaling(1.0, 0.65)  # from the probes on a mosaic, for `--lossy-heic`
GLANCE = Scaling(8.0, 1.7)  # from one run of x265, for any mode

# What trying a parent adds to a photo's time, as a share of it.
PARENT_IN_HEVC = 1.1
PARENT_IN_COARSE_HEVC = 2.0  # under the default quality, where P pictures get a slower encoder
SCREENING = 0.15  # for a parent that is of no use to HEVC
PARENT_IN_LEARNED = 0.4
PLANNING = 2.0  # a photo's part of a plan, in multiples of the time to describe it

RECORD_SECONDS = 0.0005  # for each file, in the one process that reads and writes
START_SECONDS = 1.5  # for the workers to load the image libraries


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """Call `work`, and return its result and CPU seconds, without those to compile or load code."""
    compiling, start = _CompilingTime(), time.process_time()
    with event.install_listener("numba:compiler_lock", compiling):
        result = work()
    return result, max(time.process_time() - start - compiling.seconds, 0)


class _CompilingTime(event.Listener):
    """Adds up the CPU seconds for which numba holds its compiler's lock, which it may nest."""

    def __init__(self) -> None:
        self.seconds, self._depth, self._start = 0.0, 0, 0.0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self._start = time.process_time()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.seconds += time.process_time() - self._start
