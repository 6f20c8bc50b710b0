"""The directories of a TIFF, a BigTIFF, or a RAW file that is built like one (TIFF 6.0, section 2).

A directory that is cut off or over a limit raises struct.error.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

MAGIC = b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"IIRO", b"IIRS", b"MMOR"  # the last are Olympus's
HEADERS = (*MAGIC, b"IIU\0")  # also Panasonic's, whose directories tell little of its image

_FIRST_LAYOUT_TAG, _CHILDREN = 256, 330
_NUMBERS = {3: "H", 4: "I", 13: "I", 16: "Q", 18: "Q"}  # by the type of a field
_MOST_DIRECTORIES, _MOST_FIELDS, _MOST_CHILDREN = 4096, 256, 16
_MOST_BYTES = 16 << 20  # of all the directories and values that are read from one file

Fields = dict[int, tuple[int, ...]]


class TiffFile:
    """Reads the directories of an open file, and none of its image data."""

    def __init__(self, file: BinaryIO, size: int, base: int = 0) -> None:
        """Read the header at `base`, from which all offsets count, as they do in a maker note."""
        self.file, self.size, self.base, self._room = file, size, base, _MOST_BYTES
        start = self.read(0, 4)
        self.order = "<" if start.startswith(b"II") else ">"
        self.offset_form = "Q" if b"+" in start else "I"

    def read(self, at: int, length: int) -> bytes:
        """The `length` bytes at offset `at`."""
        self._room -= length
        if self._room < 0 or self.base + at + length > self.size:
            raise struct.error("a directory is cut off or too large")
        self.file.seek(self.base + at)
        return self.file.read(length)

    def unpack(self, form: str, at: int) -> tuple[int, ...]:
        """The numbers at offset `at`, in the file's byte order. `form` is a struct format."""
        return struct.unpack(self.order + form, self.read(at, struct.calcsize(self.order + form)))

    def directory(self, at: int) -> "Directory":
        """The directory at offset `at`."""
        is_big, offset = self.offset_form == "Q", self.offset_form
        (count,), first = self.unpack("Q" if is_big else "H", at), at + (8 if is_big else 2)
        entry = struct.Struct(f"{self.order}HH{offset}{offset}")
        entries = entry.iter_unpack(self.read(first, entry.size * min(count, _MOST_FIELDS)))
        fields = {
            tag: (kind, length, first + entry.size * (number + 1) - struct.calcsize(offset), value)
            for number, (tag, kind, length, value) in enumerate(entries)
        }
        return Directory(self, fields, first + entry.size * count)

    def directories(self) -> Iterator["Directory"]:
        """Yield each directory and subdirectory once."""
        places = list(self.unpack(self.offset_form, struct.calcsize(self.offset_form)))
        seen = {0, *places}
        for number, place in enumerate(places):
            if number == _MOST_DIRECTORIES:
                return
            yield (directory := self.directory(place))
            children = directory.numbers(_CHILDREN)[:_MOST_CHILDREN]
            new = {*children, *self.unpack(self.offset_form, directory.end)} - seen
            places += sorted(new)
            seen |= new


@dataclass(frozen=True)
class Directory:
    """One directory. The values of its fields are read when they are asked for."""

    tiff: TiffFile
    fields: dict[int, tuple[int, int, int, int]]  # by tag: type, count, the value's place, value
    end: int  # where the offset of the next directory stands

    def numbers(self, tag: int) -> tuple[int, ...]:
        """The values of a field of unsigned integers. Empty if it is missing or of another type."""
        kind, count, place, offset = self.fields.get(tag, (0, 0, 0, 0))
        if kind not in _NUMBERS:
            return ()
        form = f"{count}{_NUMBERS[kind]}"
        is_inside = struct.calcsize(form) <= struct.calcsize(self.tiff.offset_form)
        return self.tiff.unpack(form, place if is_inside else offset)

    def number(self, tag: int, default: int = 0) -> int:
        """The first value of a field of unsigned integers, or the default."""
        return (*self.numbers(tag)[:1], default)[0]

    def offset(self, tag: int) -> int:
        """Where the values of a long field lie, or 0 if it is missing."""
        return self.fields.get(tag, (0, 0, 0, 0))[3]


def directories(data: bytes) -> Iterator[Fields]:
    """Yield the integer layout fields of each directory and subdirectory of a TIFF, by tag."""
    for directory in TiffFile(io.BytesIO(data), len(data)).directories():
        tags = (tag for tag in directory.fields if _FIRST_LAYOUT_TAG <= tag <= _CHILDREN)
        yield {tag: values for tag in tags if (values := directory.numbers(tag))}
