"""Fuzz motion photos and the HEIF container: python -m tools.fuzz_motion -max_total_time=600"""

import contextlib
import sys

import atheris

with atheris.instrument_imports(include=["albumzip"]):
    from albumzip.errors import UnsuitableError
    from albumzip.photo.heif.damage import damage_of
    from albumzip.photo.heif.main import MainImage
    from albumzip.photo.heif.patch import with_tiles
    from albumzip.photo.heif.retag import image_digest
    from albumzip.photo.imagedata import tags_of
    from albumzip.photo.kinds import is_heic, pixel_count
    from albumzip.photo.motion import clip_of, with_clip

from tests import motion, photos
from tools.fuzzing import fuzz

_CLIPS = motion.stub_clip(1), motion.stub_clip(10_000)  # with fewer digits, and with more


def containers(data: bytes) -> None:
    """Fuzz one file. It is refused, or takes other clips and other tiles and keeps the rest."""
    clip = clip_of(data)
    for other in _CLIPS if clip else ():
        with contextlib.suppress(UnsuitableError):
            assert clip_of(with_clip(data, other)) == other
    if not is_heic(data):
        return
    damage_of(data), pixel_count(data), tags_of(data)
    with contextlib.suppress(UnsuitableError):
        image_digest(data)
        image = MainImage.read(data)
        result = with_tiles(image, b"\0\0\0\x08hvcC", [b"tile"] * len(image.tiles))
        assert clip_of(result) == clip


def _seeds() -> list[bytes]:
    clip, scene = motion.stub_clip(100), photos.scene(64, 64) // 128
    grid = photos.heic(photos.scene(128, 64) // 128, quality=1, tile_size=64, xmp=b"<x/>")
    return [
        grid + b"\r\n",
        grid[:32].replace(b"heic", b"mif1") + grid[32:],
        motion.google_heic(clip, scene),
        motion.micro_video(clip, scene, after=b"debug"),
        *(motion.google_jpeg(clip, scene, True, elements) for elements in (False, True)),
        *(motion.samsung_jpeg(clip, scene, tags) for tags in ("container", "micro", None)),
        *(motion.samsung_heic(clip, scene, way) for way in ("beside", "inside", "box", "bare")),
    ]


def main() -> None:
    fuzz(containers, _seeds(), sys.argv[1:])


if __name__ == "__main__":
    main()
