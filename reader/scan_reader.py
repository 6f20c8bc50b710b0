"""Decodes a JPEG that serves as a parent: annexes F and G of T.81, and "Pixels" in coder.md."""

from __future__ import annotations

import re

import numpy as np

from .errors import ReaderError
from .jpeg import MARKER, Frame, Scan
from .pixels import Array, Picture, fitted, to_samples

RESTART = re.compile(rb"\xff+[\xd0-\xd7]")


class IntervalReader:
    """Reads the blocks of one restart interval of a scan."""

    def __init__(self, data: bytes, scan: Scan, symbols: dict[int, dict[str, int]]) -> None:
        data = data.replace(b"\xff\0", b"\xff")
        self.text, self.place = f"{int.from_bytes(data, 'big'):0{8 * len(data)}b}", 0
        self.scan, self.symbols = scan, symbols
        self.previous = dict.fromkeys(scan.tables, 0)  # the last DC value of each component
        self.ended = 0  # how many blocks the current end-of-band run still covers

    def bits(self, count: int) -> int:
        self.place += count
        return int(self.text[self.place - count : self.place] or "0", 2)

    def signed(self, size: int) -> int:
        value = self.bits(size)
        return value if 2 * value >= 1 << size else value - (1 << size) + 1 if size else 0

    def symbol(self, table: int) -> int:
        for end in range(self.place + 1, self.place + 17):
            symbol = self.symbols[table].get(self.text[self.place : end])
            if symbol is not None:
                self.place = end
                return symbol
        raise ReaderError("a scan of its parent is damaged")

    def read_block(self, number: int, block: list[int]) -> None:
        """Adds what the scan holds of one block of a component."""
        scan = self.scan
        dc_table, ac_table = scan.tables[number]
        if scan.first == 0 and scan.is_refining:
            block[0] |= self.bits(1) << scan.shift
        elif scan.first == 0:
            self.previous[number] += self.signed(self.symbol(dc_table))
            block[0] = self.previous[number] << scan.shift
        f = max(scan.first, 1)
        while f <= scan.last and not self.ended:
            zeros, size = divmod(self.symbol(ac_table), 16)
            if size == 0 and zeros < 15:
                self.ended = (1 << zeros) + self.bits(zeros)
                break
            value = self.signed(size) << scan.shift
            f = self.refine(block, f, zeros) if scan.is_refining else f + zeros
            if value:
                block[f] = value
            f += 1
        if self.ended:
            self.ended -= 1
            if scan.is_refining:
                self.refine(block, f, 64)

    def refine(self, block: list[int], f: int, zeros: int) -> int:
        """Passes so many zeros, corrects the values between them, and returns the next zero."""
        while f <= self.scan.last and (block[f] or zeros):
            if not block[f]:
                zeros -= 1
            elif self.bits(1):
                block[f] += (1 if block[f] > 0 else -1) << self.scan.shift
            f += 1
        return f


def read_coefficients(data: bytes, frame: Frame) -> list[Array]:
    """Returns the coefficients of each component."""
    blocks = [np.zeros((frame.rows * d, frame.columns * a, 64), np.int16) for a, d in frame.factors]
    for scan in frame.scans:
        end = MARKER.search(data, scan.start)
        pieces = RESTART.split(data[scan.start : end.start() if end else None])
        symbols = {
            table: {code: symbol for symbol, code in codes.items()}
            for table, codes in scan.codes.items()
        }
        for piece, interval in zip(pieces, frame.intervals(scan)):
            reader = IntervalReader(piece, scan, symbols)
            for number, row, column in interval:
                block = blocks[number][row, column].tolist()
                reader.read_block(number, block)
                blocks[number][row, column] = block
    return [component.transpose(2, 0, 1) for component in blocks]


def picture_of(data: bytes) -> Picture:
    """Returns the planes of a JPEG, computed in integers."""
    frame = Frame(data)
    components = read_coefficients(data, frame)
    planes = [to_samples(each, frame.steps[number]) for number, each in enumerate(components)]
    width, height = frame.width + frame.width % 2, frame.height + frame.height % 2
    if len(planes) == 1:
        flat = np.full((height // 2, width // 2), 128, np.uint8)
        return Picture([fitted(planes[0], width, height), flat, flat], (2, 2))
    across, down = frame.largest
    ratios = [(across // a, down // d) for a, d in frame.factors]
    if ratios[0] == (1, 1) and ratios[1] == ratios[2] and ratios[1] in ((2, 2), (2, 1), (1, 1)):
        cut = [fitted(each, width // cx, height // cy) for each, (cx, cy) in zip(planes, ratios)]
        return Picture(cut, ratios[1])
    repeated = [each.repeat(cy, 0).repeat(cx, 1) for each, (cx, cy) in zip(planes, ratios)]
    return Picture([fitted(each, width, height) for each in repeated], (1, 1))
