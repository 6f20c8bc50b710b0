"""Coding a HEIC file's main image again just above a floor, in the same container and grid."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from albumzip.codec.heic.tiles import Decoded, to_rgb, upright, view_for
from albumzip.codec.hevc.encoder import Encoder, is_available
from albumzip.codec.hevc.parameters import with_one_buffer
from albumzip.codec.original import Original
from albumzip.codec.probing import ProbingCoder
from albumzip.errors import UnsuitableError
from albumzip.limits import LOSSY_SHARE
from albumzip.photo.heif import config
from albumzip.photo.heif.items import Items
from albumzip.photo.heif.main import MainImage, Signal
from albumzip.photo.heif.patch import with_tiles
from albumzip.photo.jpeg.form import Form
from albumzip.photo.jpeg.segments import Sampling
from albumzip.photo.motion import clip_of
from albumzip.photo.planes import Array, Planes, padded
from albumzip.quality.search import Trial
from albumzip.quality.ssimulacra2 import Score
from albumzip.settings import Settings

READERS_DIFFER = 0.2  # points of score by which HEIC readers differ, through rounding


@dataclass(frozen=True)
class HeicOriginal(Original):
    """The main image of an original HEIC file, with the colour signalling that gives its RGB."""

    has_sensor_noise = False  # the phone and its encoder have smoothed that away

    signal: Signal

    def pixels(self, planes: Planes) -> Array:
        """The RGB pixels that a viewer makes of these planes, before any rotation."""
        return to_rgb(planes, (self.form.width, self.form.height), self.signal)

    def score(self, planes: Planes) -> Score:
        """The score of these planes, converted to RGB and not rotated, against the original."""
        return self.graded(self.pixels(planes))


@dataclass(frozen=True)
class Recoded:
    """A HEIC file whose main image was coded again, with its score and the encodes it took."""

    image: MainImage
    score: Score
    original: HeicOriginal
    encodes: int

    @property
    def data(self) -> bytes:
        """The bytes of the whole recoded HEIC file."""
        return self.image.items.data


def recode(data: bytes, settings: Settings, threads: int = 1) -> Recoded:
    """Code a HEIC file's tiles again, as small as the floor allows, and keep its other items.

    The score is measured on the finished file, read afresh. Raises UnsuitableError with the reason
    if the file cannot be recoded, or would shrink too little.
    """
    image, decoded, original = _read(data, settings, threads)
    planes, chroma = original.planes, original.planes.chroma
    coder, tiles, tried = (
        ProbingCoder(original, settings, READERS_DIFFER),
        _tiles(image, decoded, planes),
        [],
    )
    setup = coder.setup(chroma)
    encoder = _for_tiles(setup.encoder, decoded.own_signal)
    shown = replace(original, rgb=upright(original.rgb, image))

    def attempt(quantizer: float) -> Trial[bytes]:
        """Code all tiles at one quantizer, and score the HEIC file that results."""
        with ThreadPoolExecutor(threads) as pool:
            pictures = list(pool.map(partial(encoder.encode, quantizer=quantizer), tiles))
        sets = {(picture.vps, picture.sps, picture.pps) for picture in pictures}
        contents = [config.content_of(picture.slice) for picture in pictures]
        vps, sps, pps = sets.pop()
        record = config.record_box((with_one_buffer(vps), with_one_buffer(sps), pps), chroma)
        file = with_tiles(image, record, contents)
        again = Decoded.of(replace(image, items=Items.read(file)))
        if sets or again.own_signal != decoded.own_signal:
            raise UnsuitableError("x265 does not keep its signalling")
        tried.append(quantizer)
        score = shown.graded(upright(original.pixels(again.planes), image))
        return Trial(quantizer, score, len(file), file)

    best = coder.search(attempt, setup)
    if not best:
        raise UnsuitableError(f"HEVC cannot hold {settings.floor}")
    # A motion photo's clip may be most of the file, and says nothing of what the still saves.
    clip_size = len(clip_of(data) or b"")
    if best.size - clip_size > LOSSY_SHARE * (len(data) - clip_size):
        raise UnsuitableError("lossy coding would save too little")
    items = Items.read(best.result)
    return Recoded(replace(image, items=items), best.score, original, len(tried))


def _read(data: bytes, settings: Settings, threads: int) -> tuple[MainImage, Decoded, HeicOriginal]:
    """Parse a HEIC file, decode its main image, and prepare that image for scoring.

    Raises UnsuitableError if the file is broken or unusual, or if x265 is missing.
    """
    image = MainImage.read(data)
    if not is_available():
        raise UnsuitableError("x265 is missing")
    decoded = Decoded.of(image)
    signal = image.signal or decoded.own_signal
    form = Form(*image.size, cast(Sampling, decoded.planes.chroma))
    pixels = to_rgb(decoded.planes, image.size, signal), decoded.planes.cropped(*form.padded_size)
    original = HeicOriginal(form, *pixels, view_for(image, signal), settings.floor, threads, signal)
    return image, decoded, original


def _for_tiles(encoder: Encoder, signal: Signal) -> Encoder:
    """A copy of the encoder that codes tiles as still pictures with this colour signalling.

    The copy uses one thread and no wavefronts, because tiles are shared out among the threads.
    """
    changes = {
        "wpp": 0,
        "ref": 1,
        "total-frames": 1,  # for the Main Still Picture profile
        "range": "full" if signal.is_full_range else "limited",
        "colorprim": signal.primaries,
        "transfer": signal.transfer,
        "colormatrix": signal.matrix,
        "chromaloc": None,
    }
    return replace(encoder, changes={**encoder.changes, **changes}, threads=1)


def _tiles(image: MainImage, decoded: Decoded, visible: Planes) -> list[Planes]:
    """Cut the visible image into the tiles of the file's grid.

    The area beyond the image repeats its edge, which is cheapest to code. The tiles come row by
    row, and `decoded` only gives the grid's size.
    """
    pairs = zip(visible.all, decoded.planes.all, strict=True)
    rows, planes = len(image.tiles) // image.columns, [padded(a, *b.shape[::-1]) for a, b in pairs]
    split = (
        [t for row in np.vsplit(p, rows) for t in np.hsplit(row, image.columns)] for p in planes
    )
    return [Planes(*three) for three in zip(*split, strict=True)]
