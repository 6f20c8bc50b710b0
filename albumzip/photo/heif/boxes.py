"""The boxes of ISO/IEC 14496-12, and the big-endian fields in them."""

import re
from contextlib import suppress
from typing import NamedTuple

from albumzip.errors import BrokenHeicError

_MOST_BOXES = 40_000  # side by side
_BOX_TYPE = re.compile(rb"[ -~]{4}")
_FILE_BOXES = b"meta", b"mdat", b"moov", b"mpvd", b"sefd", b"uuid", b"free", b"skip"


class Box(NamedTuple):
    """The type of a box, and the offsets of its header, its body and its end."""

    kind: bytes
    start: int
    body: int
    end: int


def malformed(what: str) -> BrokenHeicError:
    return BrokenHeicError(f"broken HEIC: {what}")


def children(data: bytes, start: int, end: int) -> list[Box]:
    """The boxes that lie side by side from `start` to `end`. Raises if one is cut off."""
    found: list[Box] = []
    while start < end:
        if len(found) == _MOST_BOXES:
            raise malformed("it has too many boxes")
        found.append(_box_at(data, start, end))
        start = found[-1].end
    return found


def top_level(data: bytes) -> list[Box]:
    """The boxes of a file, up to any bytes after them that are no box or start another file.

    Raises BrokenHeicError if a box of a known type is cut off.
    """
    found: list[Box] = []
    start = 0
    while _BOX_TYPE.match(kind := data[start + 4 : start + 8]) and not (found and kind == b"ftyp"):
        if len(found) == _MOST_BOXES:
            raise malformed("it has too many boxes")
        try:
            found.append(_box_at(data, start, len(data)))
        except BrokenHeicError:
            if kind in _FILE_BOXES:
                raise
            break
        start = found[-1].end
    return found


def first_box(data: bytes, kind: bytes) -> Box | None:
    """The first top-level box of this type, if it is whole in `data`, which may be cut off."""
    start = 0
    with suppress(BrokenHeicError):
        for _ in range(_MOST_BOXES):
            box = _box_at(data, start, len(data))
            if box.kind == kind:
                return box
            start = box.end
    return None


def _box_at(data: bytes, start: int, end: int) -> Box:
    fields = Fields(data, start, end)
    size, kind = fields.number(4), fields.take(4)
    size = fields.number(8) if size == 1 else size or end - start
    if not fields.at <= start + size <= end:
        raise malformed("a box is cut off")
    return Box(kind, start, fields.at, start + size)


def only(boxes: list[Box], kind: bytes) -> Box:
    """The one box of this type. Raises BrokenHeicError if there is none, or several."""
    found = [box for box in boxes if box.kind == kind]
    if len(found) != 1:
        raise malformed(f"it needs one {kind.decode()} box")
    return found[0]


def make_box(kind: bytes, *parts: bytes) -> bytes:
    return b"".join([(8 + sum(map(len, parts))).to_bytes(4), kind, *parts])


def make_full_box(kind: bytes, version: int, flags: int, *parts: bytes) -> bytes:
    return make_box(kind, bytes([version]), flags.to_bytes(3), *parts)


class Fields:
    """A reader of consecutive big-endian fields, which raises BrokenHeicError past its end."""

    def __init__(self, data: bytes, start: int = 0, end: int | None = None) -> None:
        self._data, self.at, self._end = data, start, len(data) if end is None else end

    def take(self, count: int) -> bytes:
        self.at += count
        if self.at > self._end:
            raise malformed("a box is cut off")
        return self._data[self.at - count : self.at]

    def number(self, size: int) -> int:
        """Read an unsigned integer of `size` bytes."""
        return int.from_bytes(self.take(size))

    def version_and_flags(self) -> tuple[int, int]:
        return self.number(1), self.number(3)

    @property
    def is_done(self) -> bool:
        return self.at >= self._end
