"""The capture time of a still image."""

from collections.abc import Iterable

from albumzip.photo.capture import blocks, clock, ifd, xmp
from albumzip.photo.capture.blocks import Block, Kind
from albumzip.photo.capture.window import Window

_CIFF_TIME, _CIFF_PROPERTIES = 0x180E, 0x300A


def time_of(file: Window) -> int | None:
    """The time in a still's metadata, or None."""
    if file.read(6, 8) == b"HEAPCCDR":
        return _of_crw(file)
    found = of_blocks(blocks.blocks(file))
    return of_blocks(blocks.searched(file)) if found is None else found


def of_blocks(found: Iterable[Block]) -> int | None:
    """The best time in blocks of metadata: of the exposure or else of the file, EXIF's first."""
    taken: list[int | None] = []
    digitized: list[int | None] = []
    created: list[int | None] = []
    for kind, content in found:
        packet = b""
        if kind is Kind.EXIF:
            tags = ifd.values(content)
            if (original := _of_tag(tags, ifd.ORIGINAL)) is not None:
                return original
            digitized.append(_of_tag(tags, ifd.DIGITIZED))
            packet = tags[ifd.XMP].read() if ifd.XMP in tags else b""
        elif kind is Kind.XMP:
            packet = content.read()
        else:
            (taken if kind is Kind.TAKEN else created).append(clock.of_text(content.read(0, 200)))
        taken.append(xmp.taken(packet))
        created.append(xmp.created(packet))
    # The first day of 1970 is what a clock shows that was never set.
    made = (each for each in digitized + created if each and not 0 < each < clock.DAY)
    return clock.first(*taken, *made)


def _of_tag(tags: dict[int, Window], tag: int) -> int | None:
    """The time in an EXIF tag. It is on the camera's clock, whatever follows it."""
    return clock.of_text(tags[tag].read(0, 19)) if tag in tags else None


def _of_crw(file: Window) -> int | None:
    """The time in Canon's first RAW format, whose heaps each end in the offset of their table."""
    heap = file.part(file.number(2, 4, "little"))
    for wanted in (_CIFF_PROPERTIES, _CIFF_TIME):
        table = heap.part(heap.number(heap.size - 4, 4, "little"))
        entries = (table.part(2 + 10 * n) for n in range(min(table.number(0, 2, "little"), 200)))
        entry = next((each for each in entries if each.number(0, 2, "little") == wanted), None)
        if entry is None:
            return None
        heap = heap.part(entry.number(6, 4, "little"), entry.number(2, 4, "little"))
    return clock.of_counter(heap.number(0, 4, "little"), zone=0)
