"""Rebuilds a deflate stream: "Predicting tokens" in raster.md, and RFC 1951."""

from __future__ import annotations

import struct
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, islice

import numpy as np

from .jpeg import Codes, prefix_codes

Token = tuple[int, int]  # the length and the distance of a match
NOTHING = 0, 0  # in place of a match, a literal is written

LENGTH_BITS = [0] * 4 + [n // 4 for n in range(24)]
LENGTHS = [*accumulate((1 << bits for bits in LENGTH_BITS[:-1]), initial=3), 258]
DISTANCE_BITS = [0] * 2 + [n // 2 for n in range(28)]
DISTANCES = list(accumulate((1 << bits for bits in DISTANCE_BITS[:-1]), initial=1))
ORDER_OF_LENGTHS = 16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15
END_OF_BLOCK = 256
LIBDEFLATE = 17


def number_bits(value: int, count: int) -> str:
    """Returns a number as deflate writes it: as so many 0s and 1s, the lowest first."""
    return f"{value:0{count}b}"[::-1] if count else ""


def bits_of(data: bytes) -> str:
    """Returns the bits of data in deflate's order."""
    return number_bits(int.from_bytes(data, "little"), 8 * len(data))


def codes_of(lengths: list[int]) -> Codes:
    """Returns the Huffman codes of symbols that have these lengths."""
    return prefix_codes(sorted((length, s) for s, length in enumerate(lengths) if length))


class Headers:
    """Reads the stored headers of the blocks."""

    def __init__(self, data: bytes) -> None:
        self.text, self.place = bits_of(data), 0

    def number(self, count: int) -> int:
        self.place += count
        return int(self.text[self.place - count : self.place][::-1] or "0", 2)

    def codes(self, is_fixed: bool) -> tuple[Codes, Codes]:
        """Returns a block's codes of literals and lengths, and its codes of distances."""
        if is_fixed:
            return codes_of([8] * 144 + [9] * 112 + [7] * 24 + [8] * 8), codes_of([5] * 30)
        literals, distances, count = self.number(5) + 257, self.number(5) + 1, self.number(4) + 4
        given = {symbol: self.number(3) for symbol in ORDER_OF_LENGTHS[:count]}
        codes = codes_of([given.get(symbol, 0) for symbol in range(19)])
        lengths: list[int] = []
        while len(lengths) < literals + distances:
            symbol = next(s for s, code in codes.items() if self.text.startswith(code, self.place))
            self.place += len(codes[symbol])
            if symbol < 16:
                lengths.append(symbol)
            elif symbol == 16:
                lengths += lengths[-1:] * (3 + self.number(2))
            else:
                lengths += [0] * (3 + self.number(3) if symbol == 17 else 11 + self.number(7))
        return codes_of(lengths[:literals]), codes_of(lengths[literals:])


class Predictor:
    """Finds the tokens that the original encoder chose."""

    def __init__(
        self, data: bytes, parameters: tuple[int, ...], columns: tuple[bytes, ...]
    ) -> None:
        bits, self.reach, self.shortest, self.chain, self.good, self.nice = parameters[:6]
        self.lazy, self.inserts = parameters[6:]
        self.data, self.place = data, 0
        self.earlier = earlier_places(data, bits)
        self.is_skipped = bytearray(len(data))
        self.pending, self.looked_at = NOTHING, 0
        self.corrections = (struct.unpack("<IHBH", bytes(each)) for each in zip(*columns))
        self.correction, self.passed = next(self.corrections, None), 0

    def candidates(self, p: int) -> Iterator[int]:
        """Yields the distances to the earlier places that have the hash of place p."""
        place = p
        while place := self.earlier[place]:
            if self.is_skipped[place]:
                continue
            yield p - place

    def match_length(self, p: int, distance: int) -> int:
        ahead = self.data[p : p + 258]
        behind = self.data[p - distance : p - distance + len(ahead)]
        difference = int.from_bytes(ahead, "big") ^ int.from_bytes(behind, "big")
        return len(ahead) - (difference.bit_length() + 7) // 8

    def longest(self, p: int, beaten: int) -> Token:
        """Returns the match at place p that zlib finds, if it is longer than `beaten`."""
        data, best, found = self.data, beaten, 1
        self.looked_at = p
        if self.chain == 0:
            best = self.match_length(p, 1) if p else 0
        tries = self.chain // 4 if beaten >= self.good else self.chain
        for number, distance in enumerate(islice(self.candidates(p), tries)):
            if distance + (number > 0) > self.reach or p + best >= len(data):
                break
            if data[p + best] != data[p + best - distance]:
                continue  # this match cannot be longer
            if (length := self.match_length(p, distance)) > best:
                best, found = length, distance
                if best >= self.nice:
                    break
        if best <= beaten or best < self.shortest or (best == 3 and found > 4096 and self.lazy):
            return NOTHING
        return best, found

    def start_block(self) -> None:
        """Is called before each block."""

    def predicted(self, p: int) -> Token:
        """Returns the token that zlib chooses at place p."""
        token = self.longest(p, 2) if self.pending == NOTHING else self.pending
        self.pending = NOTHING
        if 0 < token[0] < self.lazy:
            self.pending = self.longest(p + 1, token[0])
            token = token if self.pending == NOTHING else NOTHING
        return token

    def next_token(self) -> Token:
        """Returns the token at the current place, and moves past it."""
        p = self.place
        token = self.predicted(p)
        if self.correction and self.correction[0] == self.passed:
            token, self.pending = self.corrected(token, *self.correction[1:]), NOTHING
            self.correction, self.passed = next(self.corrections, None), 0
        else:
            self.passed += 1
        self.place += token[0] or 1
        if token[0] > self.inserts:
            for place in range(max(p, self.looked_at) + 1, self.place):
                self.is_skipped[place] = True
        return token

    def corrected(self, predicted: Token, length: int, rank: int, distance: int) -> Token:
        if length == 0:
            return NOTHING
        length = predicted[0] if length == 1 else length
        if rank == 255:
            return length, distance
        p = self.place
        matching = (each for each in self.candidates(p) if self.match_length(p, each) >= length)
        return length, next(islice(matching, rank, None))


class LibdeflatePredictor(Predictor):
    """Finds the tokens of libdeflate, whose parameter `bits` is 17."""

    def __init__(
        self, data: bytes, parameters: tuple[int, ...], columns: tuple[bytes, ...]
    ) -> None:
        super().__init__(data, parameters, columns)
        self.earlier_triple = earlier_places(data, LIBDEFLATE, mask=0xFFFFFF, shift=17)
        self.inserts, self.pending_place = 258, 0

    def start_block(self) -> None:
        self.start, self.review, self.pending = self.place, self.place + 10_000, NOTHING
        self.literals: Counter[int] = Counter()
        self.set_least(len(set(self.data[self.place : self.place + 4096])))
        if len(self.data) - self.place < self.good:
            self.least = 3

    def set_least(self, variety: int) -> None:
        self.least = max(min(9 - bisect_right([6, 8, 10, 16, 45, 80], variety), self.shortest), 3)

    def search(self, p: int, least: int, tries: int) -> Token:
        """Returns the best match of at least `least` bytes at place p."""
        if len(self.data) - p < 5:
            return NOTHING
        token, best, distance = NOTHING, max(least - 1, 3), p - self.earlier_triple[p]
        if least == 3 and distance < min(p, 32768) and self.match_length(p, distance) >= 3:
            token = 3, distance
        for distance in islice(self.candidates(p), tries):
            if distance > 32767 or best >= self.nice:
                break
            if (length := self.match_length(p, distance)) > best:
                token, best = (length, distance), length
        return token

    def predicted(self, p: int) -> Token:
        if self.pending != NOTHING and p < self.pending_place:
            return NOTHING
        token, self.pending = self.pending, NOTHING
        if token == NOTHING:
            if self.lazy and p >= self.review:
                rare = sum(self.literals.values()) >> 10
                self.set_least(sum(count > rare for count in self.literals.values()))
                self.review += p - self.start
            token = self.search(p, self.least, self.chain)
            if token[0] == 3 and token[1] > (8192 if self.lazy else 4096):
                token = NOTHING
        for ahead in range(1, min(self.lazy, 2) + 1) if 0 < token[0] < self.nice else ():
            other = self.search(p + ahead, token[0], self.chain >> ahead)
            gain = 4 * (other[0] - token[0]) + token[1].bit_length() - other[1].bit_length()
            if other != NOTHING and gain > 4 * ahead - 2:
                self.pending, self.pending_place = other, p + ahead
                return NOTHING
        return token

    def next_token(self) -> Token:
        byte, token = self.data[self.place], super().next_token()
        self.literals[byte] += token == NOTHING
        return token


def earlier_places(data: bytes, bits: int, mask: int = 0xFFFFFFFF, shift: int = 16) -> memoryview:
    """Returns for each place the nearest earlier one with the same hash, or 0 if there is none.

    `mask` and `shift` choose between libdeflate's two hashes.
    """
    d, count = np.frombuffer(data + b"\0", np.uint8).astype(np.uint32), max(len(data) - 2, 0)
    first, second, third, fourth = (d[n : n + count] for n in range(4))
    words = first | second << 8 | third << 16 | fourth << 24
    if bits == LIBDEFLATE:
        hashes = (words[:-2] & np.uint32(mask)) * np.uint32(0x1E35A7BD) >> shift
    elif bits:
        s = (bits + 2) // 3
        hashes = (first << 2 * s ^ second << s ^ third) % (1 << bits)
    else:
        hashes = words * np.uint32(2654435761) >> 16
    order = np.argsort(hashes, kind="stable")
    earlier = np.zeros(len(data) + 1, np.int32)
    earlier[order[1:]] = np.where(hashes[order[1:]] == hashes[order[:-1]], order[:-1], 0)
    return earlier.data


def match_bits(length: int, distance: int, literals: Codes, distances: Codes) -> str:
    """Returns the codes and the extra bits of a match."""
    n, m = bisect_right(LENGTHS, length) - 1, bisect_right(DISTANCES, distance) - 1
    bits = literals[257 + n] + number_bits(length - LENGTHS[n], [*LENGTH_BITS, 0][n])
    return bits + distances[m] + number_bits(distance - DISTANCES[m], DISTANCE_BITS[m])


def rebuild_stream(data: bytes, settings: bytes, stored_headers: bytes, *columns: bytes) -> bytes:
    """Returns the deflate stream of the data, given sections 6 to 16 of its blob."""
    parameters = struct.unpack_from("<8H", settings)
    encoder = LibdeflatePredictor if parameters[0] == LIBDEFLATE else Predictor
    predictor = encoder(data, parameters, columns)
    headers, stream, unwritten = Headers(stored_headers), bytearray(), ""
    for (count,) in struct.iter_unpack("<I", settings[17:]):
        start, kind, body = headers.place, headers.number(3) >> 1, []
        predictor.start_block()
        if kind == 0:
            headers.number(-(len(unwritten) + 3) % 8)
            length = headers.number(32) & 0xFFFF
            body.append(bits_of(data[predictor.place : predictor.place + length]))
            predictor.place, predictor.pending = predictor.place + length, NOTHING
        else:
            literals, distances = headers.codes(is_fixed=kind == 1)
            for _ in range(count):
                byte, token = data[predictor.place], predictor.next_token()
                body.append(match_bits(*token, literals, distances) if token[0] else literals[byte])
            body.append(literals[END_OF_BLOCK])
        text = unwritten + headers.text[start : headers.place] + "".join(body)
        headers.number(-headers.place % 8)
        whole = len(text) // 8
        stream += int(text[: 8 * whole][::-1] or "0", 2).to_bytes(whole, "little")
        unwritten = text[8 * whole :]
    return bytes(stream if unwritten else stream[:-1]) + settings[16:17]
