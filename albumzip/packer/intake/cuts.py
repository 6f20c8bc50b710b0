"""Where a large file is cut into parts.

After an edit of tags, the cuts follow those of the earlier version. Most parts are then stored
already, and each of the others is a small patch of an old part.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import BinaryIO

from albumzip.archive.catalog import Catalog
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reader import FileReader
from albumzip.disk import scan
from albumzip.disk.scan import Found
from albumzip.errors import AlbumzipError
from albumzip.packer.intake.edits import is_media

_ANCHOR = 64  # bytes of an old part that are sought in the new file
_MOST_MISSES = 2


@dataclass(frozen=True)
class Cut:
    """One part of a large file, with the old part that it corresponds to."""

    length: int
    old: StoredContent | None = None


def cuts_of(found: Found, catalog: Catalog) -> list[Cut] | None:
    """The parts to cut a file into, or None if it has no better ones than `read_parts` gives."""
    versions = catalog.history.get(found.path)
    stored = catalog.best(versions[-1].entry.content) if versions else None
    if not versions or not stored or not stored.content.parts or not is_media(catalog, versions[-1]):
        return None
    old = [each for part in stored.content.parts for each in catalog.part_contents(part)[:1]]
    if len(old) < len(stored.content.parts) or abs(found.size - stored.content.size) > _reach():
        return None
    with suppress(AlbumzipError), scan.opened(found) as file:
        starts = _starts(file, old, FileReader(catalog))
        lengths = [end - start for start, end in pairwise([*starts, found.size])]
        if lengths and min(lengths) > 0:
            return [Cut(length, part) for length, part in zip(lengths, old, strict=True)]
    return None


def parts_of(found: Found, cuts: list[Cut] | None) -> Iterator[tuple[bytes, Cut]]:
    """Read a file as `scan.read_parts` does, but in the given parts if there are any."""
    pieces = scan.read_parts(found)
    if cuts is None:
        yield from ((data, Cut(len(data))) for data in pieces)
    else:
        yield from zip(_in_lengths(pieces, [cut.length for cut in cuts]), cuts, strict=True)


def _in_lengths(pieces: Iterable[bytes], lengths: list[int]) -> Iterator[bytes]:
    """The same bytes in pieces of other lengths. All of `pieces` is used up."""
    buffer, wanted = bytearray(), lengths[::-1]
    for piece in pieces:
        buffer += piece
        while wanted and len(buffer) >= wanted[-1]:
            yield bytes(buffer[: wanted[-1]])
            del buffer[: wanted.pop()]


def _starts(file: BinaryIO, old: list[StoredContent], reader: FileReader) -> list[int]:
    """Where each old part starts in the new file. Empty if that seems to be another file."""
    starts, misses = [0], 0
    for previous, part in pairwise(each.content for each in old):
        expected = starts[-1] + previous.size
        file.seek(max(expected, 0))
        is_there = hashlib.sha256(file.read(part.size)).hexdigest() == part.sha256
        start = expected if is_there else _find(file, reader.part(part.sha256), expected)
        starts.append(expected if start is None else start)
        misses += start is None
        if misses > min(_MOST_MISSES, len(old) - 2):
            return []
    return starts


def _find(file: BinaryIO, part: bytes, expected: int) -> int | None:
    """The place near `expected` at which a part's first distinctive bytes put its start."""
    places = range(0, min(len(part), _reach()), _ANCHOR)
    at = next((at for at in places if len(set(part[at : at + _ANCHOR])) > _ANCHOR // 4), 0)
    first, anchor = max(expected + at - _reach(), 0), part[at : at + _ANCHOR]
    file.seek(first)
    window, middle = file.read(2 * _reach() + _ANCHOR), expected + at - first
    hits = window.find(anchor, middle), window.rfind(anchor, 0, middle + _ANCHOR)
    nearest = min((hit for hit in hits if hit >= 0), key=lambda h: abs(h - middle), default=None)
    return None if nearest is None else first + nearest - at


def _reach() -> int:
    """How far new tags may have moved a file's data."""
    return scan.PART_BYTES // 2
