"""Single tags of a TIFF, a BigTIFF or an EXIF block, read without the rest of the file."""

import re

from albumzip.photo.capture.window import Order, Window
from albumzip.photo.tiff import HEADERS

XMP, ORIGINAL, DIGITIZED = 0x02BC, 0x9003, 0x9004
HEADER = re.compile(b"|".join(map(re.escape, HEADERS)))
_EXIF = 0x8769
_UNIT_SIZES = {1: 1, 2: 1, 4: 4, 7: 1, 13: 4, 16: 8, 18: 8}  # of the types of text and of offsets
_MOST_ENTRIES = 1000


def values(tiff: Window) -> dict[int, Window]:
    """The texts, byte strings and offsets in the first directory and its EXIF directory, by tag."""
    header = tiff.read(0, 4)
    order: Order = "little" if header[:2] == b"II" else "big"
    width = 8 if b"+" in header else 4
    found = _directory(tiff, tiff.number(width, width, order), order, width)
    if _EXIF in found:
        found |= _directory(tiff, found[_EXIF].number(0, width, order), order, width)
    return found


def _directory(tiff: Window, at: int, order: Order, width: int) -> dict[int, Window]:
    """The values in one directory. `width` is the size of an offset."""
    count_size, entry_size = 2 if width == 4 else 8, 4 + 2 * width
    count = min(tiff.number(at, count_size, order), _MOST_ENTRIES)
    table = tiff.read(at + count_size, count * entry_size)
    found = {}
    for start in range(0, len(table) - entry_size + 1, entry_size):
        entry = table[start : start + entry_size]
        fields = entry[:2], entry[2:4], entry[4:-width], entry[-width:]
        tag, kind, units, place = (int.from_bytes(field, order) for field in fields)
        if size := units * _UNIT_SIZES.get(kind, 0):
            inline = at + count_size + start + entry_size - width
            found[tag] = tiff.part(place if size > width else inline, size)
    return found
