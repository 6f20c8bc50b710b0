"""What packing costs for files that have no miniature, and for clips."""

from contextlib import suppress

import numpy as np

from albumzip.archive.contents import stored_size
from albumzip.codec.clip import recode as clips
from albumzip.errors import UnsuitableError
from albumzip.limits import CLIP_SHARE
from albumzip.packer.routes import raster  # noqa: F401 (or its import would be timed)
from albumzip.packer.routes.table import code_file, code_parts
from albumzip.packer.sampling.cost import Cost
from albumzip.packer.sampling.timed import timed
from albumzip.photo.parts import PartLayout
from albumzip.quality.ssimulacra2 import MIN_SIDE, score
from albumzip.settings import Floor, Settings


def cost_of(data: bytes, settings: Settings) -> Cost:
    """The cost of a file, which is coded whole as `pack` would code it alone."""
    outcome, seconds = timed(lambda: code_file(data, settings))
    return Cost(stored_size(outcome.content), seconds)


def part_cost_of(data: bytes, layout: PartLayout) -> Cost:
    """The cost of one part of a large TIFF or RAW file."""
    (outcome,), seconds = timed(lambda: code_parts([data], [layout], Settings()))
    return Cost(stored_size(outcome.content), seconds)


def clip_costs_of(clip: bytes, qualities: tuple[float, ...]) -> list[Cost]:
    """A clip's own size, followed by its predicted size and seconds at each quality.

    Where coding it again is refused or saves too little, the size stays its own.
    """
    black = np.zeros((MIN_SIDE, MIN_SIDE, 3), np.uint8)
    score(black, black)  # so that no clip's time includes the compiling
    costs = [Cost(len(clip), 0)] * (1 + len(qualities))
    for number, quality in enumerate(qualities, 1):
        with suppress(UnsuitableError):
            size, seconds = clips.predict(clip, Settings(Floor(quality)))
            costs[number] = Cost(size if size <= CLIP_SHARE * len(clip) else len(clip), seconds)
    return costs
