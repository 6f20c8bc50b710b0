"""Sections: a list of byte strings in one blob, each compressed on its own."""

import struct
from collections.abc import Iterable, Iterator

import zstandard

from albumzip.limits import MAX_RASTER_BYTES

_START = struct.Struct("<BI")  # whether it is compressed, and its length as stored


def joined(sections: Iterable[bytes]) -> bytes:
    """Join sections into one byte string, compressing each with zstd where that is smaller."""
    pieces = []
    for section in sections:
        stored = min(
            section, zstandard.compress(section, 17 if len(section) < 1 << 18 else 6), key=len
        )
        pieces += [_START.pack(stored is not section, len(stored)), stored]
    return b"".join(pieces)


def split(data: bytes) -> list[bytes]:
    """The sections that `joined` was given. Raises ValueError for bad or oversized data."""
    return list(each(data))


def each(data: bytes) -> Iterator[bytes]:
    """Yield the sections one by one, as `split` returns them."""
    at, room = 0, 2 * MAX_RASTER_BYTES
    try:
        while at < len(data):
            is_compressed, length = _START.unpack_from(data, at)
            at += _START.size + length
            section = data[at - length : at]
            if is_compressed:
                size = zstandard.frame_content_size(section)
                if not 0 <= size <= room:
                    raise ValueError("a section is over the limit")
                section, room = zstandard.decompress(section), room - size
            yield section
    except (struct.error, zstandard.ZstdError) as error:
        raise ValueError("its sections are malformed") from error
