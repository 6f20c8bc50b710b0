"""The clip of a HEIC motion photo, and whether the parts of a HEIC file may be moved."""

from albumzip.errors import UnsuitableError
from albumzip.photo.appended import sef
from albumzip.photo.appended.clip import Clip
from albumzip.photo.appended.xmp import Lengths
from albumzip.photo.heif.items import Items
from albumzip.photo.jpeg.trailer import locates_itself

# Any other box might hold an offset or a hash.
_TOP = {b"ftyp", b"meta", b"mdat", b"free", b"skip", b"mpvd", b"sefd"}
_META = {b"hdlr", b"dinf", b"pitm", b"iinf", b"iref", b"iprp", b"idat", b"iloc", b"grpl", b"free"}
_C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")


def find_clip(items: Items) -> Clip | None:
    """The clip of a HEIC file, if it has one: in an mpvd box, in Samsung's trailer, or appended.

    Samsung's trailer is in a sefd box, which may be inside the mpvd box, or after the last box.
    """
    data = items.data
    boxes = [box[1:] for box in items.top if box.kind == b"mpvd"]
    holders = [box[2:] for box in items.top if box.kind in (b"sefd", b"mpvd")]
    trailers = [sef.read(data, *span) for span in [*holders[:8], (items.end, len(data))]]
    moving = (t for t in trailers if t and any(r.name == sef.MOTION for r in t.records))
    packets = [span for item in items.texts for span in items.spans(item)]
    lengths, samsung = Lengths.read(data, packets), next(moving, trailers[-1])
    return Clip.find(data, items.end, lengths, samsung, boxes[0] if boxes else None)


def require_movable(items: Items) -> None:
    """Raise UnsuitableError if the file has boxes, offsets or credentials that a change breaks."""
    data, kinds = items.data, [box.kind for box in items.top]
    if any(data.startswith(_C2PA, box.body) for box in items.top) or any(
        b":provenance" in items.content(item) for item in items.texts
    ):
        raise UnsuitableError("content credentials are bound to its image")
    if not set(kinds) <= _TOP or not {box.kind for box in items.meta} <= _META:
        raise UnsuitableError("HEIC with unknown boxes, which may hold offsets")
    if locates_itself(data, items.end):
        raise UnsuitableError("the data after its last box holds absolute offsets")
    clip = find_clip(items)
    # Samsung's trailer counts back from its end, except where it points at a video.
    holders = [box[2:] for box in items.top if box.kind in (b"sefd", b"mpvd")]
    named = sum(data.count(sef.MOTION, *span) for span in [*holders, (items.end, len(data))])
    known = sum(r.name == sef.MOTION for r in clip.samsung.records) if clip and clip.samsung else 0
    is_split = any(len(items.spans(item)) > 1 for item in items.texts)
    if named > known or kinds.count(b"mpvd") > bool(clip) or (clip and is_split):
        raise UnsuitableError("HEIC with a video that is stored in an unknown way")
    if clip:
        clip.fields()
