"""The constants that turn the time for a sample into the time of a `pack`.

`python -m tools.benchmark.estimates` shows whether they still hold after a change to a coder.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scaling:
    """A photo's time in `pack`, in multiples of the time that was measured on its miniature."""

    once: float  # for the work that does not grow with the photo
    by_area: float  # for each area of the miniature's size in the photo

    def seconds(self, measured: float, growth: float) -> float:
        """The seconds for a photo that has `growth` times the pixels of its miniature."""
        return measured * (self.once + self.by_area * growth)


LOSSY = Scaling(0.55, 0.36)  # from `code_file` on the miniature
EXACT = Scaling(1.05, 0.84)  # from the learned coder's `expected_size`
HEIC = Scaling(1.0, 0.65)  # from the probes on a mosaic, for `--lossy-heic`
GLANCE = Scaling(8.0, 1.7)  # from one run of x265, for any mode

COARSE = 1.25  # on top of LOSSY under the default quality, where searches take more tries

# What trying a parent adds to a photo's time, as a share of it.
PARENT_IN_HEVC = 1.1
PARENT_IN_COARSE_HEVC = 2.0  # under the default quality, where P pictures get a slower encoder
SCREENING = 0.15  # for a parent that is of no use to HEVC
PARENT_IN_LEARNED = 0.4
PLANNING = 2.0  # a photo's part of a plan, in multiples of the time to describe it

RECORD_SECONDS = 0.0005  # for each file, in the one process that reads and writes
START_SECONDS = 1.5  # for the workers to load the image libraries
