"""The recipe of a deflate stream: what is needed, beside its data, to write the same bits again.

A recipe has the encoder parameters, the block headers and the corrections to the predicted tokens.
Bad input raises ValueError.
"""

import struct
from collections.abc import Iterator
from itertools import islice

import numpy as np

from albumzip.codec.deflate import libdeflate
from albumzip.codec.deflate.blocks import BlockHeader, read_tokens, write_tokens
from albumzip.codec.deflate.matcher import EncoderParameters, Matcher
from albumzip.photo.planes import Array

_PARAMETERS = struct.Struct("<8H")
_MOST_TOKENS = 1 << 22  # of one block
_TRIED_TOKENS = 20_000
_FULL_BLOCKS = [(64 << level) - 1 for level in range(1, 10)]  # tokens, by zlib's memory level
_WORK_PER_BYTE = 256  # bounds the time that any recipe takes
# zlib's levels: chain, good, nice, and its limit on lazy matching or on inserting.
_GREEDY = (4, 4, 8, 4), (8, 4, 16, 5), (32, 4, 32, 6)
_LAZY = (
    *((128, 8, 128, 16), (16, 4, 16, 4), (32, 8, 32, 16)),
    *((256, 8, 128, 32), (1024, 32, 258, 128), (4096, 32, 258, 258)),
)
# libdeflate's levels, the usual ones first: the bound on the least length, chain, nice and lazy.
_LIBDEFLATE = (
    *((9, 35, 65, 1), (9, 100, 130, 1), (9, 600, 258, 2), (9, 300, 258, 2)),
    *((9, 16, 30, 1), (9, 16, 30, 0), (7, 12, 14, 0), (5, 6, 10, 0)),
)

Block = tuple[BlockHeader, Array]


