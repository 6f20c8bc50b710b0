"""The items of a HEIF file: their kinds, places, properties and references."""

from dataclasses import dataclass, field
from typing import NamedTuple

from albumzip.errors import UnsuitableError
from albumzip.photo.heif.boxes import (
    Box,
    Fields,
    children,
    make_full_box,
    malformed,
    only,
    top_level,
)

IN_FILE, IN_IDAT = 0, 1

_MOST_EXTENTS = 100_000
_TABLES = b"iinf", b"iloc", b"iref", b"ipma"
_ZERO_RUN = bytes(128)  # longer than any entry of a table


class PropertyLink(NamedTuple):
    """An item's association with one property, as the ipma box records it."""

    number: int  # from 1
    is_essential: bool


class Place(NamedTuple):
    """Where an item's bytes lie, as the iloc box records it."""

    method: int  # IN_FILE or IN_IDAT: what the offsets count from
    extents: list[tuple[int, int]]  # the offset and length of each


@dataclass
class Items:
    """A HEIF file with the tables of its meta box, which are keyed by item number."""

    data: bytes
    top: list[Box]  # the boxes at the top level
    meta: list[Box]  # the boxes in the meta box
    primary: int = 0
    kinds: dict[int, bytes] = field(default_factory=dict)
    places: dict[int, Place] = field(default_factory=dict)
    references: list[tuple[bytes, int, list[int]]] = field(default_factory=list)  # kind, from, to
    properties: list[bytes] = field(default_factory=list)  # whole boxes
    links: dict[int, list[PropertyLink]] = field(default_factory=dict)

    @classmethod
    def read(cls, data: bytes) -> "Items":
        """Parse a HEIF file. Raises UnsuitableError if it is malformed or of an unusual kind."""
        top = top_level(data)
        if any(box.kind == b"moov" for box in top):
            raise UnsuitableError("HEIC sequence")
        meta = only(top, b"meta")
        items = cls(data, top, children(data, meta.body + 4, meta.end))
        items._require_no_zeros(items.meta)
        fields = items._fields(only(items.meta, b"pitm"))
        items.primary = fields.number(4 if fields.version_and_flags()[0] else 2)
        items._read_kinds()
        items._read_places()
        items._read_references()
        items._read_properties()
        return items

    @property
    def end(self) -> int:
        """The end of the last box. Other bytes may follow it."""
        return self.top[-1].end

    @property
    def texts(self) -> list[int]:
        """The items that have a MIME type, such as XMP."""
        return [item for item, kind in self.kinds.items() if kind == b"mime"]

    def origin(self, method: int) -> int:
        """The position in the file that the offsets of a `Place` count from."""
        return only(self.meta, b"idat").body if method == IN_IDAT else 0

    def spans(self, item: int) -> list[tuple[int, int]]:
        """The start and the end in the file of each extent of an item."""
        if item not in self.places:
            raise malformed("an item has no data")
        method, extents = self.places[item]
        base, end = only(self.meta, b"idat")[2:] if method == IN_IDAT else (0, self.end)
        if any(base + at + length > end for at, length in extents):
            raise malformed("an item is cut off")
        return [(base + at, base + at + length) for at, length in extents]

    def content(self, item: int) -> bytes:
        """The bytes of an item, joined from its extents."""
        spans = self.spans(item)
        if sum(end - start for start, end in spans) > len(self.data):
            raise malformed("an item is larger than its file")
        return b"".join(self.data[start:end] for start, end in spans)

    def linked(self, item: int) -> list[tuple[bytes, bytes, PropertyLink]]:
        """The box type, the body and the link of each of an item's properties."""
        boxes = ((self.properties[link.number - 1], link) for link in self.links.get(item, ()))
        return [(box[4:8], box[8:], link) for box, link in boxes]

    def _fields(self, box: Box) -> Fields:
        return Fields(self.data, box.body, box.end)

    def _require_no_zeros(self, boxes: list[Box]) -> None:
        """Raise BrokenHeicError if zeros stand in place of a box's header or a table's entries."""
        for box in boxes:
            is_table = box.kind in _TABLES
            if not any(box.kind) or (is_table and self.data.find(_ZERO_RUN, *box[2:]) >= 0):
                raise malformed("its tables have a run of zeros")

    def _read_kinds(self) -> None:
        box = only(self.meta, b"iinf")
        start = box.body + (8 if self._fields(box).number(1) else 6)
        for entry in children(self.data, start, box.end):
            fields = self._fields(entry)
            version, _ = fields.version_and_flags()
            item, protection = fields.number(4 if version > 2 else 2), fields.number(2)
            if version < 2 or protection:
                raise UnsuitableError("HEIC with protected or unknown items")
            self.kinds[item] = fields.take(4)

    def _read_places(self) -> None:
        fields, count = self._fields(only(self.meta, b"iloc")), 0
        (version, _), sizes = fields.version_and_flags(), fields.number(2)
        offset_size, length_size, base_size, index_size = (sizes >> n & 15 for n in (12, 8, 4, 0))
        for _ in range(fields.number(4 if version > 1 else 2)):
            item = fields.number(4 if version > 1 else 2)
            method, elsewhere = fields.number(2 * (version > 0)) & 15, fields.number(2)
            base, extents = fields.number(base_size), []
            for _ in range(fields.number(2)):
                fields.take(index_size * (version > 0))
                extents.append((base + fields.number(offset_size), fields.number(length_size)))
            if method > IN_IDAT or elsewhere or not all(length for _, length in extents):
                raise UnsuitableError("HEIC with items in unusual places")
            count += len(extents) + 1
            if count > _MOST_EXTENTS or item in self.places:
                raise malformed("it has too many items")
            if any(at + length > self.end for at, length in extents):
                raise malformed("an item is cut off")
            self.places[item] = Place(method, extents)

    def _read_references(self) -> None:
        for box in (box for box in self.meta if box.kind == b"iref"):
            size = 4 if self._fields(box).number(1) else 2
            for each in children(self.data, box.body + 4, box.end):
                fields = self._fields(each)
                source = fields.number(size)
                targets = [fields.number(size) for _ in range(fields.number(2))]
                self.references.append((each.kind, source, targets))

    def _read_properties(self) -> None:
        boxes = children(self.data, *only(self.meta, b"iprp")[2:])
        listed = children(self.data, *only(boxes, b"ipco")[2:])
        self._require_no_zeros(boxes + listed)
        self.properties = [self.data[box.start : box.end] for box in listed]
        fields = self._fields(only(boxes, b"ipma"))
        version, flags = fields.version_and_flags()
        bits = 15 if flags & 1 else 7
        for _ in range(fields.number(4)):
            item = fields.number(4 if version else 2)
            values = [fields.number((bits + 1) // 8) for _ in range(fields.number(1))]
            links = [
                PropertyLink(value & ((1 << bits) - 1), bool(value >> bits)) for value in values
            ]
            self.links[item] = [link for link in links if link.number]
            if len(boxes) > 2 or any(link.number > len(listed) for link in links):
                raise malformed("an item has an unknown property")


def places_box(places: dict[int, Place]) -> bytes:
    """An iloc box for these items. Its length does not depend on their offsets."""
    size = 4 if max(places) > 65_535 else 2
    parts = [b"\x44\0", len(places).to_bytes(size)]
    for item, (method, extents) in places.items():
        parts += [item.to_bytes(size), method.to_bytes(2), bytes(2), len(extents).to_bytes(2)]
        parts += [number.to_bytes(4) for extent in extents for number in extent]
    return make_full_box(b"iloc", size // 2, 0, *parts)


def links_box(links: dict[int, list[PropertyLink]]) -> bytes:
    """An ipma box that associates each item with its properties."""
    is_long = max(links) > 65_535
    is_wide = any(link.number > 127 for each in links.values() for link in each)
    parts = [len(links).to_bytes(4)]
    for item, each in links.items():
        parts += [item.to_bytes(2 + 2 * is_long), bytes([len(each)])]
        parts += [(must << (7 + 8 * is_wide) | n).to_bytes(1 + is_wide) for n, must in each]
    return make_full_box(b"ipma", is_long, is_wide, *parts)
