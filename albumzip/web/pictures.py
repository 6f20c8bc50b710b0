"""The pixels of an original beside those of its restored copy. Nothing here touches the disk."""

from dataclasses import dataclass

from albumzip.photo import exif
from albumzip.photo.jpeg import source
from albumzip.photo.planes import Array
from albumzip.quality.ssimulacra2 import score


@dataclass(frozen=True)
class Pair:
    """The upright pixels of an original and its restored copy, and the worst region's place."""

    original: Array
    restored: Array
    worst_at: tuple[int, int]

    @classmethod
    def read(cls, original: bytes, restored: bytes) -> "Pair":
        """Decode and score two JPEGs, and turn both upright by the original's orientation."""
        pixels = source.read_rgb(original), source.read_rgb(restored)
        (x, y), (height, width) = score(*pixels).worst_at, pixels[0].shape[:2]
        turn = exif.orientation(original)
        if turn in (2, 3, 7, 8):
            x, pixels = width - x, (pixels[0][:, ::-1], pixels[1][:, ::-1])
        if turn in (3, 4, 6, 7):
            y, pixels = height - y, (pixels[0][::-1], pixels[1][::-1])
        if turn > 4:
            x, y, pixels = y, x, (pixels[0].swapaxes(0, 1), pixels[1].swapaxes(0, 1))
        return cls(*pixels, (x, y))


def worst_at(original: bytes, restored: bytes) -> tuple[int, int]:
    """The x and y, in the upright photo, of the region where the restored JPEG scores worst."""
    return Pair.read(original, restored).worst_at
