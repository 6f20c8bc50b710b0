"""What packing a HEIC with `--lossy-heic` costs, from probes on its miniature."""

from functools import partial
from typing import cast

from albumzip.codec.heic.recode import READERS_DIFFER, HeicOriginal, recode
from albumzip.codec.heic.tiles import Decoded, to_rgb, view_for
from albumzip.codec.probing import ProbingCoder, size_of
from albumzip.errors import UnsuitableError
from albumzip.limits import LOSSY_SHARE
from albumzip.packer.sampling import timing
from albumzip.packer.sampling.cost import Cost
from albumzip.packer.sampling.miniature import tiles_of
from albumzip.packer.sampling.timed import timed
from albumzip.photo.heif.main import MainImage
from albumzip.photo.jpeg.form import Form
from albumzip.photo.jpeg.segments import Sampling
from albumzip.photo.motion import clip_of
from albumzip.settings import Floor, Settings

_PIXELS = 4_700_000  # of the miniature, of which only a mosaic is coded


def costs_of(data: bytes, kept: Cost, qualities: tuple[float, ...]) -> list[Cost]:
    """A HEIC's exact cost `kept`, followed by its cost under lossy coding at each quality.

    Where that coding is refused or saves too little, the size is that of `kept`.
    """
    clip = len(clip_of(data) or b"")  # only the still has to save enough
    try:
        costs = _recoded(data, [Settings(Floor(each)) for each in qualities])
    except UnsuitableError:
        return [kept] * (1 + len(qualities))
    limit = min(clip + LOSSY_SHARE * (len(data) - clip), kept.size)
    return [kept, *(c if c.size <= limit else Cost(kept.size, c.seconds) for c in costs)]


def _recoded(data: bytes, modes: list[Settings]) -> list[Cost]:
    """The cost of coding a HEIC's main image again in each mode. It is decoded once for all."""
    image = MainImage.read(data)
    decoded, (width, height) = Decoded.of(image), image.size
    planes, signal = decoded.planes.cropped(width, height), image.signal or decoded.own_signal
    tiles = tiles_of(planes.y, _PIXELS)
    planes, size = (tiles.of_planes(planes), tiles.size) if tiles else (planes, image.size)
    form = Form(*size, cast(Sampling, planes.chroma))
    rgb, view = to_rgb(planes, size, signal), view_for(image, signal)
    around = len(data) - sum(len(image.items.content(tile)) for tile in image.tiles)
    costs = []
    for settings in modes:
        original = HeicOriginal(form, rgb, planes, view, settings.floor, 1, signal)
        coder = ProbingCoder(original, settings, READERS_DIFFER)
        setup, seconds = timed(partial(coder.setup, planes.chroma))
        if not setup.probes:  # too small to probe
            costs.append(_whole(data, settings))
            continue
        growth = width * height / coder.sample.planes.y.size
        coded = growth * size_of(setup.probes, coder.mosaic_aim)
        costs.append(Cost(around + coded, timing.HEIC.seconds(seconds, growth)))
    return costs


def _whole(data: bytes, settings: Settings) -> Cost:
    """The cost of really coding a HEIC again. If that is refused, its size stays its own."""
    try:
        return Cost(*timed(lambda: len(recode(data, settings).data)))
    except UnsuitableError:
        return Cost(len(data), 0)
