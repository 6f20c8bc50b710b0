"""Taking the clip out of a Google or Samsung motion photo, and putting another in its place."""

from contextlib import suppress

from albumzip.errors import UnsuitableError
from albumzip.photo.appended import sef
from albumzip.photo.appended.clip import Clip
from albumzip.photo.appended.splices import Span, distance, spliced
from albumzip.photo.appended.xmp import without_lengths
from albumzip.photo.heif import clip as heic_clip
from albumzip.photo.heif import damage, patch
from albumzip.photo.heif.items import Items
from albumzip.photo.jpeg import clip as jpeg_clip
from albumzip.photo.jpeg import mpf, segments, trailer
from albumzip.photo.jpeg.segments import APP1, APP2, APP11, Layout
from albumzip.photo.kinds import is_heic


def clip_of(data: bytes) -> bytes | None:
    """The MP4 file inside a motion photo, JPEG or HEIC, or None for any other file."""
    clip = _find(data)
    return clip.content if clip else None


def with_clip(data: bytes, clip: bytes) -> bytes:
    """The motion photo with another clip, and with every length and offset repaired.

    All else keeps its bytes. The result is parsed again and checked. Raises UnsuitableError with
    the reason if the photo is not fully understood, or if the change would break it.
    """
    old = _find(data)
    if old is None:
        raise UnsuitableError("not a motion photo")
    result = _in_heic(old, clip) if is_heic(data) else _in_jpeg(old, clip)
    new = _find(result)
    if new is None or new.content != clip or _records(new) != _records(old):
        raise UnsuitableError("its new clip does not come back as it was")
    new.require_replaceable((), ())
    return result


def _find(data: bytes) -> Clip | None:
    with suppress(UnsuitableError):
        if is_heic(data):
            return heic_clip.find_clip(Items.read(data))
        # Most JPEGs are ruled out without a search for the end of their image.
        if data.startswith(segments.MAGIC) and b"moov" in data:
            return jpeg_clip.find_clip(data, segments.parse(data))
    return None


def _in_heic(old: Clip, clip: bytes) -> bytes:
    """A HEIC motion photo with another clip."""
    items = Items.read(old.data)
    damage.require_sound(items)
    heic_clip.require_movable(items)
    # A box that holds the clip or Samsung's trailer may have unknown data beside them.
    known = [box[1::2] for box in items.top if box.kind not in (b"mpvd", b"sefd")]
    known += [box[1:3] for box in items.top]
    exif = [items.content(item) for item, kind in items.kinds.items() if kind == b"Exif"]
    old.require_replaceable(map(items.content, items.texts), exif + _unknown(old, known))
    result = patch.rewritten(items, [(old.start, old.end, clip)])
    patch.require_same_items(items, Items.read(result))
    return result


def _in_jpeg(old: Clip, clip: bytes) -> bytes:
    """A JPEG motion photo with another clip."""
    data, layout = old.data, segments.parse(old.data)
    xmp = layout.find(data, APP1, b"http://ns.adobe.com/")
    packets = [segment.payload(data) for segment in xmp]
    if layout.find(data, APP11, b"JP") or any(b":provenance" in packet for packet in packets):
        raise UnsuitableError("content credentials or JPEG XT data are bound to its bytes")
    if not layout.has_end:
        raise UnsuitableError("its image has no end marker")
    if trailer.locates_itself(data, old.end):
        raise UnsuitableError("the data after its clip holds absolute offsets")
    index = mpf.read_index(data, layout)
    images = index.attached() if index else []
    if any(start < old.end and old.start < end for start, end in images):
        raise UnsuitableError("its multi-picture index does not match the file")
    others = (s for s in layout.segments if s.is_metadata and s.marker != APP2 and s not in xmp)
    unknown = _unknown(old, [(0, layout.end), *images])
    old.require_replaceable(packets, [*(segment.payload(data) for segment in others), *unknown])
    fields = old.fields() + [distance(s.start + 2, 2, (s.start + 2, s.end)) for s in xmp]
    result = spliced(data, [(old.start, old.end, clip)], fields + (index.fields() if index else []))
    after = segments.parse(result)
    if _still(result, after) != _still(data, layout):
        raise UnsuitableError("its image does not come back as it was")
    # Longer XMP moves all that follows. And a photo that could be coded lossily must stay so.
    if after.end != layout.end:
        trailer.require_movable(data, layout)
    if _is_movable(data, layout):
        trailer.require_movable(result, after)
    return result


def _unknown(clip: Clip, known: list[Span]) -> list[bytes]:
    """The data after the clip that is neither Samsung's trailer nor in a `known` span.

    Raises UnsuitableError if it may be a directory that counts back across the clip.
    """
    data, samsung = clip.data, clip.samsung
    known = [*known, (clip.holder[0], clip.end), (len(data), len(data))]
    if samsung:
        has_header = data.endswith(b"sefd", 0, samsung.start)
        known.append((samsung.start - 8 * has_header, samsung.start))
        known += [(r.start, r.end) for r in samsung.records if not r.start < clip.end < r.end]
        known.append((samsung.directory, samsung.end))
    before: list[bytes] = []
    after: list[bytes] = []
    position = 0
    for start, end in sorted(known):
        if (gap := data[position:start]).strip(b"\0\xff"):
            (before if start <= clip.start else after).append(gap)
        position = max(position, end)
    if (before and after) or any(b"SEFT" in gap for gap in after):
        raise UnsuitableError("it has unknown data around its clip")
    return after


def _still(data: bytes, layout: Layout) -> list[bytes]:
    """All of a JPEG that another clip leaves as it is: its images, and the rest of its metadata."""
    index, places = mpf.read_index(data, layout), layout.find(data, APP2, b"MPF\0")
    parts = [segments.image_only(data, layout)]
    parts += [data[start:end] for start, end in (index.attached() if index else [])]
    kept = (s.payload(data) for s in layout.segments if s.is_metadata and s not in places)
    return parts + [without_lengths(p) if p.startswith(jpeg_clip.XMP) else p for p in kept]


def _records(clip: Clip) -> list[bytes]:
    """The records of Samsung's trailer, other than that of the clip."""
    records = clip.samsung.records if clip.samsung else []
    return [clip.data[r.start : r.end] for r in records if r.name != sef.MOTION]


def _is_movable(data: bytes, layout: Layout) -> bool:
    try:
        trailer.require_movable(data, layout)
    except UnsuitableError:
        return False
    return True
