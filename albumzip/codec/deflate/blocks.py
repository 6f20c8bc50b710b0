"""Reading the blocks of a deflate stream (RFC 1951) as tokens, and writing tokens as blocks.

A token is an int32: 0 for a literal, and else a match's length shifted left by 16, plus its
distance. Streams are uint8 arrays, and `at` counts bits, from the lowest of each byte. Writing the
tokens must give the same bits in every release, because archives rebuild PNG files from them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from albumzip.jit import compiled
from albumzip.photo.planes import Array

STORED, FIXED, DYNAMIC = range(3)
LONGEST_HEADER = 600  # bytes

_ORDER = 16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15
_LENGTH_BITS = np.array([*[0] * 4, *np.arange(6).repeat(4), 0])
_LENGTHS = np.array([3, *(3 + np.cumsum(1 << _LENGTH_BITS))[:27], 258])
_DISTANCE_BITS = np.array([0, 0, *np.arange(14).repeat(2)])
_DISTANCES = np.array([1, *(1 + np.cumsum(1 << _DISTANCE_BITS))[:29]])
_LENGTH_SYMBOL = np.searchsorted(_LENGTHS, np.arange(259), "right") - 1
_DISTANCE_SYMBOL = (np.searchsorted(_DISTANCES, np.arange(32769), "right") - 1).astype(np.int8)
_FIXED = (8,) * 144 + (9,) * 112 + (7,) * 24 + (8,) * 8, (5,) * 30


@dataclass(frozen=True)
class BlockHeader:
    """The bits of a deflate block before its data, and the code lengths that they define.

    A stored block has no code lengths, and its header includes its padding and its byte counts.
    """

    bits: int
    size: int  # in bits
    lengths: tuple[tuple[int, ...], ...] = ()  # of the codes for literals, and for distances
    stored: int = 0  # the bytes of data in a stored block

    @property
    def is_last(self) -> bool:
        """Whether this block ends the deflate stream."""
        return bool(self.bits & 1)

    @classmethod
    def read(cls, data: bytes, at: int, phase: int) -> "BlockHeader":
        """Parse the header that starts at bit `at` of `data`, or raise ValueError.

        `phase` is the header's bit position within a byte of the deflate stream, which decides the
        padding of a stored block.
        """
        bits = int.from_bytes(data[at >> 3 : (at >> 3) + LONGEST_HEADER], "little") >> (at & 7)
        size = 1

        def take(count: int) -> int:
            """The header's next `count` bits, as a number."""
            nonlocal size
            size += count
            return bits >> (size - count) & ((1 << count) - 1)

        kind, stored = take(2), 0
        lengths: tuple[tuple[int, ...], ...] = _FIXED
        if kind == STORED:
            take(-(phase + 3) % 8)
            stored, _, lengths = take(16), take(16), ()
        elif kind == DYNAMIC:
            literals, distances, code_lengths = take(5) + 257, take(5) + 1, take(4) + 4
            given = {symbol: take(3) for symbol in _ORDER[:code_lengths]}
            table = _lookup(tuple(given.get(symbol, 0) for symbol in range(19)), 7).tolist()
            found: list[int] = []
            while len(found) < literals + distances:
                symbol, length = divmod(table[bits >> size & 127], 16)
                if not length or (symbol == 16 and not found):
                    raise ValueError("a deflate block has a bad table")
                size += length
                if symbol < 16:
                    found.append(symbol)
                elif symbol == 16:
                    found += found[-1:] * (3 + take(2))
                else:
                    found += [0] * (3 + take(3) if symbol == 17 else 11 + take(7))
            lengths = tuple(found[:literals]), tuple(found[literals : literals + distances])
        elif kind != FIXED:
            raise ValueError("a deflate block is of no known kind")
        if at + size > 8 * len(data):
            raise ValueError("a deflate block is cut off")
        return cls(bits & ((1 << size) - 1), size, lengths, stored)


def read_tokens(header: BlockHeader, stream: Array, at: int, room: Array) -> tuple[Array, int]:
    """Decode the tokens of a block whose data starts at bit `at`, into the buffer `room`.

    Returns the filled part of `room`, and the bit after the block. `stream` must end with eight
    spare bytes. The block must not be a stored one. Raises ValueError if it is malformed or
    overflows `room`.
    """
    count, end = _read(stream, at, *(_lookup(each, 15) for each in header.lengths), room)
    if count < 0:
        raise ValueError("a deflate block is malformed or too long")
    return room[:count], end


