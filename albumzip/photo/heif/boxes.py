"""The boxes of ISO/IEC 14496-12, and the big-endian fields in them."""

from typing import NamedTuple

from albumzip.errors import BrokenHeicError

_MOST_BOXES = 40_000  # side by side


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
        fields = Fields(data, start, end)
        size, kind = fields.number(4), fields.take(4)
        size = fields.number(8) if size == 1 else size or end - start
        if not fields.at <= start + size <= end or len(found) == _MOST_BOXES:
            raise malformed("a box is cut off")
        found.append(Box(kind, start, fields.at, start + size))
        start += size
    return found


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
