"""Whether the data after a JPEG's image still works once the image changes length.

Multi-picture offsets are repaired, and data that counts back from the end of the file needs
nothing. What does not survive is an offset from the start of the file.
"""

import re
import struct
from itertools import islice

from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg import mpf
from albumzip.photo.jpeg.clip import find_clip
from albumzip.photo.jpeg.segments import APP1, APP2, MAGIC, Layout

_SLACK = 4096  # cameras round files and images up to whole sectors, with arbitrary bytes
_COUNTS_FROM_END = re.compile(rb"MicroVideoOffset|Container:Directory")
_NONZERO_LENGTH = re.compile(rb"""Length\s*(?:=\s*["']|>)\s*0*[1-9]""")
_ATTACHMENT = re.compile(rb"\xff\xd8\xff[\xc4\xdb\xe0-\xef]|ftyp")
_NO_PADDING = re.compile(rb"[^\0\xff]|\xff\xd8")
_AFCP = re.compile(rb"AXS[!*](?:.{0,8}\Z|.{8,}?AXS[!*])", re.DOTALL)  # it begins and ends so
_ZIP_END = re.compile(rb"PK\x05\x06.{12}(.{4})", re.DOTALL)
_PDF_END, _PDF_TABLE = re.compile(rb"startxref\s+(\d{1,10})"), re.compile(rb"xref|\d+ \d+ obj")
# The type UNDEFINED, followed by a field's length and offset.
_LONG_FIELDS = {
    "<": re.compile(rb"\x07\x00(?=(.{8}))", re.DOTALL),
    ">": re.compile(rb"\x00\x07(?=(.{8}))", re.DOTALL),
}
# Maker notes whose offsets count from the note: signature, and distance to the origin.
_NOTE_ORIGINS = {b"OLYMPUS\0": 0, b"OM SYSTEM\0": 0, b"FUJIFILM": 0, b"PENTAX ": 0, b"Nikon\0": 10}


def require_movable(data: bytes, layout: Layout) -> None:
    """Raise UnsuitableError if something may point at what follows the image."""
    index = mpf.read_index(data, layout)
    attached = index.attached() if index else []
    for start, end in attached:
        if start < layout.end or end > len(data) or not data.startswith(MAGIC, start):
            raise UnsuitableError("its multi-picture index does not match the file")
    trailer = data[layout.end :]
    if not trailer.strip(b"\0\xff"):
        return
    xmp = b"".join(s.payload(data) for s in layout.find(data, APP1, b"http://ns.adobe.com/"))
    items = xmp.partition(b"Container:Directory")[2].split(b"<rdf:li", 2)
    if len(items) > 1 and _NONZERO_LENGTH.search(items[1].partition(b"</rdf:Seq")[0]):
        raise UnsuitableError("its XMP records the length of the image")
    if locates_itself(data, layout.end):
        raise UnsuitableError("the data after its image holds absolute offsets")
    unclaimed = len(trailer.rstrip(b"\0\xff")) - sum(end - start for start, end in attached)
    is_known = (attached and unclaimed <= _SLACK) or _COUNTS_FROM_END.search(xmp)
    ends = [layout.end, *(end for _, end in attached)]
    if _has_fixed_pointer(data, layout, ends) or (not is_known and _has_field_into(data, layout)):
        raise UnsuitableError("its metadata points at data after the image")


def locates_itself(data: bytes, end: int) -> bool:
    """Whether the trailer, which starts at `end`, holds offsets from the start of the file.

    An AFCP trailer always does. A ZIP file or a PDF does if it was adjusted to its place.
    """
    if _AFCP.search(data, end):
        return True
    last = max(end, len(data) - 66_000)
    zips = (int.from_bytes(m[1], "little") for m in _ZIP_END.finditer(data, last))
    pdfs = (int(m[1]) for m in _PDF_END.finditer(data, last))
    return any(data.startswith(b"PK\1\2", at) for at in zips) or any(
        _PDF_TABLE.match(data, at) for at in pdfs
    )


def _has_fixed_pointer(data: bytes, layout: Layout, ends: list[int]) -> bool:
    """Whether the metadata, or a directory in the trailer, holds the position of an attachment.

    Maker notes are undocumented, so this looks for the number itself, in both byte orders. `ends`
    has the end of the main image and of each attached one.
    """
    kinds = (s for s in layout.segments if s.is_metadata and s.marker != APP2)
    places = [p for s in kinds if not (p := s.payload(data)).startswith(b"http://ns.adobe.com/")]
    # The offsets in a motion photo's clip count from its own start, and match only by chance.
    clip = find_clip(data, layout)
    first, last = (clip.start, clip.end) if clip else (0, 0)
    for start, end in (max(layout.end, len(data) - _SLACK), len(data)), (ends[-1], ends[-1] + 256):
        places += [data[start : min(end, first)], data[max(start, last) : end]]
    targets = _targets(data, ends)
    numbers = {target - origin for target in targets for origin in _origins(data, layout)}
    return any(
        _contains_offset(place, number) for number in numbers if number > 0 for place in places
    )


def _has_field_into(data: bytes, layout: Layout) -> bool:
    """Whether EXIF has what looks like a field whose value lies anywhere after the image."""
    origins = _origins(data, layout)
    for segment in layout.find(data, APP1, b"Exif\0"):
        for order, field in _LONG_FIELDS.items():
            for match in field.finditer(data, segment.start, segment.end):
                length, offset = struct.unpack(f"{order}II", match[1])
                if length > 4 and any(
                    layout.end <= o + offset <= len(data) - length for o in origins
                ):
                    return True
    return False


def _origins(data: bytes, layout: Layout) -> set[int]:
    """The positions that an offset may count from: the file, EXIF and known maker notes."""
    exif = layout.find(data, APP1, b"Exif\0")
    origins = {0, *(segment.start + 10 for segment in exif)}
    for segment in exif:
        for signature, distance in _NOTE_ORIGINS.items():
            if (at := data.find(signature, segment.start, segment.end)) >= 0:
                origins.add(at + distance)
    return origins


def _contains_offset(place: bytes, number: int) -> bool:
    """Whether some bytes contain this number in 32 bits, in either byte order."""
    if number % 65536:
        return number.to_bytes(4, "little") in place or number.to_bytes(4, "big") in place
    # So round a number occurs by chance. It counts as the value of a TIFF field of type
    # LONG, UNDEFINED or IFD.
    little, big = (re.escape(number.to_bytes(4, order)) for order in ("little", "big"))
    field = rb"[\x04\x07\x0d]\x00.{4}%b|\x00[\x04\x07\x0d].{4}%b" % (little, big)
    return bool(re.search(field, place, re.DOTALL))


def _targets(data: bytes, ends: list[int]) -> set[int]:
    """The positions at which an attachment may begin.

    They are the end of each image, the end of its padding, and each known signature.
    """
    filled = (match.start() for end in ends[:16] if (match := _NO_PADDING.search(data, end)))
    signed = islice(_ATTACHMENT.finditer(data, ends[0]), 16)
    found = {*ends[:16], *filled, *(m.start() - 4 * (m[0] == b"ftyp") for m in signed)}
    return found - {len(data)}
