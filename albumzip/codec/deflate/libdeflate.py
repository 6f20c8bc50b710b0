"""Predicting the tokens of libdeflate's levels 2 to 9, as docs/raster.md defines it.

libtiff and tifffile write with libdeflate where they have it. The tables are those of matcher.py,
twice as long: the second half of `heads` and of `links` is for a hash of three bytes. `block` has
the counters below, and then how often each literal has come in the current block.
"""

import numpy as np

from albumzip.jit import hot_loop, hot_loop_inlined
from albumzip.photo.planes import Array

HASH_BITS = 17  # in the encoder parameters, this value selects this prediction
HALF = 1 << 16
_START, _REVIEW, _SHORTEST, _NEXT_PLACE, _PENDING, _PENDING_PLACE, LITERALS = range(7)
BLOCK_SIZE = LITERALS + 256

_REACH, _FIRST_REVIEW, _SAMPLE = 32767, 10_000, 4096
# The least length of a match, by the number of different literals: few literals are cheap.
_SHORTEST_BY_VARIETY = 9 - np.searchsorted([6, 8, 10, 16, 45, 80], np.arange(257), "right")


def start_block(data: Array, at: int, least_data: int, block: Array) -> None:
    """Reset the counters for a block at place `at`. Under `least_data` bytes, any match counts."""
    variety = np.count_nonzero(np.bincount(data[at : at + _SAMPLE]))
    block[_SHORTEST] = 3 if len(data) - at < least_data else _SHORTEST_BY_VARIETY[variety]
    block[_START], block[_REVIEW], block[_PENDING], block[LITERALS:] = at, at + _FIRST_REVIEW, 0, 0


@hot_loop_inlined
def drop_pending(block: Array) -> None:
    """Forget the match that was found ahead, because a correction has changed the tokens."""
    block[_PENDING] = 0


@hot_loop
def predict(
    data: Array, at: int, parameters: tuple[int, ...], heads: Array, links: Array, block: Array
) -> tuple[int, int]:
    """The token at place `at`, and the work that it took. `parameters` are the matcher's."""
    most_shortest, chain, nice, lazy = parameters[2], parameters[3], parameters[5], parameters[6]
    for place in range(block[_NEXT_PLACE], min(at + 3, len(data) - 4)):
        word = 0
        for n in range(4):
            word |= int(data[place + n]) << 8 * n
        four = word * 0x1E35A7BD >> 16 & 65535
        three = HALF + ((word & 0xFFFFFF) * 0x1E35A7BD >> 17 & 32767)
        links[place & 65535], links[HALF + (place & 65535)] = heads[four], heads[three]
        heads[four] = heads[three] = place
        block[_NEXT_PLACE] = place + 1
    token, work = block[_PENDING], 0
    if token and at < block[_PENDING_PLACE]:
        return 0, 0
    block[_PENDING] = 0
    if not token and lazy and at >= block[_REVIEW]:
        _review(at, block)
    for ahead in range(1 if token else 0, min(lazy, 2) + 1):
        if ahead and not 0 < token >> 16 < nice:
            break
        least = token >> 16 if ahead else max(min(block[_SHORTEST], most_shortest), 3)
        found, effort = _longest(data, at + ahead, least, chain >> ahead, nice, links)
        work += effort
        if not ahead:
            token = 0 if found >> 16 == 3 and found & 65535 > (8192 if lazy else 4096) else found
        elif found and _worth(found) - _worth(token) > 4 * ahead - 2:
            block[_PENDING], block[_PENDING_PLACE] = found, at + ahead
            return 0, work
    return token, work


@hot_loop_inlined
def _review(at: int, block: Array) -> None:
    """Set the least length of a match anew from the block's literals, and when to do so again."""
    total = variety = 0
    for n in range(LITERALS, BLOCK_SIZE):
        total += block[n]
    for n in range(LITERALS, BLOCK_SIZE):
        variety += block[n] > total >> 10
    block[_SHORTEST] = _SHORTEST_BY_VARIETY[variety]
    block[_REVIEW] += at - block[_START]


@hot_loop_inlined
def _worth(token: int) -> int:
    """Four times a match's length, less the bit length of its distance."""
    bits = 0
    while (token & 65535) >> bits:
        bits += 1
    return 4 * (token >> 16) - bits


@hot_loop_inlined
def _longest(
    data: Array, at: int, least: int, chain: int, nice: int, links: Array
) -> tuple[int, int]:
    """The token of the best match of at least `least` bytes, or 0, and the work that it took."""
    most, best, token, work = min(258, len(data) - at), max(least - 1, 3), 0, 0
    if most < 5:
        return 0, 0
    other = links[HALF + (at & 65535)]
    if least == 3 and other > 0 and 0 < at - other <= _REACH:
        is_same = data[other] == data[at] and data[other + 1] == data[at + 1]
        token = 3 << 16 | at - other if is_same and data[other + 2] == data[at + 2] else 0
    other = links[at & 65535]
    for _ in range(chain):
        if other <= 0 or not 0 < at - other <= _REACH or best >= min(most, nice):
            break
        work += 1
        if data[other + best] == data[at + best]:
            length = 0
            while length < most and data[other + length] == data[at + length]:
                length += 1
            work += length >> 4
            if length > best:
                best, token = length, length << 16 | at - other
        other = links[other & 65535]
    return token, work
