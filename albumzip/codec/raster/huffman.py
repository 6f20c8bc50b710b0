"""Samples as Huffman codes of their differences: lossless JPEG (T.81, annex H) and Nikon's NEF.

The tables and the samples fix the bits. Streams here have no stuffed bytes, and are read highest
bit first. Sums and differences are modulo 65536.
"""

import struct
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from albumzip.jit import hot_loop, hot_loop_inlined
from albumzip.photo.planes import Array

_signed: Any = np.int64  # in a kernel, `int` would leave a value unsigned

NIKON = 8  # in place of one of JPEG's predictors
_MOST_TABLES = 8
_NUMBERS = struct.Struct("<9I")


class Scan(NamedTuple):
    """How the samples of a run are predicted and coded."""

    width: int  # samples in a row
    predictor: int
    group: int  # samples that are interleaved; each has its own table
    lumas: int  # samples at the start of a group that are of one component, as in Canon's sRAW
    split: int  # the row from which a NEF has its second table; 0 for none
    starts: tuple[int, ...]  # four first predictions; JPEG has only one
    tables: tuple[bytes, ...]  # each as in a DHT segment: 16 counts, then the symbols

    def recipe(self) -> bytes:
        """The scan as the format stores it."""
        return _NUMBERS.pack(*self[:5], *self.starts) + b"".join(self.tables)

    @classmethod
    def of(cls, recipe: bytes) -> "Scan":
        """Parse a recipe, or raise ValueError."""
        tables: list[bytes] = []
        at = _NUMBERS.size
        while at < len(recipe) and len(tables) < _MOST_TABLES:
            tables.append(recipe[at : at + 16 + sum(recipe[at : at + 16])])
            at += 16 + sum(tables[-1][:16])
        if at != len(recipe):
            raise ValueError("its Huffman tables are malformed")
        width, predictor, group, lumas, split, *starts = _NUMBERS.unpack_from(recipe)
        return cls(width, predictor, group, lumas, split, tuple(starts), tuple(tables))

    def numbers(self) -> Array:
        """The scan's numbers for the kernels. Raises ValueError unless the kernels are safe."""
        if self.predictor == NIKON:
            is_sound = self.group == 2 and len(self.tables) == 1 + bool(self.split)
        else:
            is_sound = 0 < self.predictor < NIKON and len(self.tables) == self.group
        if not (is_sound and 0 < self.lumas <= self.group <= self.width):
            raise ValueError("its Huffman scan is malformed")
        return np.array([*self[1:5], *self.starts], np.int64)


