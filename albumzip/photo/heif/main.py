"""The main image of a HEIC file, and whether its tiles may be replaced. It decodes nothing."""

from dataclasses import dataclass

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_HEVC_PIXELS, MAX_HEVC_SIDE
from albumzip.photo.heif import config
from albumzip.photo.heif.boxes import Fields, malformed
from albumzip.photo.heif.clip import require_movable
from albumzip.photo.heif.damage import require_sound
from albumzip.photo.heif.items import IN_FILE, Items

_PROPERTIES = {
    b"hvcC",
    b"ispe",
    b"colr",
    b"pixi",
    b"irot",
    b"imir",
    b"clap",
    b"pasp",
    b"clli",
    b"mdcv",
}
_SMALLEST_TILE = 64


@dataclass(frozen=True)
class Signal:
    """How samples stand for colours, by the numbers of ITU-T H.273."""

    primaries: int
    transfer: int
    matrix: int
    is_full_range: bool


@dataclass(frozen=True)
class MainImage:
    """The primary image of a HEIC file, as a grid of tiles. An image without a grid is one tile."""

    items: Items
    tiles: list[int]  # item numbers, row by row
    columns: int
    size: tuple[int, int]
    tile_size: tuple[int, int]
    profile: bytes | None  # ICC
    signal: Signal | None  # from the container; it overrules that in the tiles' HEVC streams
    turns: list[tuple[bytes, int]]  # irot and imir with their values, in the order of use

    @classmethod
    def read(cls, data: bytes, to_view: bool = False) -> "MainImage":
        """Parse a HEIC file whose tiles are to be replaced, or with `to_view` only decoded.

        Raises UnsuitableError with the reason if that cannot be done.
        """
        items = Items.read(data)
        if items.primary not in items.kinds:
            raise malformed("it has no main image")
        if not to_view:
            require_sound(items)
            require_movable(items)
        primary, tiles, columns = items.primary, [items.primary], 1
        size = _size(items, primary)
        if items.kinds.get(primary) == b"grid":
            tiles = [n for *key, to in items.references if key == [b"dimg", primary] for n in to]
            fields = Fields(items.content(primary))
            flags, rows, columns = fields.number(2), fields.number(1) + 1, fields.number(1) + 1
            size = fields.number(4 if flags & 1 else 2), fields.number(4 if flags & 1 else 2)
            if len(tiles) != rows * columns:
                raise malformed("its grid lacks tiles")
        tile_size = _size(items, tiles[0]) if to_view else _tile_size(items, tiles)
        covered = tile_size[0] * columns, tile_size[1] * (len(tiles) // columns)
        if size[0] > covered[0] or size[1] > covered[1]:
            raise malformed("its grid lacks tiles")
        if covered[0] * covered[1] > MAX_HEVC_PIXELS or max(covered) > MAX_HEVC_SIDE:
            raise UnsuitableError(f"{size[0]}x{size[1]} pixels is over the limit")
        if min(*size, *tile_size) < (1 if to_view else _SMALLEST_TILE):
            raise UnsuitableError("too small to code again")
        shown = [*items.linked(tiles[0]), *items.linked(primary)]
        colours = {body[:4]: body[4:] for kind, body, _ in shown if kind == b"colr"}
        profile, signal = colours.get(b"prof") or colours.get(b"rICC"), None
        if b"nclx" in colours:
            fields = Fields(colours[b"nclx"])
            signal = Signal(
                fields.number(2), fields.number(2), fields.number(2), fields.number(1) > 127
            )
        own = items.linked(primary)
        turns = [(k, Fields(body).number(1)) for k, body, _ in own if k in (b"irot", b"imir")]
        return cls(items, tiles, columns, size, tile_size, profile, signal, turns)

    def record(self, tile: int) -> bytes:
        """The hvcC record of the tile with this item number."""
        return _only(self.items, tile, b"hvcC")

    def stream(self, tile: int) -> bytes:
        """The HEVC stream of the tile with this item number, in Annex B."""
        return config.stream_of(self.record(tile), self.items.content(tile))


def _tile_size(items: Items, tiles: list[int]) -> tuple[int, int]:
    """The size that all the tiles share. Raises UnsuitableError if they cannot be replaced."""
    for item in (items.primary, *tiles):
        if any(
            link.is_essential and kind not in _PROPERTIES for kind, _, link in items.linked(item)
        ):
            raise UnsuitableError("HEIC with an unknown essential property")
    if any(items.kinds.get(tile) != b"hvc1" for tile in tiles):
        raise UnsuitableError("its main image is not plain HEVC")
    for body in {_only(items, tile, b"hvcC") for tile in tiles}:
        config.require_codable(body)
    own = {*tiles} - {items.primary}
    others = (
        to for kind, item, to in items.references if kind == b"dimg" and item != items.primary
    )
    sizes = {_size(items, tile) for tile in tiles}
    if len(set(tiles)) < len(tiles) or len(sizes) > 1 or not all(map(own.isdisjoint, others)):
        raise UnsuitableError("HEIC whose tiles are shared or unequal")
    if any(tile not in items.places or items.places[tile].method != IN_FILE for tile in tiles):
        raise UnsuitableError("HEIC with items in unusual places")
    return sizes.pop()


def _only(items: Items, item: int, kind: bytes) -> bytes:
    """The body of an item's one property of this type. Raises if there is none, or several."""
    found = [body for each, body, _ in items.linked(item) if each == kind]
    if len(found) != 1:
        raise malformed(f"an image needs one {kind.decode()} box")
    return found[0]


def _size(items: Items, item: int) -> tuple[int, int]:
    """The width and height that an item's ispe property states."""
    fields = Fields(_only(items, item, b"ispe"), 4)
    return fields.number(4), fields.number(4)
