"""Correcting the width and height that metadata states, after a photo was scaled."""

import re
import struct
from contextlib import suppress

from albumzip.photo.jpeg.metadata import segments_of, split_trailer
from albumzip.photo.jpeg.segments import APP1, make_segment

_AXES = {0x0100: 0, 0x0101: 1, 0xA002: 0, 0xA003: 1}  # by tag
_EXIF_DIRECTORY, _TIFF_START = 0x8769, 6
_NUMBERS = {3: "H", 4: "I"}
_IN_XMP = re.compile(
    rb"""(\b(?:exif:Pixel([XY])Dimension|tiff:Image(Width|Length))\s*(?:=\s*["']|>)\s*)(\d+)"""
)


def with_size(metadata: bytes, width: int, height: int) -> bytes:
    """A JPEG's metadata with the width and height in its EXIF and XMP set to these.

    The metadata never grows, and EXIF keeps its layout, on which maker notes depend.
    """
    pieces = [metadata[:2]]
    for marker, payload in segments_of(metadata):
        if marker == APP1 and payload.startswith(b"Exif\0"):
            payload = _in_exif(payload, (width, height))
        elif marker == APP1 and payload.startswith(b"http://ns.adobe.com/xap/"):
            payload = min(_in_xmp(payload, width, height), payload, key=len)
        pieces.append(make_segment(marker, payload))
    return b"".join([*pieces, b"\xff\xd9", split_trailer(metadata)[1]])


def _in_exif(payload: bytes, size: tuple[int, int]) -> bytes:
    """An EXIF payload with its size tags overwritten in place, except those of the thumbnail."""
    tiff = bytearray(payload[_TIFF_START:])
    order = "<" if tiff.startswith(b"II") else ">"
    with suppress(struct.error):
        directories = list(struct.unpack_from(f"{order}I", tiff, 4))
        for start in directories:
            (count,) = struct.unpack_from(f"{order}H", tiff, start)
            for at in range(start + 2, start + 2 + 12 * count, 12):
                tag, kind, length, value = struct.unpack_from(f"{order}HHII", tiff, at)
                if tag in _AXES and kind in _NUMBERS and length == 1:
                    struct.pack_into(order + _NUMBERS[kind], tiff, at + 8, size[_AXES[tag]])
                elif tag == _EXIF_DIRECTORY and len(directories) == 1:
                    directories.append(value)
    return payload[:_TIFF_START] + tiff


def _in_xmp(payload: bytes, width: int, height: int) -> bytes:
    """An XMP payload with its width and height properties set to these."""

    def corrected(match: re.Match[bytes]) -> bytes:
        return match[1] + b"%d" % (width if (match[2] or match[3]) in (b"X", b"Width") else height)

    return _IN_XMP.sub(corrected, payload)