def read(stream: bytes, scan: Scan, rows: int) -> Array:
    """Decode up to `rows` rows of uint16 samples. Fewer are returned if the stream is damaged."""
    numbers = scan.numbers()
    samples = np.empty((min(rows, 8 * len(stream) // scan.width), scan.width), np.uint16)
    lookups = np.stack([_lookup(table) for table in scan.tables])
    return samples[: _read(np.frombuffer(stream, np.uint8), numbers, lookups, samples)]


def write(samples: Array, scan: Scan, length: int) -> bytes:
    """The stream of flat uint16 samples, padded with ones, or its first `length` bytes.

    Raises ValueError if they are no whole rows, or a difference has no code.
    """
    numbers, out = scan.numbers(), np.empty(length, np.uint8)
    codes = np.stack([_codes(table) for table in scan.tables])
    size = _write(samples.reshape(-1, scan.width), numbers, codes, out)
    if size < 0:
        raise ValueError("a difference has no Huffman code")
    return out[:size].tobytes()


def _assigned(table: bytes) -> list[tuple[int, int, int]]:
    """The symbol, the code and the code's length of each entry of a table (T.81, annex C)."""
    found, code, symbols = [], 0, iter(table[16:])
    for length, count in enumerate(table[:16], 1):
        if code + count > 1 << length or len(table) != 16 + sum(table[:16]) or len(table) > 272:
            raise ValueError("a Huffman table is malformed")
        found += [(next(symbols), code + n, length) for n in range(count)]
        code = (code + count) << 1
    return found


def _meaning(symbol: int) -> tuple[int, int]:
    """The bit length of a symbol's differences, and how many low bits of them are left out."""
    return (16, 0) if symbol == 16 else (symbol & 15, symbol >> 4)


@lru_cache(16)
def _lookup(table: bytes) -> Array:
    """By the next 16 bits: `shift << 10 | size << 5 | the code's length`, or 0 for no code."""
    lookup = np.zeros(1 << 16, np.uint16)
    for symbol, code, length in _assigned(table):
        size, shift = _meaning(symbol)
        if shift <= size:
            lookup[code << 16 - length : code + 1 << 16 - length] = shift << 10 | size << 5 | length
    return lookup


@lru_cache(16)
def _codes(table: bytes) -> Array:
    """By a difference's bit length: `code << 10 | shift << 5 | the code's length`, or 0."""
    codes = np.zeros(17, np.int64)
    for symbol, code, length in reversed(_assigned(table)):
        size, shift = _meaning(symbol)
        if shift <= size:
            codes[size] = code << 10 | shift << 5 | length
    return codes


@hot_loop_inlined
def _prediction(samples: Array, y: int, x: int, member: int, numbers: Array) -> int:
    """The prediction of a sample from those before it. `member` is its place in its group."""
    predictor, back, lumas = numbers[0], numbers[1], numbers[2]
    if predictor == NIKON and x < 2:
        return _signed(samples[y - 2, x]) if y > 1 else numbers[4 + 2 * y + x]
    step = back
    if member < lumas:
        step = 1 if member else back - lumas + 1
    if x < step:
        return _signed(samples[y - 1, x]) if y else numbers[4]
    a = _signed(samples[y, x - step])
    if predictor in (1, NIKON) or not y or x < back:
        return a
    b, c = _signed(samples[y - 1, x]), _signed(samples[y - 1, x - back])
    if predictor < 5:
        return b if predictor == 2 else c if predictor == 3 else a + b - c
    if predictor == 7:
        return (a + b) >> 1
    return a + ((b - c) >> 1) if predictor == 5 else b + ((a - c) >> 1)


@hot_loop_inlined
def _table(y: int, member: int, numbers: Array) -> int:
    """The number of the table that codes a sample."""
    return (1 if 0 < numbers[3] <= y else 0) if numbers[0] == NIKON else member


@hot_loop
def _read(stream: Array, numbers: Array, lookups: Array, samples: Array) -> int:
    """Decode into `samples`, and return the number of whole rows.

    The low `bits` bits of `held` are the next of the stream, which goes on with zeros.
    """
    held = bits = at = 0
    for y in range(len(samples)):
        member = 0
        for x in range(samples.shape[1]):
            while bits < 32:
                byte = _signed(stream[at]) if at < len(stream) else 0
                held, bits, at = (held & 0xFFFFFFFF) << 8 | byte, bits + 8, at + 1
            entry = _signed(lookups[_table(y, member, numbers), held >> (bits - 16) & 0xFFFF])
            if not entry:
                return y
            size, shift, difference = entry >> 5 & 31, entry >> 10, 0
            bits -= entry & 31
            if size == 16:
                difference = 32768
            elif size:
                bits -= size - shift
                difference = (2 * (held >> bits & ((1 << (size - shift)) - 1)) + 1) << shift >> 1
                if not difference >> (size - 1):
                    difference -= (1 << size) - (shift == 0)
            samples[y, x] = (_prediction(samples, y, x, member, numbers) + difference) & 0xFFFF
            member = member + 1 if member + 1 < numbers[1] else 0
        if 8 * at - bits > 8 * len(stream):
            return y
    return len(samples)


_BIT_LENGTHS = np.searchsorted(1 << np.arange(16), np.arange(32769), "right").astype(np.uint8)


@hot_loop
def _write(samples: Array, numbers: Array, codes: Array, out: Array) -> int:
    """Write the samples until `out` is full. Returns the bytes written, or -1 without a code."""
    held = bits = at = 0
    for y in range(len(samples)):
        member = 0
        for x in range(samples.shape[1]):
            guess = _prediction(samples, y, x, member, numbers)
            difference = ((samples[y, x] - guess + 32768) & 0xFFFF) - 32768
            size = _signed(_BIT_LENGTHS[abs(difference)])
            entry = codes[_table(y, member, numbers), size]
            if not entry:
                return -1
            length, shift = entry & 31, entry >> 5 & 31
            extra = size - shift if size < 16 else 0
            value = (difference - (difference < 0 and shift == 0)) >> shift & ((1 << extra) - 1)
            held = ((held & 255) << length | entry >> 10) << extra | value
            bits += length + extra
            while bits >= 8:
                if at == len(out):
                    return at
                bits -= 8
                out[at], at = held >> bits & 255, at + 1
            member = member + 1 if member + 1 < numbers[1] else 0
    if bits and at < len(out):
        out[at], at = (held << (8 - bits) | 255 >> bits) & 255, at + 1
    return at
