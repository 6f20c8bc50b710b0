"""A HEIC file with other tiles in its main image. Every other item keeps its bytes."""

from bisect import bisect_right
from itertools import accumulate, pairwise

from albumzip.errors import UnsuitableError
from albumzip.photo.heif.boxes import Box, make_box, only
from albumzip.photo.heif.items import IN_FILE, Items, Place, PropertyLink, links_box, places_box
from albumzip.photo.heif.main import MainImage

Splice = tuple[int, int, bytes]  # a start and an end in the file, and what takes their place


def with_tiles(image: MainImage, record: bytes, contents: list[bytes]) -> bytes:
    """The HEIC file with `contents` in place of its main image's tiles, and all offsets moved.

    `record` is the hvcC box of all the new tiles.
    """
    items, new = image.items, dict(zip(image.tiles, contents, strict=True))
    splices = [
        (at, at + length, b"" if number else new[tile])
        for tile in new
        for number, (at, length) in enumerate(items.places[tile].extents)
    ]
    media_boxes = [box for box in items.top if box.kind == b"mdat"]
    _require_apart(items, new, splices, media_boxes)
    splices += [_resized(items.data, box, splices) for box in media_boxes]
    places = {
        item: Place(method, [(extents[0][0], len(new[item]))] if item in new else extents)
        for item, (method, extents) in items.places.items()
    }
    meta, properties = only(items.top, b"meta"), _properties_box(image, record)

    def with_meta(places: dict[int, Place]) -> list[Splice]:
        made = {b"iloc": places_box(places), b"iprp": properties}
        boxes = (made.get(box.kind) or items.data[box.start : box.end] for box in items.meta)
        whole = make_box(b"meta", items.data[meta.body : meta.body + 4], *boxes)
        return sorted([*splices, (meta.start, meta.end, whole)])

    draft = with_meta(places)
    ends = [end for _, end, _ in draft]
    shifts = [0, *accumulate(len(piece) - (end - start) for start, end, piece in draft)]
    for item, (method, extents) in places.items():
        if method == IN_FILE:
            moved = [(at + shifts[bisect_right(ends, at)], length) for at, length in extents]
            places[item] = Place(method, moved)
    pieces, position = [], 0
    for start, end, piece in with_meta(places):
        pieces += [items.data[position:start], piece]
        position = end
    return b"".join([*pieces, items.data[position:]])


def _require_apart(
    items: Items, tiles: dict[int, bytes], splices: list[Splice], media_boxes: list[Box]
) -> None:
    """Raise UnsuitableError if items in the file overlap, or lie outside its mdat boxes."""
    others = {
        (at, at + length)
        for item, (method, extents) in items.places.items()
        if method == IN_FILE and item not in tiles
        for at, length in extents
    }
    spans = sorted([*others, *(splice[:2] for splice in splices)])
    if any(a[1] > b[0] for a, b in pairwise(spans)) or not all(
        any(box.body <= start and end <= box.end for box in media_boxes[:16])
        for start, end in spans
    ):
        raise UnsuitableError("HEIC with items in unusual places")


def _resized(data: bytes, box: Box, splices: list[Splice]) -> Splice:
    """The splice that corrects a box's header for the splices inside the box."""
    inside = (splice for splice in splices if box.body <= splice[0] < box.end)
    size = box.end - box.start + sum(len(piece) - (end - start) for start, end, piece in inside)
    if box.body - box.start == 16:
        return box.start, box.body, data[box.start : box.start + 8] + size.to_bytes(8)
    return box.start, box.body, size.to_bytes(4) + box.kind


def _properties_box(image: MainImage, record: bytes) -> bytes:
    """A new iprp box in which the tiles have `record` as their hvcC property.

    The record replaces the tiles' old one, unless another image uses that too.
    """
    items, tiles = image.items, set(image.tiles)
    old = {link.number for tile in tiles for kind, _, link in items.linked(tile) if kind == b"hvcC"}
    used = {link.number for item, each in items.links.items() if item not in tiles for link in each}
    number = min(old - used, default=len(items.properties) + 1)
    properties = [*items.properties[: number - 1], record, *items.properties[number:]]
    links = {
        item: [PropertyLink(number, True) if item in tiles and x.number in old else x for x in each]
        for item, each in items.links.items()
    }
    return make_box(b"iprp", make_box(b"ipco", *properties), links_box(links))
