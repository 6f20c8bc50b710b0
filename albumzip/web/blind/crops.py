"""The task of a blind test: code a whole photo, and cut equal crops from it and its original."""

import io
import random
from typing import Literal

import numpy as np
from PIL import Image

from albumzip.archive.decoder import Decoder
from albumzip.errors import UnsuitableError
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg import source
from albumzip.photo.jpeg.form import lossy_form
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import Array
from albumzip.recompress.engine import shrink_jpeg
from albumzip.settings import Floor, Profile, Settings
from albumzip.web.pictures import Pair

Codec = Literal["pack", "shrink"]
Crop = tuple[bytes, bytes]  # of the original, and of the coded photo

_MOST_CROPS = 4


def crops_of(data: bytes, codec: Codec, quality: float, size: tuple[int, int]) -> list[Crop]:
    """Code a JPEG at this quality, and cut a few pairs of PNG crops of at most `size` pixels.

    One pair shows the worst region, and the others lie anywhere. UnsuitableError is raised if the
    photo would keep its pixels, because a pair of equals tests nothing.
    """
    lossy_form(data, Parsed.of(data).layout)
    pair = Pair.read(data, _coded(data, codec, Floor(quality)))
    with source.opened(data) as image:
        profile, grey = image.info.get("icc_profile"), image.mode == "L"
    height, width = pair.original.shape[:2]
    wide, tall = min(size[0], width), min(size[1], height)
    count = min(width * height // (wide * tall), _MOST_CROPS)
    middles = [pair.worst_at]
    middles += [(random.randrange(width), random.randrange(height)) for _ in range(count - 1)]
    crops = []
    for x, y in random.sample(middles, len(middles)):
        left, top = (
            min(max(x - wide // 2, 0), width - wide),
            min(max(y - tall // 2, 0), height - tall),
        )
        a, b = (
            each[top : top + tall, left : left + wide] for each in (pair.original, pair.restored)
        )
        crops.append((_png(a, profile, grey), _png(b, profile, grey)))
    return crops


def _coded(data: bytes, codec: Codec, floor: Floor) -> bytes:
    """The JPEG that a user would get back from this codec.

    UnsuitableError if no pixel would change.
    """
    if codec == "shrink":
        shrunk = shrink_jpeg(data, Profile(floor))
        if shrunk.score is not None:
            return shrunk.data
    elif (content := code_file(data, Settings(floor)).content).lossy:
        return Decoder().file(content)[0]
    raise UnsuitableError(f"{codec} would keep its pixels")


def _png(pixels: Array, profile: bytes | None, grey: bool) -> bytes:
    """The pixels as an uncompressed PNG, so that both crops of a pair have the same length."""
    out = io.BytesIO()
    image = Image.fromarray(np.ascontiguousarray(pixels[..., 0] if grey else pixels))
    image.save(out, "PNG", compress_level=0, icc_profile=profile)
    return out.getvalue()
