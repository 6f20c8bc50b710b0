"""First figures for a JPEG. They need no compiled code, so they come at once on a first run too."""

from dataclasses import replace

import cv2
import numpy as np

from albumzip.codec import exact
from albumzip.codec.original import Original
from albumzip.codec.probing import ProbingCoder
from albumzip.packer.sampling import timing
from albumzip.packer.sampling.cost import Cost
from albumzip.packer.sampling.miniature import tiles_of
from albumzip.packer.sampling.timed import timed
from albumzip.photo.jpeg import source
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import Planes
from albumzip.quality.ssimulacra2 import Score
from albumzip.settings import Floor, Settings

_PIXELS = 200_000  # too few to be probed
_EXACT_SHARE = 0.76  # of a typical camera's image


class _Unscored(Original):
    """An original of which no coding is scored, because the metric is compiled code."""

    def score(self, planes: Planes) -> Score:
        """A perfect score, whatever the planes."""
        return Score(100, 100)


def costs_of(data: bytes, qualities: tuple[float, ...]) -> list[Cost]:
    """Rough costs of packing a JPEG exactly, and then at each of the qualities.

    A few tiles are encoded once for each quality, with the quantizer that suits a typical photo.
    Raises UnsuitableError for a file that is not coded lossily.
    """
    file = Parsed.of(data)
    form, whole = file.form, source.read_rgb(data)
    tiles = tiles_of(np.ascontiguousarray(whole[..., 1]), _PIXELS)
    rgb = tiles.of_pixels(whole) if tiles else whole[: len(whole) // 2 * 2, : form.width // 2 * 2]
    y, cr, cb = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb))
    planes, growth = Planes(y, cb, cr).with_chroma("420"), whole.size / rgb.size
    form = replace(form, width=planes.size[0], height=planes.size[1])
    around, kept = exact.quick_size(file.metadata.data), _EXACT_SHARE * file.image_size

    def cost_at(floor: Floor) -> Cost:
        """The cost at one quality."""
        original = _Unscored(form, rgb, planes, None, floor, 1)
        setup = ProbingCoder(original, Settings(floor)).setup("420")
        picture, seconds = timed(lambda: setup.encoder.encode(planes, setup.quantizer))
        size = min(growth * len(picture.slice), kept)
        return Cost(around + size, timing.GLANCE.seconds(seconds, growth))

    costs = [cost_at(Floor(quality)) for quality in qualities]
    return [Cost(around + kept, min(cost.seconds for cost in costs)), *costs]
