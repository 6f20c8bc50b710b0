"""The marker structure of a JPEG file (ITU-T T.81, annex B), read without decoding it."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from albumzip.errors import BrokenJpegError, UnsuitableError
from albumzip.limits import MAX_SEGMENTS

Sampling = Literal["grey", "444", "422", "420", "440", "411"]

MAGIC = b"\xff\xd8\xff"
SOI, EOI, SOS, DQT, DHT, DRI, COM = 0xD8, 0xD9, 0xDA, 0xDB, 0xC4, 0xDD, 0xFE
APP0, APP1, APP2, APP11, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEB, 0xEE, 0xEF
BASELINE, EXTENDED, PROGRESSIVE = 0xC0, 0xC1, 0xC2

_FRAME_MARKERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_STANDALONE_MARKERS = frozenset({0x01, *range(0xD0, 0xD8)})
_FILL = re.compile(rb"\xff+")
_ANY_MARKER = re.compile(rb"\xff[^\x00\xff]")
# In a scan, FF 00 is data and FF D0..D7 are restart markers.
_END_OF_SCAN = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")


@dataclass(frozen=True)
class Segment:
    """The place of a marker and its payload. A scan's entropy-coded data is not part of it."""

    marker: int
    start: int  # of the FF before the marker
    end: int

    @property
    def is_metadata(self) -> bool:
        return APP0 <= self.marker <= APP15 or self.marker == COM

    def payload(self, data: bytes) -> bytes:
        return data[self.start + 4 : self.end]


@dataclass(frozen=True)
class Frame:
    """The frame header: how the image is coded, and its size."""

    marker: int
    precision: int
    width: int
    height: int
    component_ids: bytes
    sampling: tuple[tuple[int, int], ...]  # horizontal and vertical factor of each component
    table_ids: bytes  # of each component's quantization table

    @property
    def pixels(self) -> int:
        return self.width * self.height

    @property
    def is_huffman_dct(self) -> bool:
        return self.marker in (BASELINE, EXTENDED, PROGRESSIVE)


@dataclass(frozen=True)
class Layout:
    """Where the parts of one JPEG image lie in a buffer."""

    segments: tuple[Segment, ...]
    frame: Frame
    end: int  # just past the end-of-image marker
    has_end: bool = True  # without that marker, `end` is the latest that the last scan can end

    @property
    def is_regular(self) -> bool:
        """Whether the image has its end marker, and only scan data between its segments."""
        pairs = pairwise(self.segments)
        gaps = any(a.end != b.start for a, b in pairs if a.marker != SOS)
        return self.has_end and not gaps and self.segments[0].start == 2

    def find(self, data: bytes, marker: int, prefix: bytes = b"") -> list[Segment]:
        """The segments with this marker whose payload starts with the prefix."""
        return [
            segment
            for segment in self.segments
            if segment.marker == marker and data.startswith(prefix, segment.start + 4, segment.end)
        ]


def parse(data: bytes, start: int = 0, strict: bool = False) -> Layout:
    """Find the segments of the JPEG that begins at `start`, without validating its scan data.

    Unless `strict`, stray bytes and a missing end marker are accepted, as they are by libjpeg.
    """
    found: list[Segment] = []
    try:
        for segment in _segments(data, start, strict):
            found.append(segment)
        return Layout(tuple(found[:-1]), _only_frame(data, found), found[-1].end)
    except BrokenJpegError:
        if strict or not any(segment.marker == SOS for segment in found):
            raise
    return _unended(data, found)


def tidy(data: bytes, layout: Layout) -> bytes:
    """A JPEG that any decoder accepts: without stray bytes or trailer, and with an end marker."""
    if layout.is_regular:
        return data[: layout.end]
    ends = [*(segment.start for segment in layout.segments[1:]), layout.end - 2 * layout.has_end]
    spans = zip(layout.segments, ends, strict=True)
    pieces = (data[s.start : end if s.marker == SOS else s.end] for s, end in spans)
    return b"".join([b"\xff\xd8", *pieces, b"\xff\xd9"])


def pixel_count(data: bytes) -> int:
    """The number of pixels that a JPEG's frame header claims, or zero. No scan data is read."""
    with suppress(UnsuitableError):
        for segment in _segments(data, 0, False):
            if segment.marker in _FRAME_MARKERS:
                return _read_frame(data, segment).pixels
    return 0


def header_end(data: bytes) -> int:
    """The offset at which a JPEG's first scan has its data. The JPEG may be cut off from there."""
    for segment in _segments(data, 0, False):
        if segment.marker == SOS:
            return segment.end
    raise BrokenJpegError("broken JPEG: it has no image data")


