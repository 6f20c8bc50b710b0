"""Entropy decoding of one scan (ITU-T T.81, annexes F and G), and the traces of damage in it."""

import re
from typing import Any, NamedTuple

import numpy as np

from albumzip.jit import hot_loop, hot_loop_inlined, intrinsics
from albumzip.photo.planes import Array

_RESTART = re.compile(rb"(\xff\xff*[\xd0-\xd7])")  # a literal start is found much faster
_OVERRUN = 512  # more bytes than one block can take
_BLANK = bytes(128)  # a run of zeros, such as a lost sector leaves
_FEW_STRAYS = 16  # bytes after an interval of a progressive scan that are no sign of damage
_SEQUENTIAL = 0, 63, 0, 0
_SHORT = 10  # bits; codes up to this length have a table that stays in the processor's cache

_words = intrinsics("albumzip.photo.jpeg.dct.bits")
_index = np.uint64  # unsigned, which spares the check for a negative index


class Coding(NamedTuple):
    """How one scan is coded: the blocks of an MCU, their Huffman tables, and the band."""

    slots: Array  # for each block of an MCU, the place of its component in the scan
    selectors: Array  # for each component of the scan, its DC and AC rows in `lookups`
    lookups: Array  # the Huffman tables, from `reader.fill_lookups`
    band: tuple[int, int, int, int]  # the first and last frequency, and the high and low bit


