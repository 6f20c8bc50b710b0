"""What the tasks of an estimate return."""

from typing import NamedTuple


class Cost(NamedTuple):
    """The stored bytes and the CPU seconds that packing a file is expected to take."""

    size: float
    seconds: float
