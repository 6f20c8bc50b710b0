"""The progress of a batch of photos. Each takes seconds, so it counts before it is finished."""

import time
from collections.abc import Sequence

from albumzip.archive.contents import stored_size
from albumzip.errors import AlbumzipError
from albumzip.packer.routes.job import Outcome
from albumzip.photo.kinds import pixel_count
from albumzip.reports import Meter

PATIENCE = 0.5  # seconds between calls of `at_work`

_PLANNED = 0.05  # the share of the work on a photo that is done once it is described
_SECONDS_PER_PIXEL = 0.6e-6


class BatchProgress:
    """Reports to a meter what share of each photo of a batch is done, as bytes of its file.

    A photo is known by its file's index.
    """

    def __init__(self, meter: Meter, files: Sequence[bytes]) -> None:
        self._meter, self._files = meter, files
        self._reported = [0] * len(files)
        self._started: dict[int, float] = {}

    def planned(self, number: int) -> None:
        """Report that a photo has been described for the plan."""
        self.reach(number, _PLANNED)

    def at_work(self, number: int) -> None:
        """Report a guess at a running photo's progress, from the time since the first call.

        The guess never reaches the end.
        """
        spent = time.monotonic() - self._started.setdefault(number, time.monotonic())
        usual = 1 + _SECONDS_PER_PIXEL * pixel_count(self._files[number])
        self.reach(number, 0.9 * (1 - 0.3 ** (spent / usual)))

    def reach(self, number: int, share: float) -> None:
        """Raise a photo's progress to a share from 0 to 1. Progress never goes back."""
        if (more := int(share * len(self._files[number])) - self._reported[number]) > 0:
            self._reported[number] += more
            self._meter(more)

    def finished(self, number: int, outcome: Outcome | AlbumzipError) -> None:
        """Report that a photo is done, with its original and stored sizes.

        After an error, the photo counts as stored at its original size.
        """
        size = len(self._files[number])
        self._meter.coded(
            size, stored_size(outcome.content) if isinstance(outcome, Outcome) else size
        )
        self.reach(number, 1)
