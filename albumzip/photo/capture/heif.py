"""The EXIF and XMP items of a HEIC or AVIF.

Unlike `photo.heif`, which must understand a whole file, this reads only the items it is asked for.
"""

from collections.abc import Iterator

from albumzip.photo.capture.containers import box, boxes, meta_boxes
from albumzip.photo.capture.window import Window

_MOST_EXTENTS = 64


def metadata_items(file: Window, meta: Window) -> Iterator[tuple[bytes, Window]]:
    """The type and content of each item of the type Exif or mime."""
    meta, kinds = meta_boxes(meta), {}
    infos = box(meta, b"iinf")
    for _, info in boxes(infos.part(8 if infos.number(0, 1) else 6)):
        entry = info.read(0, 14)
        end = 8 if entry[:1] == b"\3" else 6  # of the item's number
        if (kind := entry[end + 2 : end + 6]) in (b"Exif", b"mime"):
            kinds[int.from_bytes(entry[4:end])] = kind
    for item, method, extents in _places(box(meta, b"iloc")) if kinds else ():
        if item in kinds and method < 2:
            source = box(meta, b"idat") if method else file
            parts = [source.part(at, size or None) for at, size in extents]
            if len(parts) > 1:
                parts = [file.unpacked(b"".join(part.read() for part in parts))]
            yield from ((kinds[item], part) for part in parts)


def _places(iloc: Window) -> Iterator[tuple[int, int, list[tuple[int, int]]]]:
    """Each item's number, its construction method, and the offsets and sizes of its extents."""
    at = 0

    def take(size: int) -> int:
        nonlocal at
        at += size
        return iloc.number(at - size, size)

    version = take(4) >> 24
    offset_size, length_size = divmod(take(1), 16)
    base_size, index_size = divmod(take(1), 16)
    number_size = 4 if version == 2 else 2
    for _ in range(take(number_size)):
        item, method = take(number_size), take(2 if version else 0) & 15
        take(2)  # the data reference
        base, count, extents = take(base_size), take(2), []
        if at > iloc.size or count > _MOST_EXTENTS or not iloc.read(0, 1):
            return
        for _ in range(count):
            take(index_size if version else 0)
            extents.append((base + take(offset_size), take(length_size)))
        yield item, method, extents
