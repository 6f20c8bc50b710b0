"""The segments and headers of a JPEG, as ITU-T T.81 defines them."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from .pixels import divide_up

SOF0, SOF1, SOF2, DHT, SOS, DQT, DRI, COM = 0xC0, 0xC1, 0xC2, 0xC4, 0xDA, 0xDB, 0xDD, 0xFE
SOI, EOI = b"\xff\xd8", b"\xff\xd9"
AC = 0x10  # added to the number of a Huffman table, as in a DHT segment

# A marker that starts a segment or ends the image. Fill bytes, stuffed zeros and restart markers
# do not match.
MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")

Codes = dict[int, str]  # the code of each symbol, as a text of 0s and 1s


@dataclass
class Segment:
    """One marker segment, and its place in the file."""

    marker: int
    start: int
    end: int
    body: bytes

    @property
    def is_metadata(self) -> bool:
        return 0xE0 <= self.marker <= 0xEF or self.marker == COM


def segments(data: bytes) -> Iterator[Segment]:
    """Yields the segments up to the end-of-image marker, passing over the data of scans."""
    end = 2
    while (found := MARKER.search(data, end)) and found[0] != EOI:
        start = found.start()
        end = start + 2 + int.from_bytes(data[start + 2 : start + 4], "big")
        yield Segment(data[start + 1], start, end, data[start + 4 : end])


def end_of_image(data: bytes) -> int:
    """Returns the place after the end-of-image marker, or the file's length if it has none."""
    found = MARKER.search(data, max((each.end for each in segments(data)), default=2))
    return found.end() if found else len(data)


def image_of(data: bytes) -> bytes:
    """Returns a JPEG up to its end-of-image marker, less all APPn and COM segments."""
    kept, start = [], 0
    for each in segments(data):
        if each.is_metadata:
            kept.append(data[start : each.start])
            start = each.end
    return b"".join(kept) + data[start : end_of_image(data)]


def segment(marker: int, body: bytes) -> bytes:
    """Returns the bytes of a segment."""
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def prefix_codes(lengths: list[tuple[int, int]]) -> Codes:
    """Returns the codes for pairs of a length and a symbol, which are sorted by length."""
    codes, used = {}, 0
    for length, symbol in lengths:
        codes[symbol] = f"{used:016b}"[:length]
        used += 1 << 16 - length
    return codes


@dataclass
class Scan:
    """The header of one scan, with the tables and the restart interval that are in force."""

    tables: dict[int, tuple[int, int]]  # the DC and the AC table of each component in the scan
    first: int  # the lowest frequency
    last: int
    is_refining: bool
    shift: int  # how many low bits are left to later scans
    codes: dict[int, Codes]
    interval: int
    start: int  # where the scan's data belongs in the file


class Frame:
    """What the segments of a Huffman-coded JPEG say about its image."""

    def __init__(self, data: bytes) -> None:
        self.scans: list[Scan] = []
        self.steps: dict[int, list[int]] = {}  # by component
        self._quantization: dict[int, list[int]] = {}
        self._codes: dict[int, Codes] = {}
        self._interval = 0
        for each in segments(data):
            if each.marker in (SOF0, SOF1, SOF2):
                self._read_frame(each)
            elif each.marker == DQT:
                self._read_quantization(each.body)
            elif each.marker == DHT:
                self._read_codes(each.body)
            elif each.marker == DRI:
                self._interval = int.from_bytes(each.body, "big")
            elif each.marker == SOS:
                self._read_scan(each)

    def _read_frame(self, header: Segment) -> None:
        body = header.body
        self.is_progressive = header.marker == SOF2
        self.height, self.width, count = struct.unpack_from(">HHB", body, 1)
        self._names, self._table_numbers = list(body[6::3]), list(body[8::3])
        self.factors = [divmod(byte, 16) for byte in body[7::3]] if count > 1 else [(1, 1)]
        self.largest = max(a for a, _ in self.factors), max(d for _, d in self.factors)
        self.columns = divide_up(self.width, 8 * self.largest[0])  # of MCUs
        self.rows = divide_up(self.height, 8 * self.largest[1])

    def _read_quantization(self, body: bytes) -> None:
        while body:
            layout = ">64H" if body[0] >> 4 else "64B"
            self._quantization[body[0] & 15] = list(struct.unpack_from(layout, body, 1))
            body = body[1 + struct.calcsize(layout) :]

    def _read_codes(self, body: bytes) -> None:
        while body:
            lengths = [length for length in range(1, 17) for _ in range(body[length])]
            self._codes[body[0]] = prefix_codes(list(zip(lengths, body[17:])))
            body = body[17 + len(lengths) :]

    def _read_scan(self, header: Segment) -> None:
        body, tables = header.body, {}
        for name, both in zip(body[1:-3:2], body[2:-3:2]):
            number = next(n for n, own in enumerate(self._names) if own == name and n not in tables)
            tables[number] = both >> 4, AC + (both & 15)
            self.steps.setdefault(number, self._quantization[self._table_numbers[number]])
        first, last, bits = body[-3:] if self.is_progressive else (0, 63, 0)
        codes, interval = dict(self._codes), self._interval
        self.scans.append(
            Scan(tables, first, last, bits > 15, bits & 15, codes, interval, header.end)
        )

    def intervals(self, scan: Scan) -> Iterator[Iterator[tuple[int, int, int]]]:
        """Yields each restart interval of a scan, as each block's component, row and column."""
        if len(scan.tables) == 1:
            (only,) = scan.tables
            columns = divide_up(self.width * self.factors[only][0], 8 * self.largest[0])
            rows = divide_up(self.height * self.factors[only][1], 8 * self.largest[1])
            factors = {only: (1, 1)}
        else:
            columns, rows = self.columns, self.rows
            factors = {number: self.factors[number] for number in scan.tables}
        units = range(rows * columns)
        for start in units[:: scan.interval or len(units)]:
            yield (
                (number, unit // columns * down + y, unit % columns * across + x)
                for unit in units[start:][: scan.interval or None]
                for number, (across, down) in factors.items()
                for y, x in product(range(down), range(across))
            )