class Scan:
    """The data of one scan, split at its restart markers and with the stuffed zeros removed.

    `length` and `is_damaged` apply only after `decode` has succeeded.
    """

    def __init__(self, coded: bytes, components: list[int], coding: Coding) -> None:
        self.components, self._coding = components, coding
        self._stuffed = _RESTART.split(coded)
        pieces = [piece.replace(b"\xff\0", b"\xff") for piece in self._stuffed[::2]]
        self._starts = 8 * np.cumsum([0, *map(len, pieces)])
        self._data = b"".join([*pieces, bytes(_OVERRUN)])
        self._stops: list[int] = []  # the bit after each interval

    def decode(self, order: Array, interval: int, blocks: Array) -> bool:
        """Decode the scan into `blocks`, and return False if its data is invalid or too short.

        `order` has the block numbers of one MCU in each row, and `interval` is the number of MCUs
        between restart markers.
        """
        stream, stops = np.frombuffer(self._data, np.uint8), np.zeros(len(order), np.int64)
        if (len(self._starts) - 1) * interval < len(order) or not _decode(
            stream, self._starts, interval, order, self._coding, blocks, stops
        ):
            return False
        self._stops = [*stops[interval - 1 : -1 : interval].tolist(), int(stops[-1])]
        return True

    @property
    def length(self) -> int:
        """The number of the file's bytes that decoding used, with stuffing and restart markers."""
        last = len(self._stops) - 1
        used = self._data[self._starts[last] // 8 : (self._stops[-1] + 7) // 8]
        return sum(map(len, self._stuffed[: 2 * last])) + len(used) + used.count(255)

    def is_damaged(self, is_open: bool) -> bool:
        """Whether the decoded scan shows traces of damage: a run of zeros, or data left over.

        Huffman codes fall back into step after damage, but with another number of blocks. Too few
        do not decode. Too many are left over, whereas a careless encoder leaves only a few bytes.
        No marker ends a scan that `is_open`, so any data may follow it.
        """
        data, last = self._data, len(self._stops) - 1
        is_sequential, used = self._coding.band == _SEQUENTIAL, (self._stops[-1] + 7) // 8
        if is_sequential and not self._zeros_are_flat() and data.find(_BLANK, 0, used) >= 0:
            return True
        if is_open and data.endswith(_BLANK, 0, used):
            return True
        for number, stop in enumerate(self._stops):
            end = int(self._starts[number + 1])
            rest, spare = data[(stop + 7) // 8 : end // 8], (1 << (-stop % 8)) - 1
            if not rest.strip(b"\0\xff"):
                continue
            if data[stop // 8] & spare not in (0, spare):
                return True
            if is_sequential and number == last:
                return self._has_more_mcus(stop, end) or (
                    not is_open and len(self._starts) > last + 2
                )
            if (is_sequential or len(rest) > _FEW_STRAYS) and not (is_open and number == last):
                return True
        return False

    def _zeros_are_flat(self) -> bool:
        """Whether a run of zero bits is how these tables write blocks that are all alike."""
        return not (self._coding.lookups[self._coding.selectors, 0] & 255).any()

    def _has_more_mcus(self, start: int, end: int) -> bool:
        """Whether the bits from `start` to `end` decode as whole MCUs, followed only by padding."""
        count = min((end - start) // 4 + 1, 1 << 20)
        order, stops = (
            np.zeros((count, len(self._coding.slots)), np.int32),
            np.zeros(count, np.int64),
        )
        stream, scratch = np.frombuffer(self._data, np.uint8), np.zeros((1, 64), np.int16)
        _decode(stream, np.array([start, end]), count, order, self._coding, scratch, stops)
        left = end - int(stops.max())
        return left < 8 and self._data[end // 8 - 1] & ((1 << left) - 1) in (0, (1 << left) - 1)


@hot_loop_inlined
def _bits(stream: Array, at: int, count: int) -> int:
    """The `count` bits, at most 17, that start at bit position `at`."""
    byte = at >> 3
    window = np.int64(stream[byte]) << 16 | np.int64(stream[byte + 1]) << 8 | stream[byte + 2]
    bits: Any = window >> (24 - (at & 7) - count) & ((1 << count) - 1)
    return bits


@hot_loop_inlined
def _signed(stream: Array, at: int, count: int) -> int:
    """The signed value that `count` extra bits at bit position `at` stand for."""
    value = _bits(stream, at, count)
    return value if 2 * value >= 1 << count else value + 1 - (1 << count)


def _decode(
    stream: Array,
    starts: Array,
    interval: int,
    order: Array,
    coding: Coding,
    blocks: Array,
    stops: Array,
) -> bool:
    """Run the loop for this kind of scan, with the tables and the scratch array that it needs."""
    previous = np.zeros(4, np.int64)
    if coding.band != _SEQUENTIAL:
        return _decode_progressive(
            stream, starts, interval, order, *coding, blocks, stops, previous
        )
    short = coding.lookups[:, :: 1 << (16 - _SHORT)]
    short = np.where(short >> 8 <= _SHORT, short, 0)
    tables = coding.selectors[coding.slots], short, coding.lookups
    arrays = (each.ravel() for each in (order, *tables))
    flat = blocks.reshape(-1)
    return _decode_sequential(
        stream, starts, interval, coding.slots, *arrays, flat, stops, previous
    )


@hot_loop
def _decode_sequential(
    stream: Array,
    starts: Array,
    interval: int,
    slots: Array,
    order: Array,
    selectors: Array,
    short: Array,
    lookups: Array,
    blocks: Array,
    stops: Array,
    previous: Array,
) -> bool:
    """Decode a sequential scan, as `_decode_progressive` does another, but from flat arrays.

    `selectors` has a DC and an AC table for each block of an MCU. `short` is `lookups` for the next
    `_SHORT` bits, with zero for the codes that are longer.
    """
    at = end = begun = left = 0
    for unit in range(len(stops)):
        if not left:
            at, end = starts[_index(begun)], starts[_index(begun + 1)]
            begun, left = begun + 1, interval
            previous[0] = previous[1] = previous[2] = previous[3] = 0
        for column in range(len(slots)):
            block, slot = 64 * np.int64(order[_index(unit * len(slots) + column)]), slots[column]
            k, table, ac = 0, selectors[_index(2 * column)], selectors[_index(2 * column + 1)]
            while k < 64:
                word = _words.read_word(stream, at >> 3) << (at & 7)
                code: Any = np.int64(short[_index(table << _SHORT | _words.top(word, _SHORT))])
                if not code:
                    code = np.int64(lookups[_index(table << 16 | _words.top(word, 16))])
                    if not code:
                        return False
                word, run, size = word << (code >> 8), code >> 4 & 15, code & 15
                at += (code >> 8) + size
                # A value whose first bit is 0 is negative.
                value = _words.top(word, size) - (~word >> 63 & ((1 << size) - 1))
                if not k:
                    if run:
                        return False
                    previous[_index(slot)] += value
                    blocks[_index(block)], table = previous[_index(slot)], ac
                elif size:
                    if k + run > 63:
                        return False
                    blocks[_index(block + k + run)] = value
                elif run < 15:
                    break
                k += run + 1
            if at > end:
                return False
        stops[unit], left = at, left - 1
    return True


@hot_loop
def _decode_progressive(
    stream: Array,
    starts: Array,
    interval: int,
    order: Array,
    slots: Array,
    selectors: Array,
    lookups: Array,
    band: tuple[int, int, int, int],
    blocks: Array,
    stops: Array,
    previous: Array,
) -> bool:
    """Decode a progressive scan into `blocks`, and return False at an invalid code or an overrun.

    `stream` holds the unstuffed intervals end to end, followed by `_OVERRUN` spare bytes, because
    the end is checked only after each block. `starts` has the first bit of each interval, and the
    end of the last. `blocks` has 64 zigzag coefficients in a row, and `order` the block numbers of
    one MCU in a row. `stops` gets the bit position after each MCU, and `previous` holds each
    component's last DC value.
    """
    first, last, high, low = band
    at = end = empty = 0  # `empty` counts the blocks whose band has no more new coefficients
    for unit in range(len(order)):
        if unit % interval == 0:
            at, end, empty = starts[unit // interval], starts[unit // interval + 1], 0
            for slot in range(4):
                previous[slot] = 0
        for column in range(len(slots)):
            block, slot = order[unit, column], slots[column]
            if first == 0 and high:
                blocks[block, 0] |= _bits(stream, at, 1) << low
                at += 1
            elif first == 0:
                code: Any = np.int64(lookups[selectors[slot, 0], _bits(stream, at, 16)])
                if code == 0 or code & 255 > 15:
                    return False
                previous[slot] += _signed(stream, at + (code >> 8), code & 255)
                blocks[block, 0] = previous[slot] << low
                at += (code >> 8) + (code & 255)
            k = first if first else 1
            while k <= last:
                run, value = 64, 0
                if not empty:
                    code = np.int64(lookups[selectors[slot, 1], _bits(stream, at, 16)])
                    if code == 0:
                        return False
                    at += code >> 8
                    run, size = code >> 4 & 15, code & 15
                    if size:
                        value = _signed(stream, at, size) << low
                        at += size
                    elif run < 15:
                        empty = (1 << run) + _bits(stream, at, run)
                        at += run
                        run = 64
                if high:  # known coefficients on the way each get one more bit
                    while k <= last and (run or blocks[block, k]):
                        if blocks[block, k]:
                            sign = 1 if blocks[block, k] > 0 else -1
                            blocks[block, k] += sign * (_bits(stream, at, 1) << low)
                            at += 1
                        else:
                            run -= 1
                        k += 1
                else:
                    k += run
                if value:
                    if k > last:
                        return False
                    blocks[block, k] = value
                k += 1
            empty -= empty > 0
            if at > end:
                return False
        stops[unit] = at
    return True
