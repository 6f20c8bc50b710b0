"""The Multi-Picture Format index (CIPA DC-007), which locates images after the first."""

import struct
from dataclasses import dataclass
from typing import Literal

from albumzip.errors import UnsuitableError
from albumzip.photo.appended.splices import Field, distance
from albumzip.photo.jpeg.segments import APP2, Layout

_ENTRIES_TAG = 0xB002
_ENTRY_BYTES = 16


@dataclass(frozen=True)
class MpfIndex:
    """A JPEG's multi-picture index, with positions counted from the start of the file."""

    order: str  # the struct prefix of its byte order
    base: int  # the position that its offsets count from
    table: int  # the position of its first entry
    images: tuple[tuple[int, int], ...]  # the size and offset of each, as written

    def attached(self) -> list[tuple[int, int]]:
        """The start and end of each image after the first."""
        return [
            (self.base + offset, self.base + offset + size)
            for size, offset in self.images[1:]
            if offset
        ]

    def fields(self) -> list[Field]:
        """The fields that hold the size of the first image, and the offset of each other one."""
        order: Literal["little", "big"] = "little" if self.order == "<" else "big"
        found = [distance(self.table + 4, 4, (0, self.images[0][0]), order)]
        for number, (_, offset) in enumerate(self.images[1:], 1):
            at = self.table + number * _ENTRY_BYTES + 8
            found.append(distance(at, 4, (self.base, self.base + offset), order))
        return found


def read_index(data: bytes, layout: Layout) -> MpfIndex | None:
    """A JPEG's multi-picture index, or None. Raises UnsuitableError if it is malformed."""
    found = layout.find(data, APP2, b"MPF\0")
    if not found:
        return None
    base = found[0].start + 8
    tiff = data[base : found[0].end]
    order = {b"II": "<", b"MM": ">"}.get(tiff[:2])
    if len(found) > 1 or not order:
        raise UnsuitableError("its multi-picture index is malformed")
    try:
        (directory,) = struct.unpack_from(f"{order}I", tiff, 4)
        (count,) = struct.unpack_from(f"{order}H", tiff, directory)
        for field in range(directory + 2, directory + 2 + 12 * count, 12):
            tag, _, length, table = struct.unpack_from(f"{order}HHII", tiff, field)
            if tag == _ENTRIES_TAG and length:
                entries = range(table, table + length, _ENTRY_BYTES)
                images = tuple(struct.unpack_from(f"{order}II", tiff, at + 4) for at in entries)
                return MpfIndex(order, base, base + table, images)
    except struct.error:
        raise UnsuitableError("its multi-picture index is malformed") from None
    return None


def repaired(data: bytes, layout: Layout, index_to_end: int) -> bytes:
    """A JPEG with its multi-picture index corrected for a new length of the first image.

    `index_to_end` is the distance in the original from the index's base to the end of that image.
    """
    index = read_index(data, layout)
    if index is None:
        return data
    shift = layout.end - index.base - index_to_end
    patched = bytearray(data)
    for number, (size, offset) in enumerate(index.images):
        if number == 0 and size:
            size = layout.end
        elif number and offset:
            offset += shift
        at = index.table + number * _ENTRY_BYTES + 4
        struct.pack_into(f"{index.order}II", patched, at, size, offset % 2**32)
    return bytes(patched)
