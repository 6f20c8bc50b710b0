"""The first two sections of a `strips` blob: the bytes outside the runs, and where the runs lie.

This module loads no NumPy, so that a file's tags can be read quickly.
"""

import struct
from collections.abc import Iterable, Iterator

import zstandard

from albumzip.limits import MAX_STRIPS

Span = tuple[int, int]  # the start and the length of a run

_SPAN, _SECTION = struct.Struct("<iI"), struct.Struct("<BI")
_MOST_LEADING = 16 << 20  # bytes


def packed_spans(spans: Iterable[Span]) -> bytes:
    """The section that says where the runs lie."""
    pieces, end = [], 0
    for start, length in spans:
        pieces.append(_SPAN.pack(start - end, length))
        end = start + length
    return b"".join(pieces)


def unpacked_spans(section: bytes) -> list[Span]:
    """The spans that `packed_spans` was given, or ValueError. They may lie anywhere."""
    if len(section) % _SPAN.size or len(section) > _SPAN.size * MAX_STRIPS:
        raise ValueError("its list of runs is malformed")
    spans, end = [], 0
    for distance, length in _SPAN.iter_unpack(section):
        spans.append((end + distance, length))
        end += distance + length
    return spans


def gaps(spans: Iterable[Span], size: int) -> Iterator[slice]:
    """Yield the ranges of a file outside the spans, or raise ValueError if those overlap."""
    end = 0
    for start, length in [*sorted(spans), (size, 0)]:
        if start < end:
            raise ValueError("its runs overlap")
        yield slice(end, start)
        end = start + length


def leading_bytes(start: bytes) -> bytes:
    """The first bytes of the file with zeros for its runs, from a blob that may be cut short.

    So a directory that follows the strips is at its offset. Nothing is checked.
    """
    sections: list[bytes] = []
    at = 0
    while len(sections) < 2 and at + _SECTION.size <= len(start):
        is_compressed, length = _SECTION.unpack_from(start, at)
        at += _SECTION.size + length
        section = start[at - length : at]
        if is_compressed:
            section = zstandard.ZstdDecompressor().stream_reader(section).read(_MOST_LEADING)
        sections.append(section)
    rest, listed = [*sections, b"", b""][:2]
    try:
        spans = sorted(unpacked_spans(listed))
    except ValueError:
        return rest
    file, used = bytearray(), 0
    for begin, length in spans:
        if begin + length > _MOST_LEADING:
            break
        gap = max(begin - len(file), 0)
        file += rest[used : used + gap]
        file += bytes(max(begin + length - len(file), 0))
        used += gap
    return bytes(file) + rest[used:]
