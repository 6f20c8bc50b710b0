"""Huffman coding of one scan (ITU-T T.81, annexes F and G), for new and for rebuilt JPEGs.

Archives depend on every bit that is written here: the order of the symbols, the point at which a
run of empty bands ends, the stuffing, the padding and the restart markers.

Tables of counts and of codes have a column for each of the 256 symbols, and two rows for each
component of the scan: DC, then AC. A code is stored as `code << 8 | length`. A symbol that a
table lacks has the entry zero, so only its extra bits are written.
"""

import sys
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic

from albumzip.jit import hot_loop, hot_loop_inlined
from albumzip.photo.planes import Array

# Bits in the magnitude of a coefficient, or of the difference of two.
CATEGORY = np.ceil(np.log2(np.arange(1, (1 << 16) + 1))).astype(np.uint8)

_intrinsic: Any = intrinsic  # its own type has the context as an argument
_wide: Any = np.int64  # numba's int() keeps a narrow type narrow
_UNUSED = np.zeros((8, 256), np.int64)
_NO_OUTPUT = np.zeros(0, np.uint8)
_OVERRUN = 1024  # more bytes than one block, its padding and a restart marker can take


class ScanBlocks(NamedTuple):
    """The coefficients that one scan codes, and the order in which it visits them."""

    blocks: Array  # as in `Spectrum.blocks`
    order: Array  # block numbers, one MCU per row
    slots: Array  # for each column of `order`, the place of its component in the scan
    first: int = 0  # the band, in zigzag positions; an AC band has a single component
    last: int = 63


def count_symbols(scan: ScanBlocks) -> Array:
    """How often each symbol occurs in a scan without restart markers, as a table of eight rows."""
    counts = np.zeros_like(_UNUSED)
    _code(*scan, len(scan.order), 0, sys.maxsize, counts, _UNUSED, _NO_OUTPUT)
    return counts


def write_scan(
    scan: ScanBlocks, codes: Array, limit: int, interval: int = 0, padding: int = 1
) -> bytes:
    """The entropy-coded data of a scan, cut off after `limit` bytes.

    A restart marker follows every `interval` MCUs, unless that is zero. `padding` is the bit that
    fills the last byte of each interval.
    """
    out = np.empty(limit + _OVERRUN, np.uint8)
    size = _code(*scan, interval or len(scan.order), 127 * padding, limit, _UNUSED, codes, out)
    return out[: min(size, limit)].tobytes()


@_intrinsic
def _trailing_zeros(_: Any, number: Any) -> Any:
    """Count the zero bits below an integer's lowest one, with the processor's own instruction."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], context.get_constant(types.boolean, False))

    return number(number), build


# A bit writer's state: the bits not yet written (in the low end), their number, and the number
# of bytes written.
Bits = tuple[int, int, int]


@hot_loop_inlined
def _put(bits: Bits, value: int, count: int, out: Array) -> Bits:
    """Append the low `count` bits of `value`, with a zero stuffed after each FF byte."""
    pending, length, size = bits
    pending, length = pending << count | value & ((1 << count) - 1), length + count
    while length >= 8:
        length -= 8
        byte = pending >> length & 255
        out[np.uint64(size)], out[np.uint64(size + 1)] = byte, 0
        size += 1 + (byte == 255)
    return pending, length, size


@hot_loop_inlined
def _symbol(
    bits: Bits, table: int, symbol: int, extra: int, count: int, tables: tuple[Array, Array, Array]
) -> Bits:
    """Write a symbol's code and `count` extra bits, or count the symbol if there is no output."""
    counts, codes, out = tables
    if not len(out):
        counts[np.uint64(table), np.uint64(symbol)] += 1
        return bits
    code = codes[np.uint64(table), np.uint64(symbol)]
    return _put(bits, code >> 8 << count | extra & ((1 << count) - 1), (code & 255) + count, out)


@hot_loop_inlined
def _coefficient(
    bits: Bits, table: int, run: int, value: int, tables: tuple[Array, Array, Array]
) -> Bits:
    """Code a DC difference, or an AC value that follows a run of up to 15 zeros."""
    size = _wide(CATEGORY[np.uint64(abs(value))])
    # Only damaged data has a size of 16. The mask keeps that out of the symbol's run.
    return _symbol(bits, table, run << 4 | size & 15, value - (value < 0), size, tables)


@hot_loop
def _code(
    blocks: Array,
    order: Array,
    slots: Array,
    first: int,
    last: int,
    interval: int,
    fill: int,
    limit: int,
    counts: Array,
    codes: Array,
    out: Array,
) -> int:
    """Write a scan into `out` and return its size, or add up `counts` if `out` is empty.

    `fill` is seven padding bits. Writing stops with the first block that passes `limit` bytes.
    Counting needs an `interval` that covers the whole scan.
    """
    bits, tables = (0, 0, 0), (counts, codes, out)
    for start in range(0, len(order), interval):
        if start:
            out[bits[2]], out[bits[2] + 1] = 255, 0xD0 + (start // interval - 1) % 8
            bits = 0, 0, bits[2] + 2
        # `empty` counts the blocks whose band ends in zeros, until an end-of-band symbol says so.
        end, empty, previous = min(start + interval, len(order)), 0, (0, 0, 0, 0)
        for unit in range(start, end):
            for column in range(len(slots)):
                if bits[2] > limit:
                    return bits[2]
                block, slot = blocks[np.uint64(order[np.uint64(unit), column])], slots[column]
                table, k = 2 * slot, max(first, 1)
                if first == 0:
                    dc = _wide(block[0])
                    value, (a, b, c, d) = dc - previous[slot], previous
                    previous = (
                        dc if slot == 0 else a,
                        dc if slot == 1 else b,
                        dc if slot == 2 else c,
                        dc if slot == 3 else d,
                    )
                    bits = _coefficient(bits, table, 0, value, tables)
                filled = 0  # a bit for each coefficient from `k` to `last` that is not zero
                for each in range(64):
                    filled |= _wide(block[each] != 0) << each
                filled = filled >> k & ((1 << (last + 1 - k)) - 1)
                if empty and filled:
                    size = _wide(CATEGORY[empty]) - 1
                    bits, empty = _symbol(bits, table + 1, size << 4, empty, size, tables), 0
                while filled:
                    run = _trailing_zeros(filled)
                    value, k, filled = (
                        _wide(block[np.uint64(k + run)]),
                        k + run + 1,
                        filled >> (run + 1),
                    )
                    for _ in range(run >> 4):
                        bits = _symbol(bits, table + 1, 0xF0, 0, 0, tables)
                    bits = _coefficient(bits, table + 1, run & 15, value, tables)
                empty += k <= last
                if empty and (first == 0 or empty == 32767 or unit == end - 1):
                    size = _wide(CATEGORY[empty]) - 1
                    bits, empty = _symbol(bits, table + 1, size << 4, empty, size, tables), 0
        if len(out):
            bits = _put(bits, fill, 7, out)
    return bits[2]
