"""The tree of boxes in a QuickTime or MP4 file (ISO/IEC 14496-12)."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_MOVIE_BOXES

_CONTAINERS = {b"moov", b"trak", b"mdia", b"minf", b"stbl", b"dinf", b"udta", b"tref", b"meta"}
_DEEPEST = 8
_FIRST_BOXES = b"moov", b"mdat", b"wide", b"free", b"skip"  # of a file without ftyp
_MOVIE_BRANDS = b"qt  ", b"iso", b"mp4", b"avc1", b"M4V", b"3gp", b"3g2"


@dataclass(frozen=True)
class Box:
    """The type of a box, the offsets of its header, its body and its end, and the boxes in it."""

    kind: bytes
    start: int
    body: int
    end: int
    children: tuple["Box", ...] = ()

    def all(self, *path: bytes) -> list["Box"]:
        """The boxes that are reached from this one through boxes of these types."""
        found = [self]
        for kind in path:
            found = [child for box in found for child in box.children if child.kind == kind]
        return found

    def one(self, *path: bytes) -> "Box":
        """The only box at this path. Raises UnsuitableError if there is none, or several."""
        found = self.all(*path)
        if len(found) != 1:
            raise malformed(f"it needs one {name_of(path[-1])} box")
        return found[0]

    def walk(self) -> Iterator["Box"]:
        """This box and all that lie in it, in the order of the file."""
        yield self
        for child in self.children:
            yield from child.walk()

    def content(self, data: bytes) -> bytes:
        """The bytes of the box after its header."""
        return data[self.body : self.end]

    def whole(self, data: bytes) -> bytes:
        """The bytes of the box with its header."""
        return data[self.start : self.end]


def malformed(what: str) -> UnsuitableError:
    """The error for a movie that breaks the rules of its format."""
    return UnsuitableError(f"broken clip: {what}")


def name_of(kind: bytes) -> str:
    """The type of a box, fit to print."""
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in kind).strip()


def starts_like_movie(start: bytes) -> bool:
    """Whether a file's first 12 bytes are those of a QuickTime or MP4 movie."""
    kind = start[4:8]
    return start[8:12].startswith(_MOVIE_BRANDS) if kind == b"ftyp" else kind in _FIRST_BOXES


def read_tree(data: bytes) -> Box:
    """The whole file as one box without a header. Raises UnsuitableError if it is malformed."""
    return Box(b"", 0, 0, len(data), _read(data, 0, len(data), 0, count()))


def side_by_side(data: bytes, start: int = 0, end: int | None = None) -> tuple[Box, ...]:
    """The boxes from `start` to `end`, without those inside them."""
    return _read(data, start, len(data) if end is None else end, _DEEPEST, count())


def _read(data: bytes, at: int, end: int, depth: int, seen: Iterator[int]) -> tuple[Box, ...]:
    """The boxes from `at` on. Zeros may follow them, and at the top level a trailer of no boxes."""
    found = []
    while at + 8 <= end:
        size, kind = struct.unpack_from(">I4s", data, at)
        if not any(kind) and not size:
            if depth and data[at:end].strip(b"\0"):
                raise malformed("a box has no type")
            break
        if not depth and not all(32 <= byte < 127 for byte in kind):
            break
        body = at + (16 if size == 1 else 8)
        size = int.from_bytes(data[at + 8 : body]) if size == 1 else size or end - at
        if not body <= at + size <= end:
            raise malformed("a box is cut off")
        if next(seen) >= MAX_MOVIE_BOXES:
            raise UnsuitableError("a clip with too many boxes")
        children: tuple[Box, ...] = ()
        if kind in _CONTAINERS and depth < _DEEPEST:
            # MP4's meta box starts with a version and flags. QuickTime's does not.
            skip = 4 if kind == b"meta" and data[body : body + 4] == bytes(4) else 0
            children = _read(data, body + skip, at + size, depth + 1, seen)
        found.append(Box(kind, at, body, at + size, children))
        at += size
    return tuple(found)


def fields(layout: str, content: bytes, at: int = 0) -> tuple[Any, ...]:
    """The big-endian fields at an offset. Raises UnsuitableError if they are cut off."""
    try:
        return struct.unpack_from(">" + layout, content, at)
    except struct.error:
        raise malformed("a box is cut off") from None


def rows_of(layout: str, content: bytes, at: int = 4) -> list[tuple[int, ...]]:
    """The rows of a table whose number of rows stands at an offset, just before them."""
    end = at + 4 + fields("I", content, at)[0] * struct.calcsize(">" + layout)
    if end > len(content):
        raise malformed("a table is cut off")
    return list(struct.iter_unpack(">" + layout, content[at + 4 : end]))


def make_table(layout: str, rows: Iterable[tuple[int, ...]]) -> bytes:
    """The rows of a table, after their number."""
    try:
        packed = [struct.pack(">" + layout, *row) for row in rows]
    except struct.error:
        raise UnsuitableError("a clip with numbers that are out of range") from None
    return len(packed).to_bytes(4) + b"".join(packed)
