"""Predicting the tokens that a deflate encoder chose, as docs/raster.md defines it.

The idea is from Dirk Steinke's preflate. With the right encoder parameters the prediction makes
exactly zlib's or libdeflate's choices. What another encoder chose is stored as corrections.

Tokens are as in blocks.py. A correction is a row of four int32: the gap in tokens since the last
correction, a length, a rank and a distance. As in zlib, `heads` has the latest place of each hash,
and the ring `links` leads from a place to the one before with that hash. `state` carries five
counters from block to block. Archives store only the corrections, so no prediction may change.
"""

from typing import NamedTuple

import numpy as np

from albumzip.codec.deflate import libdeflate
from albumzip.jit import hot_loop, hot_loop_inlined
from albumzip.photo.planes import Array

FAR = 255  # in place of a rank: the distance itself is stored
_RING, _MOST_HOPS = 65535, 4096
_PLACE, _INSERTED, _PENDING, _GAP, _WORK = range(5)


class EncoderParameters(NamedTuple):
    """The settings of a zlib-like encoder that decide which matches it chooses."""

    hash_bits: int  # of three bytes; 0 for a hash of four; 17 for the prediction of libdeflate.py
    reach: int  # the largest distance of a match
    shortest: int  # the least length of a match
    chain: int  # the most candidates to examine; 0 for matches at distance 1 only
    good: int  # to beat a match of this length, only a quarter of the chain is examined
    nice: int  # a match of this length ends the search
    lazy: int  # a shorter match yields to a longer one at the next byte
    inserts: int  # the places inside a longer match are not looked at again


class Matcher:
    """Predicts the tokens of a deflate stream from its data, block by block, in one pass."""

    def __init__(self, data: Array, parameters: EncoderParameters) -> None:
        """Start at the first byte of `data`, which is the stream's whole uncompressed data."""
        self._is_libdeflate = parameters.hash_bits == libdeflate.HASH_BITS
        heads, links = np.zeros((2, _RING + 1 << self._is_libdeflate), np.int32)
        self._state, self._block = np.zeros(5, np.int64), np.zeros(libdeflate.BLOCK_SIZE, np.int64)
        self._data, self._parameters = data, parameters
        self._shared = data, parameters, heads, links, self._state, self._block

    @property
    def place(self) -> int:
        """The position in the data of the next token."""
        return int(self._state[_PLACE])

    @property
    def work(self) -> int:
        """The effort spent so far, roughly in match candidates examined."""
        return int(self._state[_WORK])

    def start_block(self) -> None:
        """Note that the next token is the first of its block."""
        if self._is_libdeflate:
            libdeflate.start_block(self._data, self.place, self._parameters.good, self._block)

    def skip(self, count: int) -> None:
        """Pass over the `count` bytes of a stored block, which has no tokens."""
        self._state[_PLACE] += count
        self._state[_PENDING] = 0

    def corrections(self, tokens: Array, most_work: int) -> Array:
        """The corrections that turn the next predicted tokens into the real `tokens`.

        The matcher moves past these tokens. Raises ValueError if they overrun the data, or once the
        total `work` exceeds `most_work`.
        """
        found = np.empty((len(tokens), 4), np.int32)
        return found[: self._run(False, tokens, found, most_work)].copy()

    def tokens(self, count: int, corrections: Array, most_work: int) -> tuple[Array, int]:
        """Rebuild the next `count` tokens. Returns them and the number of corrections used.

        `corrections` starts with the first unused one. The matcher moves past the tokens. Raises
        ValueError if they do not fit the data, or once the total `work` exceeds `most_work`.
        """
        tokens = np.empty(count, np.int32)
        return tokens, self._run(True, tokens, corrections, most_work)

    def _run(self, decodes: bool, tokens: Array, corrections: Array, most_work: int) -> int:
        """Fill `tokens` from `corrections` if `decodes`, or else fill `corrections` from `tokens`.

        The matcher moves on, and the number of corrections is returned. Raises ValueError on bad
        input, or once the total `work` exceeds `most_work`.
        """
        count = _run(decodes, *self._shared, tokens, corrections, most_work)
        if count < 0:
            raise ValueError("its deflate tokens do not fit its data, or take too long")
        return count


@hot_loop_inlined
def _hash(data: Array, at: int, bits: int) -> int:
    """The hash of the three bytes at `at`, or of four bytes if `bits` is 0."""
    a, b, c = int(data[at]), int(data[at + 1]), int(data[at + 2])
    if bits:
        shift = (bits + 2) // 3
        return (a << 2 * shift ^ b << shift ^ c) & ((1 << bits) - 1)
    d = int(data[at + 3]) if at + 3 < len(data) else 0
    return (a | b << 8 | c << 16 | d << 24) * 2654435761 >> 16 & 65535


@hot_loop_inlined
def _first_candidate(
    data: Array, at: int, bits: int, heads: Array, links: Array, state: Array
) -> int:
    """The latest earlier place with the same hash as `at`, or 0 if there is none.

    All places up to `at` are first added to the hash tables.
    """
    if at + 3 > len(data):
        return 0
    for place in range(state[_INSERTED], at + 1):
        key = np.uint64(_hash(data, place, bits))
        links[np.uint64(place & _RING)], heads[key] = heads[key], place
    state[_INSERTED] = max(state[_INSERTED], at + 1)
    return links[at & _RING]


