"""Joins an image and its metadata: "Content" and "Restoring a lossy photo" in format.md."""

from __future__ import annotations

import struct

from . import jpeg

MARK = jpeg.segment(jpeg.DQT, b"\3" + b"albumzip" * 8)
APP2, MP_ENTRIES = 0xE2, 0xB002


def split(metadata: bytes) -> tuple[bytes, bytes]:
    """Returns the segments of the metadata, and the trailing data."""
    end = jpeg.end_of_image(metadata)
    return metadata[2 : end - 2], metadata[end:]


def exact_file(image: bytes, metadata: bytes, cuts: list[list[int]]) -> bytes:
    """Returns the image with each run of segments at its place, and then the trailing data."""
    segments, trailer = split(metadata)
    pieces, start = [], 0
    for position, length in cuts or [[2, len(segments)]]:
        pieces += [image[start:position], segments[:length]]
        start, segments = position, segments[length:]
    return b"".join([*pieces, image[start:], trailer])


def marked(image: bytes) -> bytes:
    """Returns a lossy image with the mark, and without segments of metadata at its start."""
    first = next(each for each in jpeg.segments(image) if not each.is_metadata)
    return jpeg.SOI + MARK + image[first.start : jpeg.end_of_image(image)]


def lossy_file(marked_image: bytes, metadata: bytes, index_to_end: int) -> bytes:
    """Returns the restored file of a lossy photo."""
    segments, trailer = split(metadata)
    photo = bytearray(jpeg.SOI + segments + marked_image[2:])
    if index_to_end:
        repair_index(photo, index_to_end)
    return bytes(photo) + trailer


def repair_index(photo: bytearray, index_to_end: int) -> None:
    """Makes the multi-picture index (CIPA DC-007) agree with the photo's new length."""
    tiff = next(
        each.start + 8
        for each in jpeg.segments(bytes(photo))
        if each.marker == APP2 and each.body.startswith(b"MPF\0")
    )
    order = "<" if photo[tiff : tiff + 2] == b"II" else ">"

    def read(layout: str, place: int) -> tuple[int, ...]:
        return struct.unpack_from(order + layout, photo, tiff + place)

    (directory,) = read("I", 4)
    fields = [read("HHII", directory + 2 + 12 * n) for n in range(read("H", directory)[0])]
    _, _, length, start = next(field for field in fields if field[0] == MP_ENTRIES)
    for entry in range(start, start + length - 15, 16):
        size, offset = read("II", entry + 4)
        if entry == start and size:
            size = len(photo)
        if entry != start and offset:
            offset += len(photo) - tiff - index_to_end
        struct.pack_into(order + "II", photo, tiff + entry + 4, size, offset % 2**32)
