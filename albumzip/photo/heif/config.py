"""HEVC inside a container: the hvcC record and length-prefixed NAL units (ISO/IEC 14496-15)."""

from collections.abc import Sequence

from albumzip.errors import UnsuitableError
from albumzip.photo.heif.boxes import Fields, make_box
from albumzip.photo.jpeg.metadata import MARK_TEXT

# An SEI message of unregistered user data marks a picture that has lost quality. Decoders skip it.
_MARK = b"\x4e\x01\x05\x10" + MARK_TEXT[:16] + b"\x80"
_CHROMA = {"420": 1, "422": 2, "444": 3}


def require_codable(record: bytes) -> None:
    """Raise UnsuitableError unless an hvcC record is of 8-bit colour and lacks albumzip's mark."""
    chroma, luma_bits, chroma_bits = Fields(record, 16).take(3)
    if depth := max(luma_bits & 7, chroma_bits & 7):
        raise UnsuitableError(f"{8 + depth}-bit HEIC")
    if not chroma & 3:
        raise UnsuitableError("monochrome HEIC")
    if is_marked(record):
        raise UnsuitableError("restored or shrunk by albumzip before")


def is_marked(record: bytes) -> bool:
    """Whether albumzip coded the pictures that this hvcC record describes."""
    return _MARK in record


def stream_of(record: bytes, content: bytes) -> bytes:
    """An Annex B stream of the NAL units in an hvcC record and in an item's `content`."""
    fields, units = Fields(record, 21), []
    size = (fields.number(1) & 3) + 1
    for _ in range(fields.number(1)):
        fields.take(1)
        units += [fields.take(fields.number(2)) for _ in range(fields.number(2))]
    fields = Fields(content)
    while not fields.is_done:
        units.append(fields.take(fields.number(size)))
    return b"".join(b"\0\0\0\1" + unit for unit in units)


def record_box(parameter_sets: Sequence[bytes], chroma: str) -> bytes:
    """An hvcC box that holds the VPS, SPS and PPS of 8-bit pictures, and albumzip's mark."""
    profile = parameter_sets[1][2:].replace(b"\0\0\3", b"\0\0")[1:13]
    start = (
        b"\1" + profile + bytes([0xF0, 0, 0xFC, 0xFC | _CHROMA[chroma], 0xF8, 0xF8, 0, 0, 0x0F, 4])
    )
    arrays = (
        bytes([0x80 * (unit is not _MARK) | unit[0] >> 1, 0, 1]) + len(unit).to_bytes(2) + unit
        for unit in (*parameter_sets, _MARK)
    )
    return make_box(b"hvcC", start, *arrays)


def content_of(unit: bytes) -> bytes:
    """A NAL unit as the content of an item: prefixed with its length."""
    return len(unit).to_bytes(4) + unit