@hot_loop_inlined
def _match_length(data: Array, at: int, other: int, most: int) -> int:
    """The number of equal bytes from the places `at` and `other` on, up to `most`."""
    length = 0
    while length < most and data[np.uint64(at + length)] == data[np.uint64(other + length)]:
        length += 1
    return length


@hot_loop_inlined
def _longest(
    data: Array,
    at: int,
    other: int,
    beaten: int,
    parameters: EncoderParameters,
    links: Array,
    state: Array,
) -> int:
    """The token of the best match at `at`, or 0 if no usable match is longer than `beaten`.

    The search follows the hash chain from the candidate `other`. The effort is added to `state`.
    """
    most, best, distance = min(258, len(data) - at), beaten, 0
    if not parameters.chain:  # only runs of one byte
        best, distance = _match_length(data, at, at - 1, most if at else 0), 1
    for hop in range(parameters.chain >> 2 if beaten >= parameters.good else parameters.chain):
        if other <= 0 or at - other + (hop > 0) > parameters.reach or best >= most:
            break
        state[_WORK] += 1
        if data[np.uint64(other + best)] == data[np.uint64(at + best)]:
            length = _match_length(data, at, other, most)
            state[_WORK] += length >> 4
            if length > best:
                best, distance = length, at - other
                if length >= parameters.nice:
                    break
        other = links[np.uint64(other & _RING)]
    too_far = best == 3 and distance > 4096 and parameters.lazy > 0
    return 0 if best <= beaten or best < parameters.shortest or too_far else best << 16 | distance


@hot_loop_inlined
def _find_match(
    data: Array,
    at: int,
    other: int,
    length: int,
    rank: int,
    distance: int,
    links: Array,
    state: Array,
) -> tuple[int, int]:
    """Find a match of at least `length` bytes by its rank or its distance, and return both.

    The rank counts such matches along the hash chain from `other`. The unknown one is passed as
    rank -1 or distance 0. If none is found, the result is FAR and the given distance. The effort is
    added to `state`.
    """
    seen = 0
    for _ in range(_MOST_HOPS):
        if other <= 0 or at - other > 32768 or seen == FAR:
            break
        common = _match_length(data, at, other, length)
        state[_WORK] += 1 + (common >> 4)
        if common == length:
            if seen == rank or at - other == distance:
                return seen, at - other
            seen += 1
        other = links[np.uint64(other & _RING)]
    return FAR, distance


@hot_loop
def _run(
    decodes: bool,
    data: Array,
    parameters: EncoderParameters,
    heads: Array,
    links: Array,
    state: Array,
    block: Array,
    tokens: Array,
    corrections: Array,
    most_work: int,
) -> int:
    """Predict the next tokens, and apply `corrections` if decoding, or else record them.

    Decoding fills `tokens`. Returns the number of corrections used or recorded, or -1 on failure.
    The hash tables and `state` move past the tokens. It is a failure if the total work exceeds
    `most_work`.
    """
    at, used = state[_PLACE], 0
    for number in range(len(tokens)):
        if at >= len(data) or state[_WORK] > most_work:
            return -1
        is_libdeflate = parameters.hash_bits == libdeflate.HASH_BITS
        if is_libdeflate:
            token, work = libdeflate.predict(data, at, parameters, heads, links, block)
            other = links[at & _RING] if at + 5 <= len(data) else 0
            state[_WORK] += work
        else:
            other = _first_candidate(data, at, parameters.hash_bits, heads, links, state)
            token = state[_PENDING] or _longest(data, at, other, 2, parameters, links, state)
        state[_PENDING] = 0
        if not is_libdeflate and 0 < token >> 16 < parameters.lazy:
            following = _first_candidate(data, at + 1, parameters.hash_bits, heads, links, state)
            state[_PENDING] = _longest(
                data, at + 1, following, token >> 16, parameters, links, state
            )
            token = 0 if state[_PENDING] else token
        if decodes and used < len(corrections) and corrections[used, 0] == state[_GAP]:
            length, rank, distance = corrections[used, 1], corrections[used, 2], 0
            length = token >> 16 if length == 1 else length
            if length and not 3 <= length <= min(258, len(data) - at):
                return -1
            if length and rank == FAR:
                distance = corrections[used, 3]
            elif length:
                distance = _find_match(data, at, other, length, rank, 0, links, state)[1]
            if length and not 0 < distance <= min(at, 32768):
                return -1
            token, used = length << 16 | distance, used + 1
            state[_GAP] = state[_PENDING] = 0
            libdeflate.drop_pending(block)
        elif not decodes and token != tokens[number]:
            length, rank, distance = tokens[number] >> 16, 0, tokens[number] & 65535
            if at + length > len(data):
                return -1
            if length:
                rank = _find_match(data, at, other, length, -1, distance, links, state)[0]
            corrections[used, 0] = state[_GAP]
            corrections[used, 1] = 1 if 0 < length == token >> 16 else length
            corrections[used, 2], corrections[used, 3] = rank, distance * (rank == FAR)
            token, used = tokens[number], used + 1
            state[_GAP] = state[_PENDING] = 0
            libdeflate.drop_pending(block)
        else:
            state[_GAP] += 1
        tokens[number] = token
        block[libdeflate.LITERALS + data[at]] += not token
        at += max(token >> 16, 1)
        if token >> 16 > parameters.inserts:
            state[_INSERTED] = max(state[_INSERTED], at)
    state[_PLACE] = at
    return used
