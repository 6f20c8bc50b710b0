"""The clip of a HEIC motion photo, and whether the parts of a HEIC file may be moved."""

from albumzip.errors import UnsuitableError
from albumzip.photo.appended import sef
from albumzip.photo.appended.clip import Clip
from albumzip.photo.appended.splices import Span
from albumzip.photo.appended.xmp import Lengths
from albumzip.photo.heif.items import Items
from albumzip.photo.jpeg.trailer import locates_itself

# Any other box might hold an offset or a hash.
_TOP = {b"ftyp", b"meta", b"mdat", b"free", b"skip", b"mpvd", b"sefd"}
_META = {b"hdlr", b"dinf", b"pitm", b"iinf", b"iref", b"iprp", b"idat", b"iloc", b"grpl", b"free"}
_MOST_PACKETS = 64
_C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")


def find_clip(items: Items) -> Clip | None:
    """The clip of a HEIC file, if it has one: in an mpvd box, in Samsung's trailer, or appended.

    Samsung's trailer is in a sefd box, which may be inside the mpvd box, or after the last box.
    """
    boxes = [box[1:] for box in items.top if box.kind == b"mpvd"]
    trailers = [sef.read(items.data, *span) for span in _beside(items)[-8:]]
    moving = (t for t in trailers if t and any(r.name == sef.MOTION for r in t.records))
    samsung = next(moving, trailers[-1])
    return Clip.find(items.data, items.end, _lengths(items), samsung, boxes[0] if boxes else None)


def require_movable(items: Items) -> None:
    """Raise UnsuitableError if the file has boxes, offsets or credentials that a change breaks."""
    data, kinds = items.data, {box.kind for box in items.top}
    if any(data.startswith(_C2PA, box.body) for box in items.top) or any(
        b":provenance" in items.content(item) for item in items.texts
    ):
        raise UnsuitableError("content credentials are bound to its image")
    if not kinds <= _TOP or not {box.kind for box in items.meta} <= _META:
        raise UnsuitableError("HEIC with unknown boxes, which may hold offsets")
    if locates_itself(data, items.end):
        raise UnsuitableError("the data after its last box holds absolute offsets")
    if not _is_video_known(items):
        raise UnsuitableError("HEIC with a video in unknown boxes, or in an unknown place")


def _is_video_known(items: Items) -> bool:
    """Whether every sign of a video in the file belongs to a clip whose fields can be repaired."""
    data, clip = items.data, find_clip(items)
    boxes = sum(box.kind == b"mpvd" for box in items.top)
    # Samsung's trailer counts back from its end, except where it points at a video.
    named = sum(data.count(sef.MOTION, *span) for span in _beside(items))
    if clip is None:
        is_hidden = _lengths(items).of_clip and data[items.end :].strip(b"\0\xff\r\n")
        return not (boxes or named or is_hidden)
    clip.fields()  # raises if Samsung's pointer is not this clip's
    records = clip.samsung.records if clip.samsung else []
    texts = items.texts
    is_split = len(texts) > _MOST_PACKETS or any(len(items.spans(item)) > 1 for item in texts)
    return boxes <= 1 and named <= sum(r.name == sef.MOTION for r in records) and not is_split


def _beside(items: Items) -> list[Span]:
    """The spans that may hold a clip or Samsung's trailer. The last is what follows all boxes."""
    bodies = [(box.body, box.end) for box in items.top if box.kind in (b"sefd", b"mpvd")]
    return [*bodies, (items.end, len(items.data))]


def _lengths(items: Items) -> Lengths:
    packets = [span for item in items.texts[:_MOST_PACKETS] for span in items.spans(item)[:1]]
    return Lengths.read(items.data, packets)
