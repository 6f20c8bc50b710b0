"""Splitting a PNG file into its image data and everything else (ISO/IEC 15948)."""

import struct
import zlib
from dataclasses import dataclass
from typing import NamedTuple

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_RASTER_BYTES

MAGIC = b"\x89PNG\r\n\x1a\n"

_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
# The first column and row of each interlaced pass, and the steps from there.
_ADAM7 = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)


class Pass(NamedTuple):
    """The rows and columns of one interlacing pass. A PNG that is not interlaced has one pass."""

    rows: slice
    columns: slice
    height: int
    row_bytes: int  # without the byte that names the filter


@dataclass(frozen=True)
class PngHeader:
    """The size and sample layout that a PNG's IHDR chunk states."""

    width: int
    height: int
    depth: int
    channels: int
    interlaced: bool

    @classmethod
    def read(cls, data: bytes) -> "PngHeader":
        """Read the header of a PNG file. Raises UnsuitableError for one that cannot be coded."""
        if not data.startswith(MAGIC + b"\0\0\0\rIHDR") or len(data) < 33:
            raise UnsuitableError("not a PNG")
        width, height, depth, colour, _, _, interlace = struct.unpack_from(">IIBBBBB", data, 16)
        if colour not in _CHANNELS or depth not in (1, 2, 4, 8, 16) or not width * height:
            raise UnsuitableError("its PNG header is malformed")
        header = cls(width, height, depth, _CHANNELS[colour], bool(interlace))
        if header.filtered_size > MAX_RASTER_BYTES:
            raise UnsuitableError(f"{width}x{height} pixels is over the limit")
        if depth < 8 and (interlace or header.channels > 1):
            raise UnsuitableError("it is interlaced in parts of bytes")
        return header

    @property
    def pixel_bytes(self) -> int:
        """The bytes per pixel that PNG's filters step by, which is at least one."""
        return max(self.depth * self.channels // 8, 1)

    @property
    def row_bytes(self) -> int:
        return (self.width * self.depth * self.channels + 7) // 8

    @property
    def passes(self) -> list[Pass]:
        """The passes that hold any pixels, in the order of the file."""
        if not self.interlaced:
            return [Pass(slice(None), slice(None), self.height, self.row_bytes)]
        return [
            Pass(
                slice(top, None, down),
                slice(left, None, across),
                len(range(top, self.height, down)),
                len(range(left, self.width, across)) * self.pixel_bytes,
            )
            for left, top, across, down in _ADAM7
            if left < self.width and top < self.height
        ]

    @property
    def filtered_size(self) -> int:
        """The length of the inflated image data, with the filter byte of each row."""
        return sum(each.height * (each.row_bytes + 1) for each in self.passes)


@dataclass(frozen=True)
class PngChunks:
    """A PNG file without its zlib stream: the bytes around its IDAT chunks, and their lengths."""

    before: bytes
    lengths: list[int]  # of the run of IDAT chunks
    after: bytes

    def joined(self, stream: bytes) -> bytes:
        """The whole PNG file, with this zlib stream cut into its IDAT chunks."""
        pieces, at = [self.before], 0
        for length in self.lengths:
            chunk, at = b"IDAT" + stream[at : at + length], at + length
            pieces += [length.to_bytes(4), chunk, zlib.crc32(chunk).to_bytes(4)]
        return b"".join([*pieces, self.after])


def split(data: bytes) -> tuple[PngChunks, bytes]:
    """Split a PNG file into everything but its zlib stream, and that stream."""
    at, start, pieces = len(MAGIC), 0, []
    while at + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"IDAT":
            start = start or at
            pieces.append(data[at + 8 : at + 8 + length])
        elif pieces:
            break
        at += length + 12
    if not pieces or at > len(data):
        raise UnsuitableError("its image data is cut off")
    return PngChunks(data[:start], list(map(len, pieces)), data[at:]), b"".join(pieces)