def recipe_of(
    stream: bytes, data: bytes, window: int, parameters: EncoderParameters | None = None
) -> list[bytes]:
    """The recipe of a deflate stream that inflates to `data`, as sections to compress apart.

    `window` is the window size that the encoder declared. `stream` has no zlib header or checksum.
    Without `parameters`, the best are searched for. Raises ValueError if the stream is malformed,
    or over a limit on blocks or work.
    """
    values = np.frombuffer(data, np.uint8)
    parameters = parameters or _best_parameters(stream, values, window)
    matcher, headers, counts, found = (
        Matcher(values, parameters),
        [],
        [],
        [np.zeros((0, 4), np.int32)],
    )
    for header, tokens in _blocks(stream, len(data)):
        headers.append(header.bits.to_bytes((header.size + 7) // 8, "little"))
        counts.append(len(tokens))
        matcher.start_block()
        found.append(matcher.corrections(tokens, _most_work(values)))
        if not header.lengths:
            matcher.skip(header.stored)
    planes = np.vstack(found).astype("<i4").view(np.uint8).T
    start = _PARAMETERS.pack(*parameters) + stream[-1:] + np.array(counts, "<u4").tobytes()
    return [start, b"".join(headers), *(planes[n].tobytes() for n in _PLANES)]


_PLANES = [0, 1, 2, 3, 4, 5, 8, 12, 13]  # the bytes of a correction that are not always zero
SECTIONS = 2 + len(_PLANES)


def parameters_of(recipe: list[bytes]) -> EncoderParameters:
    """The encoder parameters in a recipe."""
    return EncoderParameters(*_PARAMETERS.unpack_from(recipe[0]))


def correction_count(recipe: list[bytes]) -> int:
    """The number of tokens that a recipe's parameters predict wrongly."""
    return len(recipe[-1])


def stream_of(recipe: list[bytes], data: bytes, size: int) -> bytes:
    """Rebuild the deflate stream, of `size` bytes, from its recipe and its uncompressed data.

    A malformed recipe may raise ValueError or give wrong bytes, so the caller checks the result.
    """
    start, headers, *planes = recipe
    if len(start) <= _PARAMETERS.size or len(set(map(len, planes))) != 1:
        raise ValueError("its deflate recipe is cut off")
    parameters, values = parameters_of(recipe), np.frombuffer(data, np.uint8)
    counts = np.frombuffer(start, "<u4", offset=_PARAMETERS.size + 1)
    if (
        parameters.hash_bits > libdeflate.HASH_BITS
        or parameters.reach > 32768
        or len(counts) > _most_blocks(len(data))
    ):
        raise ValueError("its deflate recipe is over a limit")
    table = np.zeros((len(planes[0]), 16), np.uint8)
    table[:, _PLANES] = np.array([np.frombuffer(plane, np.uint8) for plane in planes]).T
    corrections, matcher = table.view("<i4").astype(np.int32), Matcher(values, parameters)
    out, at, read = np.zeros(size + 16, np.uint8), 0, 0
    for count in counts.tolist():
        header, place = BlockHeader.read(headers, 8 * read, at & 7), matcher.place
        read += (header.size + 7) // 8
        bits = (header.bits << (at & 7)).to_bytes(((at & 7) + header.size + 7) // 8, "little")
        out[at >> 3 : (at >> 3) + len(bits)] |= np.frombuffer(bits, np.uint8)
        at += header.size
        matcher.start_block()
        if header.lengths:
            tokens, used = matcher.tokens(min(count, _MOST_TOKENS), corrections, _most_work(values))
            corrections = corrections[used:]
            at = write_tokens(header, tokens, values[place:], out, at)
        else:
            out[at >> 3 : (at >> 3) + header.stored] = values[place : place + header.stored]
            at += 8 * header.stored
            matcher.skip(header.stored)
    return out[: max(size - 1, 0)].tobytes() + start[_PARAMETERS.size : _PARAMETERS.size + 1]


def _most_work(values: Array) -> int:
    """The limit on `Matcher.work` for this data."""
    return _WORK_PER_BYTE * len(values) + (1 << 24)


def _most_blocks(size: int) -> int:
    """The limit on the blocks of a stream that inflates to `size` bytes."""
    return size // 512 + 1024


def _blocks(stream: bytes, size: int) -> Iterator[Block]:
    """Yield the header and tokens of each block of a stream that inflates to `size` bytes.

    The tokens share one buffer, so they are valid only until the next block is read. A stored block
    has no tokens. Raises ValueError for a malformed stream, or too many blocks.
    """
    padded, at = np.frombuffer(stream + bytes(8), np.uint8), 0
    room = np.empty(min(size + 1, _MOST_TOKENS), np.int32)
    for _ in range(_most_blocks(size)):
        header = BlockHeader.read(stream, at, at & 7)
        tokens, at = room[:0], at + header.size + 8 * header.stored
        if header.lengths:
            tokens, at = read_tokens(header, padded, at, room)
        yield header, tokens
        if header.is_last:
            return
    raise ValueError("its deflate stream has too many blocks")


def _best_parameters(stream: bytes, values: Array, window: int) -> EncoderParameters:
    """The encoder parameters that need the fewest corrections on the start of the stream.

    `values` is the uncompressed data, and `window` the declared window size. Parameters that take
    too much work are passed over.
    """
    sample: list[Block] = []
    left, hash_bits = _TRIED_TOKENS, 15
    for header, tokens in islice(_blocks(stream, len(values)), 200):
        sample.append((header, tokens[:left].copy()))
        if not header.is_last and len(tokens) in _FULL_BLOCKS:
            hash_bits = len(tokens).bit_length() + 1
        if (left := left - len(tokens)) <= 0:
            break
    lengths = np.concatenate([tokens >> 16 for _, tokens in sample])
    least, best = len(lengths) + 1, None
    for parameters in _candidates(window, int(lengths[lengths > 0].min(initial=6)), hash_bits):
        matcher, count = Matcher(values, parameters), 0
        for header, tokens in sample:
            matcher.start_block()
            for at in range(0, len(tokens), 2000):
                if count < least:
                    count += len(matcher.corrections(tokens[at : at + 2000], 1 << 62))
            if not header.lengths:
                matcher.skip(header.stored)
        if count < least and (not best or matcher.work <= _WORK_PER_BYTE * matcher.place):
            least, best = count, parameters
        if not least:
            break
    assert best
    return best


def _candidates(window: int, shortest: int, hash_bits: int) -> Iterator[EncoderParameters]:
    """The encoder parameters to try: zlib's and libdeflate's levels, and some near zlib-ng's.

    `window` is the declared window size, `shortest` the shortest match seen, and `hash_bits` the
    hash size to try first.
    """
    yield EncoderParameters(15, window, 3, 0, 0, 0, 0, 0)  # only runs of one byte
    yield EncoderParameters(15, window, 259, 0, 0, 0, 0, 0)  # no matches
    for bits in dict.fromkeys((hash_bits, 15, 16, 0)):
        common = bits, window - 262, max(shortest, 3 if bits else 4)
        for chain, good, nice, limit in _GREEDY:
            yield EncoderParameters(*common, chain, good, nice, 0, limit)
        for chain, good, nice, limit in _LAZY:
            yield EncoderParameters(*common, chain, good, nice, limit, 258)
        for chain, nice in () if bits else ((1, 258), (6, 16), (24, 32), (32, 32), (128, 128)):
            yield EncoderParameters(*common, chain, 8, nice, 0, 258)
            yield EncoderParameters(*common, chain, 8, nice, 0, 256)
    for good in (512, 0):  # its early releases have no rule for short data
        for least, chain, nice, lazy in _LIBDEFLATE:
            yield EncoderParameters(libdeflate.HASH_BITS, 0, least, chain, good, nice, lazy, 258)
