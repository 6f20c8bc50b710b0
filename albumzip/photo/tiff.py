"""Where the uncompressed samples of a TIFF file lie (TIFF 6.0, sections 2, 3 and 15)."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

MAGIC = b"II*\0", b"MM\0*"

_WIDTH, _BITS, _COMPRESSION, _PHOTOMETRIC, _CHANNELS, _PLANAR = 256, 258, 259, 262, 277, 284
_STRIPS, _STRIP_BYTES, _TILE_WIDTH, _TILES, _TILE_BYTES, _CHILDREN = 273, 279, 322, 324, 325, 330
_NUMBERS = {3: "H", 4: "I", 13: "I"}  # by the type of a field
_MOSAIC = 32803  # a sensor's own samples
_MOST_DIRECTORIES, _MOST_VALUES = 256, 1 << 17

Fields = dict[int, tuple[int, ...]]


class Area(NamedTuple):
    """The uncompressed samples of one image, as runs of whole rows.

    The tiles of a tiled image count as standing one below the other.
    """

    width: int
    channels: int
    sample_bytes: int
    runs: tuple[tuple[int, int], ...]  # the start and length of each

    @property
    def size(self) -> int:
        return sum(length for _, length in self.runs)


def areas(data: bytes) -> list[Area]:
    """The areas of the uncompressed 8-bit and 16-bit images in a TIFF, up to any damage."""
    found = []
    with suppress(struct.error):
        for fields in directories(data):
            if area := _area(fields, len(data)):
                found.append(area)
    return found


def is_mostly_samples(data: bytes) -> bool:
    """Whether a file is a TIFF of which more than half is uncompressed samples."""
    return data.startswith(MAGIC) and 2 * sum(area.size for area in areas(data)) > len(data)


def directories(data: bytes) -> Iterator[Fields]:
    """Yield the integer layout fields of each directory and subdirectory of a TIFF, by tag.

    Raises struct.error at a directory that is cut off.
    """
    order = "<" if data.startswith(b"II") else ">"
    places = list(struct.unpack_from(f"{order}I", data, 4))
    for number, place in enumerate(places):
        if number == _MOST_DIRECTORIES:
            return
        (count,), fields = struct.unpack_from(f"{order}H", data, place), {}
        for at in range(place + 2, place + 2 + 12 * min(count, 256), 12):
            tag, kind, length, offset = struct.unpack_from(f"{order}HHII", data, at)
            if kind in _NUMBERS and _WIDTH <= tag <= _CHILDREN and 0 < length <= _MOST_VALUES:
                form = struct.Struct(f"{order}{length}{_NUMBERS[kind]}")
                fields[tag] = form.unpack_from(data, at + 8 if form.size <= 4 else offset)
        yield fields
        following = struct.unpack_from(f"{order}I", data, place + 2 + 12 * count)
        places += {*fields.get(_CHILDREN, ())[:16], *following} - {0, *places}


def _area(fields: Fields, size: int) -> Area | None:
    """The area that a directory describes in a file of `size` bytes, or None if unsuitable."""

    def first(tag: int, default: int = 1) -> int:
        return fields.get(tag, (default,))[0]

    bits, width = set(fields.get(_BITS, ())), first(_TILE_WIDTH, first(_WIDTH, 0))
    channels = first(_CHANNELS) if first(_PLANAR) == 1 else 1
    if first(_COMPRESSION) != 1 or bits not in ({8}, {16}) or not (width and 0 < channels <= 4):
        return None
    if first(_PHOTOMETRIC) == _MOSAIC and channels == 1 and not width % 2:
        width, channels = width // 2, 2  # neighbours are of different colours
    sample_bytes = first(_BITS) // 8
    row = width * channels * sample_bytes
    starts = fields.get(_TILES) or fields.get(_STRIPS, ())
    lengths = fields.get(_TILE_BYTES) or fields.get(_STRIP_BYTES, ())
    runs: list[tuple[int, int]] = []
    for start, length in zip(starts, lengths, strict=False):
        length = max(min(length, size - start), 0) // row * row
        if runs and sum(runs[-1]) == start:
            runs[-1] = runs[-1][0], runs[-1][1] + length
        elif length:
            runs.append((start, length))
    return Area(width, channels, sample_bytes, tuple(runs)) if runs else None
