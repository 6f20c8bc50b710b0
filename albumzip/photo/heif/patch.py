"""A HEIC file with other tiles in its main image, or another clip. The rest keeps its bytes."""

from collections.abc import Collection
from itertools import pairwise

from albumzip.errors import UnsuitableError
from albumzip.photo.appended.splices import Field, Move, Splice, distance, spliced
from albumzip.photo.appended.xmp import without_lengths
from albumzip.photo.heif.boxes import Box, make_box, only
from albumzip.photo.heif.clip import find_clip
from albumzip.photo.heif.items import IN_FILE, Items, Place, PropertyLink, links_box, places_box
from albumzip.photo.heif.main import MainImage


def with_tiles(image: MainImage, record: bytes, contents: list[bytes]) -> bytes:
    """The HEIC file with `contents` in place of its main image's tiles, and all offsets moved.

    `record` is the hvcC box of all the new tiles. The result is parsed again, and UnsuitableError
    is raised if anything else has changed.
    """
    items, new = image.items, dict(zip(image.tiles, contents, strict=True))
    splices = [
        (start, end, b"" if number else new[tile])
        for tile in new
        for number, (start, end) in enumerate(items.spans(tile))
    ]
    properties = only(items.meta, b"iprp")
    splices.append((properties.start, properties.end, _properties_box(image, record)))
    after = Items.read(rewritten(items, splices, new))
    require_same_items(items, after, new)
    clips = [clip and clip.content for clip in (find_clip(items), find_clip(after))]
    if clips[0] != clips[1] or [after.content(tile) for tile in new] != contents:
        raise UnsuitableError("its tiles or its clip do not come back as they were")
    return after.data


def rewritten(items: Items, splices: list[Splice], tiles: Collection[int] = ()) -> bytes:
    """The HEIC file with these splices made, and its sizes, offsets and lengths repaired.

    Of each item in `tiles`, the splices have emptied all extents but the first.
    """
    _require_apart(items, tiles)
    clip, table = find_clip(items), only(items.meta, b"iloc")

    def places(move: Move) -> bytes:
        """The iloc box for the new positions: the old one, if no item has moved."""
        moved = {}
        for item, (method, _) in items.places.items():
            spans, base = items.spans(item), move(items.origin(method))
            spans = spans[:1] if item in tiles else spans
            moved[item] = Place(method, [(move(a) - base, move(b) - move(a)) for a, b in spans])
        return items.data[table.start : table.end] if moved == items.places else places_box(moved)

    boxes = [*items.top, *(box for box in items.meta if box.kind == b"idat")]
    fields = [Field(table.start, table.end, places), *map(_size_field, boxes)]
    return spliced(items.data, splices, fields + (clip.fields() if clip else []))


def require_same_items(before: Items, after: Items, tiles: Collection[int] = ()) -> None:
    """Raise UnsuitableError if any item but `tiles` differs, other than in a clip's lengths."""
    for item in before.places.keys() - set(tiles):
        old, new = before.content(item), after.content(item)
        if before.kinds.get(item) == b"mime":
            old, new = without_lengths(old), without_lengths(new)
        if (old, before.linked(item)) != (new, after.linked(item)):
            raise UnsuitableError("its other items do not come back as they were")


def _require_apart(items: Items, tiles: Collection[int]) -> None:
    """Raise UnsuitableError if items in the file overlap, or lie outside its mdat boxes."""
    media_boxes = [box for box in items.top if box.kind == b"mdat"]
    in_file = [item for item, place in items.places.items() if place.method == IN_FILE]
    others = {span for item in in_file if item not in tiles for span in items.spans(item)}
    spans = sorted([*others, *(span for tile in tiles for span in items.spans(tile))])
    if any(a[1] > b[0] for a, b in pairwise(spans)) or not all(
        any(box.body <= start and end <= box.end for box in media_boxes[:16])
        for start, end in spans
    ):
        raise UnsuitableError("HEIC with items in unusual places")


def _size_field(box: Box) -> Field:
    """The field of a box's header that holds its size."""
    is_long = box.body - box.start == 16
    return distance(box.start + 8 * is_long, 8 if is_long else 4, (box.start, box.end))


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
