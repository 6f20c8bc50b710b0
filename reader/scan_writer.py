"""Writes the scans of a JPEG: annexes F and G of T.81, and "Several scans" in coder.md."""

from __future__ import annotations

from typing import Optional

from .jpeg import Codes, Frame, Scan
from .pixels import Array

# A Huffman table, a symbol of it, and the bits that follow the symbol's code. Bits that follow
# no code have the table None.
Word = tuple[Optional[int], int, str]

SIXTEEN_ZEROS = 0xF0
MOST_CORRECTION_BITS = 937


def low_bits(value: int, count: int) -> str:
    """Returns the lowest bits of a number as a text of 0s and 1s."""
    return f"{value % (1 << count):0{count}b}" if count else ""


class IntervalWriter:
    """Turns the blocks of one restart interval of a scan into words."""

    def __init__(self, scan: Scan, longest_run: int, is_patient: bool) -> None:
        self.scan, self.longest_run, self.is_patient = scan, longest_run, is_patient
        self.words: list[Word] = []
        self.previous = dict.fromkeys(scan.tables, 0)  # the last DC value of each component
        self.table = 0  # the AC table of the latest block
        self.ended, self.corrections = 0, ""  # the end-of-band run that is not yet written

    def write_block(self, number: int, block: list[int]) -> None:
        """Adds what the scan holds of one block of a component."""
        scan = self.scan
        dc_table, self.table = scan.tables[number]
        dc = block[0] >> scan.shift
        if scan.first == 0 and scan.is_refining:
            self.words.append((None, 0, low_bits(dc, 1)))
        elif scan.first == 0:
            self.write_value(dc_table, 0, dc - self.previous[number])
            self.previous[number] = dc
        values = block[max(scan.first, 1) : scan.last + 1]
        if scan.shift:
            values = [-(-x >> scan.shift) if x < 0 else x >> scan.shift for x in values]
        zeros, corrections = self.refine(values) if scan.is_refining else self.start(values)
        if zeros or corrections:
            self.ended += 1
            self.corrections += corrections
            is_full = len(self.corrections) > MOST_CORRECTION_BITS and not self.is_patient
            if self.ended == self.longest_run or is_full:
                self.end_run()

    def write_value(self, table: int, zeros: int, value: int) -> None:
        size = abs(value).bit_length()
        self.words.append((table, zeros << 4 | size, low_bits(value - (value < 0), size)))

    def start(self, values: list[int]) -> tuple[int, str]:
        """Writes the first bits of AC values, and returns the number of zeros at their end."""
        zeros = 0
        for value in values:
            if value:
                self.end_run()
                self.words += [(self.table, SIXTEEN_ZEROS, "")] * (zeros // 16)
                self.write_value(self.table, zeros % 16, value)
            zeros = 0 if value else zeros + 1
        return zeros, ""

    def refine(self, values: list[int]) -> tuple[int, str]:
        """Writes one more bit of AC values, and returns the zeros and corrections at their end."""
        last_new = max((place for place, value in enumerate(values) if abs(value) == 1), default=-1)
        zeros, corrections = 0, ""
        for place, value in enumerate(values):
            while value and zeros > 15 and place <= last_new:
                self.end_run()
                self.words.append((self.table, SIXTEEN_ZEROS, corrections))
                zeros, corrections = zeros - 16, ""
            if value == 0:
                zeros += 1
            elif abs(value) > 1:
                corrections += low_bits(value, 1)
            else:
                self.end_run()
                self.words.append((self.table, zeros << 4 | 1, str(int(value > 0)) + corrections))
                zeros, corrections = 0, ""
        return zeros, corrections

    def end_run(self) -> None:
        """Writes the run of ended blocks, if there is one, and then their correction bits."""
        if self.ended:
            size = self.ended.bit_length() - 1
            bits = low_bits(self.ended, size) + self.corrections
            self.words.append((self.table, size << 4, bits))
            self.ended, self.corrections = 0, ""


def scan_words(
    frame: Frame, scan: Scan, components: list[Array], longest_run: int, is_patient: bool = False
) -> list[list[Word]]:
    """Returns the words of each restart interval. A sequential scan has runs of one block."""
    intervals = []
    for interval in frame.intervals(scan):
        writer = IntervalWriter(scan, longest_run if frame.is_progressive else 1, is_patient)
        for number, row, column in interval:
            writer.write_block(number, components[number][:, row, column].tolist())
        writer.end_run()
        intervals.append(writer.words)
    return intervals


def scan_bytes(intervals: list[list[Word]], codes: dict[int, Codes], padding: int) -> bytes:
    """Returns the data of a scan, with its padding, stuffed zeros and restart markers."""
    data = bytearray()
    for number, words in enumerate(intervals):
        text = "".join(
            bits if table is None else codes[table][symbol] + bits for table, symbol, bits in words
        )
        text += str(padding) * (-len(text) % 8)
        if number:
            data += bytes([0xFF, 0xD0 + (number - 1) % 8])
        data += int(text, 2).to_bytes(len(text) // 8, "big").replace(b"\xff", b"\xff\0")
    return bytes(data)