def image_only(data: bytes, layout: Layout) -> bytes:
    """The JPEG without its metadata, on which FFmpeg would act or stumble."""
    pieces, position = [], 0
    for segment in layout.segments:
        if segment.is_metadata:
            pieces.append(data[position : segment.start])
            position = segment.end
    return b"".join([*pieces, data[position : layout.end]])


def make_segment(marker: int, payload: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def _segments(data: bytes, start: int, strict: bool) -> Iterator[Segment]:
    """Yield the segments of the JPEG at `start`, and last its end-of-image marker."""
    if not data.startswith(MAGIC if strict else MAGIC[:2], start):
        raise UnsuitableError("not a JPEG")
    position, scanned, marker = start + 2, False, SOI
    for _ in range(MAX_SEGMENTS):
        may_stray = not strict and (not scanned or marker in (DHT, DQT, DRI))
        if may_stray and (found := _ANY_MARKER.search(data, position)):
            position = found.start()
        marker, position = _next_marker(data, position)
        if marker == EOI:
            yield Segment(EOI, position - 2, position)
            return
        if marker not in _STANDALONE_MARKERS:
            segment = _segment(data, marker, position)
            yield segment
            scanned |= marker == SOS
            position = _skip_scan(data, segment.end) if marker == SOS else segment.end
    raise UnsuitableError(f"more than {MAX_SEGMENTS:,} JPEG segments")


def _unended(data: bytes, found: list[Segment]) -> Layout:
    """The layout of a JPEG without an end marker, from the segments found so far.

    Other data may follow the last scan at once and look like segments, so those are dropped.
    """
    scans = [number for number, segment in enumerate(found) if segment.marker == SOS]
    frame, last, components = _only_frame(data, found[: scans[0] + 1]), scans[-1], 0
    for number in scans if frame.marker != PROGRESSIVE else ():
        components += int.from_bytes(found[number].payload(data)[:1])
        if components >= len(frame.sampling):
            last = number
            break
    kept, end = found[: last + 1], _END_OF_SCAN.search(data, found[last].end)
    return Layout(tuple(kept), _only_frame(data, kept), end.start() if end else len(data), False)


def _next_marker(data: bytes, position: int) -> tuple[int, int]:
    """The marker at `position`, after any fill bytes, and the offset that follows it."""
    fill = _FILL.match(data, position)
    if (fill.end() if fill else position) >= len(data):
        raise BrokenJpegError("truncated JPEG: no end-of-image marker")
    if not fill or data[fill.end()] in (0, SOI):
        raise BrokenJpegError(f"broken JPEG: stray bytes at offset {position}")
    return data[fill.end()], fill.end() + 1


def _segment(data: bytes, marker: int, position: int) -> Segment:
    """The segment whose length field is at `position`, checked to lie within the data."""
    length = int.from_bytes(data[position : position + 2])
    if position + max(length, 2) > len(data):
        raise BrokenJpegError(f"truncated JPEG: the segment at offset {position - 2} is cut off")
    if length < 2:
        raise BrokenJpegError(f"broken JPEG: bad segment length at offset {position}")
    return Segment(marker, position - 2, position + length)


def _skip_scan(data: bytes, position: int) -> int:
    """The offset of the marker that ends the scan data which starts at `position`."""
    end = _END_OF_SCAN.search(data, position)
    if not end:
        raise BrokenJpegError("truncated JPEG: the image data is cut off")
    return end.start()


def _only_frame(data: bytes, segments: list[Segment]) -> Frame:
    """The frame header. Raises BrokenJpegError unless there is just one, followed by a scan."""
    frames = [segment for segment in segments if segment.marker in _FRAME_MARKERS]
    scans = [segment for segment in segments if segment.marker == SOS]
    if len(frames) != 1 or not scans or scans[0].start < frames[0].start:
        raise BrokenJpegError("broken JPEG: it needs one frame header, followed by image data")
    return _read_frame(data, frames[0])


def _read_frame(data: bytes, segment: Segment) -> Frame:
    header = segment.payload(data)
    if len(header) < 9 or len(header) != 6 + 3 * header[5]:
        raise BrokenJpegError("broken JPEG: the frame header has the wrong length")
    precision, height, width = struct.unpack_from(">BHH", header)
    sampling = tuple((factors >> 4, factors & 15) for factors in header[7::3])
    if not all(1 <= factor <= 4 for pair in sampling for factor in pair):
        raise BrokenJpegError("broken JPEG: bad sampling factors")
    return Frame(segment.marker, precision, width, height, header[6::3], sampling, header[8::3])
