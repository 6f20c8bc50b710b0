"""Where a large file is cut into parts.

A TIFF or RAW file is cut between its strips, so that each part can be coded as images. After an
edit of tags, the cuts follow those of the earlier version. Most parts are then stored already, and
each of the others is a small patch of an old part.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import BinaryIO

from albumzip.archive.catalog import Catalog
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reader import FileReader
from albumzip.disk import scan
from albumzip.disk.scan import Found
from albumzip.errors import AlbumzipError
from albumzip.limits import MAX_WHOLE_TIFF_BYTES
from albumzip.packer.intake.edits import is_media
from albumzip.photo import tiff
from albumzip.photo.parts import PartLayout, cut_into_parts

_ANCHOR = 64  # bytes of an old part that are sought in the new file
_MOST_MISSES = 2


@dataclass(frozen=True)
class Cut:
    """One part of a large file, with the strips in it, and the old part that it corresponds to."""

    length: int
    layout: PartLayout | None = None
    old: StoredContent | None = None


def plan_parts(found: Found, catalog: Catalog) -> list[Cut] | None:
    """The parts to cut a file into, or None if it has no better ones than `read_parts` gives."""
    layouts = between_strips(found)
    if not (as_before := _as_before(found, catalog)):
        return [Cut(layout.length, layout) for layout in layouts] or None
    by_end = dict(zip(accumulate(each.length for each in layouts), layouts, strict=True))
    ends = accumulate(cut.length for cut in as_before)
    return [
        replace(cut, layout=layout) if layout and layout.length == cut.length else cut
        for cut, layout in zip(as_before, map(by_end.get, ends), strict=True)
    ]


def between_strips(found: Found) -> list[PartLayout]:
    """The parts of a TIFF or RAW file that is too large to be coded whole. Else it is empty."""
    if found.size <= MAX_WHOLE_TIFF_BYTES:
        return []
    with scan.opened(found) as file:
        is_tiff = file.read(8).startswith(tiff.MAGIC)
        return (cut_into_parts(file, found.size) if is_tiff else None) or []


def _as_before(found: Found, catalog: Catalog) -> list[Cut] | None:
    """The parts that correspond to those of the path's latest version, if it has the same data."""
    versions = catalog.history.get(found.path)
    stored = catalog.best(versions[-1].entry.content) if versions else None
    if (
        not versions
        or not stored
        or not stored.content.parts
        or not is_media(catalog, versions[-1])
    ):
        return None
    old = [each for part in stored.content.parts for each in catalog.part_contents(part)[:1]]
    if len(old) < len(stored.content.parts) or abs(found.size - stored.content.size) > _reach():
        return None
    with suppress(AlbumzipError), scan.opened(found) as file:
        starts = _starts(file, old, FileReader(catalog))
        lengths = [end - start for start, end in pairwise([*starts, found.size])]
        if lengths and min(lengths) > 0:
            return [Cut(length, old=part) for length, part in zip(lengths, old, strict=True)]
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
