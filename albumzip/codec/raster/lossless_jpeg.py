"""The structure of a lossless JPEG (T.81, annexes B and H), as DNG and CR2 files hold it."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from albumzip.codec.raster.huffman import Scan

_FRAME, _TABLES, _SCAN, _RESTARTS = 0xC3, 0xC4, 0xDA, 0xDD
_MOST_SEGMENTS = 64
_MARKER = re.compile(rb"\xff[^\0]")


class LosslessJpeg(NamedTuple):
    """A JPEG with one scan of all its components."""

    scan: Scan
    rows: int
    interval_rows: int  # between restart markers
    start: int  # of its coded data

    @classmethod
    def read(cls, data: bytes) -> "LosslessJpeg":
        """Parse the headers, or raise ValueError."""
        try:
            return _read(data)
        except (struct.error, LookupError, ZeroDivisionError) as error:
            raise ValueError("a lossless JPEG is malformed") from error

    def intervals(self, data: bytes) -> Iterator[tuple[int, int, int]]:
        """Yield the start, the end and the rows of the coded data of each restart interval."""
        at = self.start
        for row in range(0, self.rows, self.interval_rows):
            marker = _MARKER.search(data, at)
            yield (
                at,
                marker.start() if marker else len(data),
                min(self.interval_rows, self.rows - row),
            )
            if not marker or not 0xD0 <= marker[0][1] <= 0xD7:
                return
            at = marker.end()


def _read(data: bytes) -> LosslessJpeg:
    segments, tables, at = {}, {}, 2
    for _ in range(_MOST_SEGMENTS):
        _, marker, length = struct.unpack_from(">BBH", data, at)
        body = segments[marker] = data[at + 4 : at + 2 + length]
        at += 2 + length
        while marker == _TABLES and body:
            end = 17 + sum(body[1:17])
            tables[body[0] & 15], body = body[1:end], body[end:]
        if marker == _SCAN:
            break
    frame, header = segments[_FRAME], segments[_SCAN]
    precision, height, width, count = struct.unpack_from(">BHHB", frame)
    across, down = divmod(frame[7], 16) if count > 1 else (1, 1)
    predictor, _, dropped = header[1 + 2 * count : 4 + 2 * count]
    if header[0] != count or count > 4 or across * down > 4 or precision > 16:
        raise ValueError("a lossless JPEG is of an unknown kind")
    chosen = [tables[header[2 + 2 * n] >> 4] for n in range(count)]
    chosen[:1] *= across * down
    columns, rows, first = width // across, height // down, 1 << precision - (dropped & 15) - 1
    interval, spare = divmod(int.from_bytes(segments.get(_RESTARTS, b"")), columns)
    if spare or not rows:
        raise ValueError("a lossless JPEG has no rows, or restarts inside one")
    group = len(chosen)
    scan = Scan(columns * group, predictor, group, across * down, 0, (first,) * 4, tuple(chosen))
    return LosslessJpeg(scan, rows, interval or rows, at)
