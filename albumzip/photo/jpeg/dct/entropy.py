"""Huffman coding of one scan (ITU-T T.81, annexes F and G), for new and for rebuilt JPEGs.

Archives depend on every bit that is written here: the order of the symbols, the point at which a
run of empty bands ends, the stuffing, the padding and the restart markers.

Tables of counts and of codes have a column for each of the 256 symbols, and two rows for each
component of the scan: DC, then AC. A code is stored as `code << 8 | length`. A symbol that a
table lacks has the entry zero, so only its extra bits are written.
"""

import sys
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from albumzip.jit import hot_loop, hot_loop_inlined, intrinsics
from albumzip.photo.planes import Array

# Bits in the magnitude of a coefficient, or of the difference of two.
CATEGORY = np.ceil(np.log2(np.arange(1, (1 << 16) + 1))).astype(np.uint8)

_bits = intrinsics("albumzip.photo.jpeg.dct.bits")
_index = np.uint64  # unsigned, which spares the check for a negative index
_wide: Any = np.int64  # numba's int() keeps a narrow type narrow
_NO_OUTPUT = np.zeros(0, np.uint8)
_RESTARTS = [bytes([255, 0xD0 + number]) for number in range(8)]
_OVERRUN = 1024  # more bytes than one block and its padding can take


class ScanBlocks(NamedTuple):
    """The coefficients that one scan codes, and the order in which it visits them."""

    blocks: Array  # as in `Spectrum.blocks`
    order: Array  # block numbers, one MCU per row
    slots: Array  # for each column of `order`, the place of its component in the scan
    first: int = 0  # the band, in zigzag positions; an AC band has a single component
    last: int = 63


def count_symbols(scan: ScanBlocks) -> Array:
    """How often each symbol occurs in a scan without restart markers, as a table of eight rows."""
    counts = np.zeros((8, 256), np.int64)
    _run(scan, len(scan.order), 0, sys.maxsize, counts, _NO_OUTPUT)
    return counts


def write_scan(
    scan: ScanBlocks, codes: Array, limit: int, interval: int = 0, padding: int = 1
) -> bytes:
    """The entropy-coded data of a scan, cut off after `limit` bytes.

    A restart marker follows every `interval` MCUs, unless that is zero. `padding` is the bit that
    fills the last byte of each interval.
    """
    out = np.empty(limit + _OVERRUN, np.uint8)
    ends = _run(scan, interval or len(scan.order), 127 * padding, limit, codes, out)
    data, pieces = out[: ends[-1]].tobytes(), []
    for number, (start, end) in enumerate(pairwise([0, *ends])):
        pieces += [data[start:end].replace(b"\xff", b"\xff\0"), _RESTARTS[number % 8]]
    return b"".join(pieces[:-1])[:limit]


def _run(
    scan: ScanBlocks, interval: int, fill: int, limit: int, table: Array, out: Array
) -> list[int]:
    """Run `_code` on flat arrays, and return where each interval that it began ends in `out`."""
    ends, previous = np.zeros(-(-len(scan.order) // interval), np.int64), np.zeros(4, np.int64)
    arrays = scan.blocks.ravel(), scan.order.ravel(), scan.slots, table.ravel(), out, ends, previous
    count = _code(*arrays, scan.first, scan.last, interval * len(scan.slots), fill, limit)
    return list(ends[:count].tolist())


# A bit writer's state: the bits not yet written (in the low end), their number, and the number
# of whole bytes written.
Bits = tuple[int, int, int]


@hot_loop_inlined
def _put(bits: Bits, value: int, count: int, out: Array) -> Bits:
    """Append a value of `count` bits. Up to eight bytes after the whole ones are overwritten."""
    pending, length, size = bits
    pending, length = pending << count | value, length + count
    _bits.write_word(out, size, pending << (-length & 63))
    return pending, length & 7, size + (length >> 3)


@hot_loop_inlined
def _symbol(bits: Bits, symbol: int, extra: int, count: int, table: Array, out: Array) -> Bits:
    """Write a symbol's code and `count` extra bits, or count the symbol if there is no output.

    `symbol` is an index into the flat table of codes or counts.
    """
    code = table[_index(symbol)]
    if not len(out):
        table[_index(symbol)] = code + 1
        return bits
    return _put(bits, code >> 8 << count | extra & ((1 << count) - 1), (code & 255) + count, out)


@hot_loop
def _code(
    blocks: Array,
    order: Array,
    slots: Array,
    table: Array,
    out: Array,
    ends: Array,
    previous: Array,
    first: int,
    last: int,
    interval: int,
    fill: int,
    limit: int,
) -> int:
    """Write a scan into `out` with the codes in `table`, or count into `table` if `out` is empty.

    Stuffing and restart markers are left out. `ends` gets the end of each interval in `out`, and
    their number is returned. `interval` counts blocks, and must cover the whole scan for counting.
    `previous` is room for each component's last DC value, and `fill` is seven padding bits. Writing
    stops with the first block that passes `limit` bytes.
    """
    bits, begun, left, column = (0, 0, 0), 0, 0, 0
    empty = 0  # counts the blocks whose band ends in zeros, until an end-of-band symbol says so
    for number in range(len(order)):
        if not left:
            begun, left = begun + 1, interval
            previous[0] = previous[1] = previous[2] = previous[3] = 0
        block, slot = 64 * _wide(order[number]), slots[_index(column)]
        column = column + 1 if column + 1 < len(slots) else 0
        left = left - 1 if number + 1 < len(order) else 0
        ac, k = 512 * slot + 256, first + (first == 0)
        if first == 0:
            value = blocks[_index(block)] - previous[_index(slot)]
            previous[_index(slot)] += value
            size = _bits.length(abs(value))
            # Only damaged data has a size of 16. The mask keeps that out of the symbol's run.
            bits = _symbol(bits, ac - 256 + (size & 15), value - (value < 0), size, table, out)
        filled = _bits.nonzero(blocks, block) >> k & ((1 << (last + 1 - k)) - 1)
        if empty and filled:
            size = _bits.length(empty) - 1
            bits, empty = _symbol(bits, ac + (size << 4), empty, size, table, out), 0
        while filled:
            run = _bits.trailing_zeros(filled)
            if run > 15:  # sixteen zeros are coded as a run of 15 and a value of no bits
                run = 15
            value = _wide(blocks[_index(block + k + run)])
            k, filled, size = k + run + 1, filled >> (run + 1), _bits.length(abs(value))
            bits = _symbol(bits, ac + (run << 4 | size & 15), value - (value < 0), size, table, out)
        empty += k <= last
        if empty and (first == 0 or empty == 32767 or not left):
            size = _bits.length(empty) - 1
            bits, empty = _symbol(bits, ac + (size << 4), empty, size, table, out), 0
        if len(out) and not left:
            bits = 0, 0, _put(bits, fill, 7, out)[2]
        ends[_index(begun - 1)] = bits[2]
        if bits[2] > limit:
            break
    return begun
