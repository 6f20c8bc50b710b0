"""Swapping the samples of a movie's main video track, and leaving all else in its place.

Each chunk of the track is replaced by one with as many new samples. So the tracks stay interleaved
as they were, and bytes that belong to no track stay too. The times of decoding stay, and each
sample's offset leads from there to the time at which its frame was always shown.
"""

import struct
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, groupby
from typing import NamedTuple

from albumzip.errors import UnsuitableError
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.movie.boxes import Box, fields, make_table
from albumzip.photo.movie.description import MARK
from albumzip.photo.movie.tracks import Movie
from albumzip.photo.movie.video import GROUP_BOXES, Coding, Video

# The boxes of a sample table that are written afresh, or dropped with the old coding.
_OF_CODING = b"stsd", b"stsz", b"ctts", b"cslg", b"stss", b"stps", b"sdtp", *GROUP_BOXES


class _Edit(NamedTuple):
    """Bytes that take the place of those from `start` to `end`."""

    start: int
    end: int
    data: bytes

    @property
    def growth(self) -> int:
        return len(self.data) - (self.end - self.start)


def with_coding(video: Video, coding: Coding) -> Video:
    """The movie with another coding of its main track's frames, which must be in HEVC.

    The result is read afresh, and UnsuitableError is raised if anything else in it has changed.
    """
    movie, track = video.movie, video.movie.main
    if sorted(coding.times) != sorted(video.coding.times):
        raise UnsuitableError("its frame times do not come back as they were")
    tables = _tables(video, coding)
    edits = [
        _Edit(box.start, box.end, tables.get(box.kind, b""))
        for box in track.table.children
        if box.kind in _OF_CODING
    ]
    times = track.table.one(b"stts")
    added = b"".join(box for kind, box in tables.items() if not track.table.all(kind))
    edits.append(_Edit(times.end, times.end, added))
    for start, end, numbers in track.chunks:
        edits.append(_Edit(start, end, b"".join(coding.samples[n] for n in numbers)))
    result = Video.read(_applied(movie.data, [*edits, *_repairs(movie, edits)]))
    is_same = result.showing == video.showing and _rest(result.movie) == _rest(movie)
    if not is_same or result.coding != coding:
        raise UnsuitableError("its other tracks and tags do not come back as they were")
    return result


def with_track_of(data: bytes, recoded: bytes) -> bytes:
    """A movie with the main track of `recoded` in the place of its own, without any encoding.

    The caller must know by `track_digest` that `recoded` was made from the track that `data` has.
    Raises UnsuitableError if the two tracks differ in their times or their description.
    """
    video, other = Video.read(data), Video.read(recoded)
    if MARK not in other.coding.record or video.showing != other.showing:
        raise UnsuitableError("its video is not the one that was coded")
    return with_coding(video, other.coding).movie.data


def _tables(video: Video, coding: Coding) -> dict[bytes, bytes]:
    """The boxes of the sample table that describe a coding, by their type."""
    data, table, sizes = video.movie.data, video.movie.main.table, list(map(len, coding.samples))
    entry = video.description.with_record(coding.record, sizes, video.seconds)
    contents = {
        b"stsd": bytes(4) + (1).to_bytes(4) + entry,
        b"stsz": bytes(8) + make_table("I", ((size,) for size in sizes)),
        b"stss": bytes(4) + make_table("I", ((key + 1,) for key in coding.keys)),
    }
    if coding.times == video.coding.times:
        contents.update({b.kind: b.content(data) for b in table.all(b"ctts") + table.all(b"cslg")})
    else:
        contents.update(_offsets(video, coding))
    return {kind: make_box(kind, content) for kind, content in contents.items()}


def _offsets(video: Video, coding: Coding) -> dict[bytes, bytes]:
    """The contents of the ctts and cslg boxes, for frames that are decoded in a new order."""
    data, table = video.movie.data, video.movie.main.table
    decoded = accumulate([0, *video.durations])
    offsets = [shown - at for shown, at in zip(coding.times, decoded, strict=False)]
    least, brands = min(offsets), video.movie.root.all(b"ftyp")
    # MP4 allows negative offsets in version 1 only. QuickTime has them in version 0.
    is_mp4 = bool(brands) and not brands[0].content(data).startswith(b"qt  ")
    runs = make_table("Ii", ((len(list(run)), offset) for offset, run in groupby(offsets)))
    contents = {b"ctts": bytes([is_mp4 and least < 0, 0, 0, 0]) + runs}
    if least < 0 or table.all(b"cslg"):
        span = min(coding.times), max(coding.times) + video.durations[-1]
        for box in table.all(b"cslg"):
            content = box.content(data)
            span = fields("28xqq" if content[:1] == b"\1" else "16xii", content)
        row = max(-least, 0), least, max(offsets), *span
        contents[b"cslg"] = bytes(4) + make_table("5i", [row])[4:]
    return contents


def _repairs(movie: Movie, edits: list[_Edit]) -> list[_Edit]:
    """The further edits that these make necessary: of chunks' offsets and of boxes' sizes."""
    edits = sorted(edits)
    ends, growths = [edit.end for edit in edits], [0, *accumulate(edit.growth for edit in edits)]

    def moved(offset: int) -> int:
        return offset + growths[bisect_right(ends, offset)]

    repairs = []
    for track in movie.tracks:
        layout = "Q" if track.offsets.kind == b"co64" else "I"
        rows = make_table(layout, ((moved(chunk.start),) for chunk in track.chunks))
        repairs.append(_Edit(track.offsets.body + 4, track.offsets.body + 4 + len(rows), rows))
    table = movie.main.table
    around = [box for box in movie.root.walk() if box.body <= table.body and table.end <= box.end]
    for box in [*around[1:], *movie.root.all(b"mdat")]:
        size = moved(box.end) - moved(box.start)
        if box.body - box.start == 16:
            repairs.append(_Edit(box.start + 8, box.body, size.to_bytes(8)))
        elif struct.unpack_from(">I", movie.data, box.start)[0]:  # 0 means "up to the end"
            repairs.append(_Edit(box.start, box.start + 4, size.to_bytes(4)))
    return repairs


def _applied(data: bytes, edits: Iterable[_Edit]) -> bytes:
    """The bytes after edits that do not overlap."""
    parts, at = [], 0
    for start, end, replacement in sorted(edits):
        parts += [data[at:start], replacement]
        at = end
    return b"".join([*parts, data[at:]])


def _rest(movie: Movie) -> list[object]:
    """All of a movie but its main track's coding, in a form that does not depend on offsets."""
    data, main = movie.data, movie.main
    offsets = {track.offsets.start for track in movie.tracks}

    def outline(box: Box) -> object:
        if box.kind == b"mdat":
            inside = (c for c in main.chunks if box.body <= c.start < box.end)
            gaps = (_Edit(c.start - box.body, c.end - box.body, b"") for c in inside)
            return _applied(box.content(data), gaps)
        if box.start in offsets:
            return box.kind
        if not box.children:
            return box.whole(data)
        kept = (c for c in box.children if box is not main.table or c.kind not in _OF_CODING)
        edges = data[box.body : box.children[0].start], data[box.children[-1].end : box.end]
        return box.kind, edges, [outline(child) for child in kept]

    view = memoryview(data)
    others = [view[c.start : c.end] for t in movie.tracks if t is not main for c in t.chunks]
    return [outline(movie.root), others]
