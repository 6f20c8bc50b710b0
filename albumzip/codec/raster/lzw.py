"""TIFF's LZW (TIFF 6.0, section 13). A stream follows from its data and from where it clears.

A segment is the data between two clear codes. Codes are written highest bit first, and the width
of one depends only on how many have come since the last clear code.
"""

from typing import Any

import numpy as np

from albumzip.jit import hot_loop, hot_loop_inlined
from albumzip.photo.planes import Array

_signed: Any = np.int64  # in a kernel, `int` would leave a value unsigned

_CLEAR, _END, _FIRST, _TABLE = 256, 257, 258, 4096
_SLOTS = 1 << 14  # of the writer's hash table


def expand(stream: bytes, most: int) -> tuple[bytes, bytes]:
    """The data of a stream, up to `most` bytes or any damage, and the recipe to write it again."""
    out, lengths = np.empty(most, np.uint8), np.zeros(_most_segments(most), np.uint32)
    places = np.zeros(_TABLE + 1, np.int64)
    size, count = _read(np.frombuffer(stream, np.uint8), out, lengths, places)
    return out[:size].tobytes(), lengths[: max(count - 1, 0)].astype("<u4").tobytes()


def compress(data: bytes, recipe: bytes, length: int) -> bytes:
    """The stream of the data, or its first `length` bytes. A bad recipe raises ValueError."""
    ends = np.append(np.frombuffer(recipe, "<u4").cumsum(dtype=np.int64), len(data))
    if len(ends) > _most_segments(len(data)) or ends.max() > len(data):
        raise ValueError("its LZW segments do not fit its data")
    out, slots = np.empty(length, np.uint8), np.empty(_SLOTS, np.uint32)
    return out[: _write(np.frombuffer(data, np.uint8), ends, out, slots)].tobytes()


def _most_segments(size: int) -> int:
    """The limit on the segments of `size` bytes of data."""
    return size // 64 + 4


@hot_loop_inlined
def _width(count: int) -> int:
    """The bits of the code that follows `count` others in its segment."""
    return 9 + (count >= 254) + (count >= 766) + (count >= 1790)


@hot_loop
def _read(stream: Array, out: Array, lengths: Array, places: Array) -> tuple[int, int]:
    """Decode into `out`, and count each segment's bytes in `lengths`. Returns both their sizes.

    `places[n]` is where the output of a segment's code number n starts. Table entry `_FIRST + n` is
    that output with the byte after it, so it is copied from there.
    """
    held = bits = at = size = count = segments = 0
    while True:
        width = _width(count)
        while bits < width and at < len(stream):
            held, bits, at = (held & 0xFFFF) << 8 | stream[at], bits + 8, at + 1
        if bits < width:
            break
        bits -= width
        code = held >> bits & ((1 << width) - 1)
        if code == _CLEAR and segments < len(lengths):
            count, segments = 0, segments + 1
            continue
        if code in (_CLEAR, _END) or not segments or code - _FIRST >= count or size == len(out):
            break
        places[min(count, _TABLE)], length = size, 1
        if code < _CLEAR:
            out[size] = code
        else:
            start = places[code - _FIRST]
            length = min(places[code - _FIRST + 1] + 1 - start, len(out) - size)
            for n in range(length):
                out[size + n] = out[start + n]
        lengths[segments - 1] += length
        size, count = size + length, count + 1
    return size, segments


@hot_loop
def _write(data: Array, ends: Array, out: Array, slots: Array) -> int:
    """Write the segments that end at `ends` until `out` is full, and return the bytes written.

    `slots` is a hash table with linear probing. A slot is 0, or holds a string's prefix code, its
    last byte and its own code in 12, 8 and 12 bits.
    """
    held, bits, size, at, count, segment = _CLEAR, 9, 0, 0, 0, 0
    slots[:] = 0
    while size < len(out):
        while bits >= 8 and size < len(out):
            bits -= 8
            out[size], size = held >> bits & 255, size + 1
        if segment == len(ends):
            if bits and size < len(out):
                out[size], size = held << (8 - bits) & 255, size + 1
            break
        width, end = _width(count), ends[segment]
        if at >= end:
            count, segment = 0, segment + 1
            code = _CLEAR if segment < len(ends) else _END
            slots[:] = 0
        else:
            code, at = _signed(data[at]), at + 1
            while at < end:
                key = code << 8 | data[at]
                slot = key * 2654435761 >> 18 & (_SLOTS - 1)
                while slots[slot] and slots[slot] >> 12 != key:
                    slot = (slot + 1) & (_SLOTS - 1)
                if not slots[slot]:
                    if _FIRST + count < _TABLE:
                        slots[slot] = key << 12 | (_FIRST + count)
                    break
                code, at = _signed(slots[slot] & 4095), at + 1
            count += 1
        held, bits = (held & 255) << width | code, bits + width
    return size