def write_tokens(header: BlockHeader, tokens: Array, data: Array, out: Array, at: int) -> int:
    """Write a block's tokens and end code into `out` at bit `at`, and return the next bit.

    `data` is the uncompressed data from the block's start on, and supplies the literals. `out` must
    be zero from `at` on, and have eight spare bytes. Raises ValueError if `out` is too short.
    """
    literals, distances = (np.pad(_codes(each), (0, 288 - len(each))) for each in header.lengths)
    end = _write(tokens, data, literals, distances, out, at)
    if end < 0:
        raise ValueError("a deflate stream is longer than it should be")
    return end


@lru_cache(4)
def _codes(lengths: tuple[int, ...]) -> Array:
    """The canonical Huffman code of each symbol, from the symbols' code lengths.

    An entry is 16 times the code, first bit lowest, plus its length, and 0 for an unused symbol.
    Raises ValueError if the lengths ask for more codes than exist.
    """
    sizes = np.array(lengths)
    order = np.argsort(sizes, kind="stable")[(sizes == 0).sum() :]
    spans = 1 << (15 - sizes[order])
    if spans.sum() > 1 << 15:
        raise ValueError("a deflate block has too many codes")
    starts, codes = np.cumsum(spans) - spans, np.zeros(len(sizes), np.int64)
    codes[order] = (starts[:, None] >> np.arange(14, -1, -1) & 1) @ (16 << np.arange(15))
    return codes | sizes


@lru_cache(4)
def _lookup(lengths: tuple[int, ...], width: int) -> Array:
    """A Huffman decoding table for these code lengths, indexed by the next `width` bits.

    An entry is 16 times the symbol plus its code's length, or 0 where no code matches.
    """
    table = np.zeros(1 << width, np.uint16)
    for symbol, code in enumerate(_codes(lengths).tolist()):
        if code & 15:
            table[code >> 4 :: 1 << (code & 15)] = symbol << 4 | code & 15
    return table


@compiled
def _read(
    stream: Array, at: int, literals: Array, distances: Array, tokens: Array
) -> tuple[int, int]:
    """Decode one block into `tokens`. Returns their count, or -1 if bad, and the next bit.

    `literals` and `distances` are tables from `_lookup`, and `at` is the first bit to read.
    """
    for count in range(len(tokens)):
        if at >> 3 > len(stream) - 8:
            break
        window = 0
        for byte in range(7):
            window |= int(stream[(at >> 3) + byte]) << 8 * byte
        window >>= at & 7
        entry = int(literals[window & 32767])
        symbol, used = (entry >> 4) - 257, entry & 15
        if not used or symbol > 28:
            break
        if symbol == -1:
            return count, at + used
        tokens[count] = 0
        if symbol >= 0:
            length = _LENGTHS[symbol] + (window >> used & ((1 << _LENGTH_BITS[symbol]) - 1))
            if _LENGTH_SYMBOL[length] != symbol:  # 258 in its other spelling cannot be written
                break
            used += _LENGTH_BITS[symbol]
            entry = int(distances[window >> used & 32767])
            symbol, used = entry >> 4, used + (entry & 15)
            if not entry or symbol > 29:
                break
            distance = _DISTANCES[symbol] + (window >> used & ((1 << _DISTANCE_BITS[symbol]) - 1))
            tokens[count], used = length << 16 | distance, used + _DISTANCE_BITS[symbol]
        at += used
    return -1, at


@compiled
def _write(
    tokens: Array, data: Array, literals: Array, distances: Array, out: Array, at: int
) -> int:
    """Write tokens and an end code into `out` at bit `at`, as `write_tokens` describes.

    `literals` and `distances` are tables from `_codes`. Returns the next bit, or -1 if `out` is
    full.
    """
    place = 0
    for number in range(len(tokens) + 1):
        if at >> 3 > len(out) - 8:
            return -1
        if number == len(tokens) or not tokens[number]:
            code = literals[256 if number == len(tokens) else int(data[place])]
            bits, used, place = code >> 4, code & 15, place + 1
        else:
            length, distance = tokens[number] >> 16, tokens[number] & 65535
            symbol, place = _LENGTH_SYMBOL[length], place + length
            code = literals[257 + symbol]
            bits = code >> 4 | (length - _LENGTHS[symbol]) << (code & 15)
            used, symbol = (code & 15) + _LENGTH_BITS[symbol], _DISTANCE_SYMBOL[distance]
            code = distances[symbol]
            bits |= (code >> 4 | (distance - _DISTANCES[symbol]) << (code & 15)) << used
            used += (code & 15) + _DISTANCE_BITS[symbol]
        bits <<= at & 7
        for byte in range((used + (at & 7) + 7) >> 3):
            out[(at >> 3) + byte] |= bits >> 8 * byte & 255
        at += used
    return at
