"""Writing any scan of a progressive JPEG again, with the Huffman tables that it had.

Blocks are rows of 64 coefficients in zigzag order. A scan sends the frequencies `first` to `last`
of some blocks, shifted right by `low` bits, and a refining scan sends only the lowest of the bits
that are left. Archives depend on every bit of the output; docs/coder.md defines where runs end.
"""

import sys
from typing import Any

import numpy as np

from albumzip.jit import compiled, inlined
from albumzip.photo.jpeg.dct.entropy import CATEGORY, ScanBlocks
from albumzip.photo.planes import Array

_wide: Any = np.int64  # numba's int() keeps a narrow type narrow
_MOST_CORRECTIONS = 937  # bits that libjpeg lets wait for the end of a run

# The places in the array `state`.
_BITS, _COUNT, _SIZE = 0, 1, 2  # the bits not yet written, their number, and the bytes written
_RUN, _WAITING = 3, 4  # the blocks in the end-of-band run, and their correction bits


def write_scan(
    scan: ScanBlocks,
    codes: Array,
    band: tuple[int, int, int, int],
    limit: int,
    interval: int,
    padding: int,
    is_patient: bool,
) -> bytes:
    """The data of one scan, cut off after `limit` bytes. `band` is its Ss, Se, Ah and Al.

    The other arguments are as in `entropy.write_scan` and `ScanStyle`.
    """
    out, most = np.empty(limit + 2, np.uint8), sys.maxsize if is_patient else _MOST_CORRECTIONS
    interval = interval or len(scan.order)
    size = _write(scan.blocks, scan.order, scan.slots, codes, band, interval, -padding, most, out)
    return out[: min(size, limit)].tobytes()


@compiled
def _write(
    blocks: Array,
    order: Array,
    slots: Array,
    codes: Array,
    band: tuple[int, int, int, int],
    interval: int,
    fill: int,
    most_corrections: int,
    out: Array,
) -> int:
    """Write one scan into `out`, and return its length. What does not fit is dropped."""
    first, last, high, low = band
    state, previous = np.zeros(5, np.int64), np.zeros(4, np.int64)
    corrections = np.empty(min(most_corrections, 63 * min(len(order), 32767)) + 128, np.uint8)
    table, longest_run = codes[1], 1
    for n in range(15):
        longest_run = (2 << n) - 1 if table[n << 4] else longest_run
    for unit in range(len(order)):
        for column in range(len(slots)):
            block, slot = blocks[order[unit, column]], slots[column]
            if first == 0:
                value = np.int64(block[0]) >> low
                if high:
                    _put(state, value, 1, out)
                else:
                    _put_value(state, codes[2 * slot], 0, value - previous[slot], out)
                    previous[slot] = value
            elif high:
                _refine(state, block, table, first, last, low, corrections, out)
            else:
                _begin(state, block, table, first, last, low, corrections, out)
            if state[_RUN] >= longest_run or state[_WAITING] > most_corrections:
                _end_run(state, table, corrections, out)
        is_last = unit == len(order) - 1
        if is_last or (unit + 1) % interval == 0:
            _end_run(state, table, corrections, out)
            _put(state, fill, -state[_COUNT] % 8, out)
            if not is_last and state[_SIZE] + 2 <= len(out):
                out[state[_SIZE]], out[state[_SIZE] + 1] = 255, 0xD0 + unit // interval % 8
                state[_SIZE] += 2
            previous[:] = 0
    return state[_SIZE]


@inlined
def _put(state: Array, value: int, count: int, out: Array) -> None:
    """Append the lowest bits of a value, with a zero after each byte of 255."""
    state[_BITS] = (state[_BITS] & 255) << count | value & ((1 << count) - 1)
    state[_COUNT] += count
    while state[_COUNT] >= 8:
        state[_COUNT] -= 8
        byte, size = state[_BITS] >> state[_COUNT] & 255, state[_SIZE]
        if size + 2 <= len(out):
            out[size], out[size + 1] = byte, 0
            state[_SIZE] += 1 + (byte == 255)


@inlined
def _put_symbol(state: Array, table: Array, symbol: int, out: Array) -> None:
    _put(state, table[symbol] >> 8, table[symbol] & 255, out)


@inlined
def _put_value(state: Array, table: Array, zeros: int, value: int, out: Array) -> None:
    """Append the symbol for some zeros and a value's size, and then the value's bits."""
    size = np.int64(CATEGORY[min(abs(value), len(CATEGORY) - 1)]) & 15
    _put_symbol(state, table, zeros << 4 | size, out)
    _put(state, value - (value < 0), size, out)


@compiled
def _end_run(state: Array, table: Array, corrections: Array, out: Array) -> None:
    """Write the end-of-band run, if there is one, and the correction bits of its blocks."""
    if state[_RUN]:
        size = np.int64(CATEGORY[state[_RUN]]) - 1
        _put_symbol(state, table, size << 4, out)
        _put(state, state[_RUN], size, out)
        for at in range(state[_WAITING]):
            _put(state, corrections[at], 1, out)
        state[_RUN] = state[_WAITING] = 0


@compiled
def _begin(
    state: Array,
    block: Array,
    table: Array,
    first: int,
    last: int,
    low: int,
    corrections: Array,
    out: Array,
) -> None:
    """Write one block of the first scan of some AC frequencies."""
    zeros = 0
    for k in range(first, last + 1):
        magnitude = abs(_wide(block[k])) >> low
        if not magnitude:
            zeros += 1
            continue
        if state[_RUN]:
            _end_run(state, table, corrections, out)
        for _ in range(zeros >> 4):
            _put_symbol(state, table, 0xF0, out)
        _put_value(state, table, zeros & 15, magnitude if block[k] > 0 else -magnitude, out)
        zeros = 0
    state[_RUN] += zeros > 0


@compiled
def _refine(
    state: Array,
    block: Array,
    table: Array,
    first: int,
    last: int,
    low: int,
    corrections: Array,
    out: Array,
) -> None:
    """Write one block of a refining scan.

    A coefficient that was nonzero before gets a correction bit, which waits for the next symbol.
    """
    last_new = zeros = own = own_count = 0  # `own` are this block's waiting bits; 63 at most
    for k in range(first, last + 1):
        last_new = k if abs(np.int64(block[k])) >> low == 1 else last_new
    for k in range(first, last + 1):
        magnitude = abs(_wide(block[k])) >> low
        if not magnitude:
            zeros += 1
            continue
        while k <= last_new and (zeros > 15 or magnitude == 1):
            if state[_RUN]:
                _end_run(state, table, corrections, out)
            if zeros > 15:
                _put_symbol(state, table, 0xF0, out)
                zeros -= 16
            else:
                _put_value(state, table, zeros, 1 if block[k] > 0 else -1, out)
                zeros = magnitude = 0
            for at in range(own_count - 1, -1, -1):
                _put(state, own >> at, 1, out)
            own = own_count = 0
        if magnitude > 1:
            own, own_count = own << 1 | magnitude & 1, own_count + 1
    if zeros or own_count:
        for at in range(own_count):
            corrections[state[_WAITING] + at] = own >> (own_count - 1 - at) & 1
        state[_RUN] += 1
        state[_WAITING] += own_count
