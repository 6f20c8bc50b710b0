"""A movie's tracks, and where their samples lie."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_CLIP_BYTES, MAX_MOVIE_TABLE_BYTES
from albumzip.photo.movie.boxes import Box, fields, malformed, read_tree, rows_of
from albumzip.photo.movie.understood import require_understood


class Chunk(NamedTuple):
    """A run of one track's samples in the file, and the numbers of those samples from 0."""

    start: int
    end: int
    samples: range


@dataclass(frozen=True)
class Track:
    """One track: its kind, its sample table, and the sizes and places of its samples."""

    box: Box
    handler: bytes  # b"vide" for video that is shown
    table: Box
    offsets: Box  # stco or co64
    count: int
    sizes: list[int]  # of each sample, or a single size for all
    chunks: list[Chunk]

    @classmethod
    def read(cls, data: bytes, box: Box) -> "Track":
        """Read a trak box. Raises UnsuitableError if its tables disagree."""
        table = box.one(b"mdia", b"minf", b"stbl")
        (handler,) = fields("8x4s", box.one(b"mdia", b"hdlr").content(data))
        content = table.one(b"stsz").content(data)
        common, count = fields("4xII", content)
        sizes = [common] if common else [size for (size,) in rows_of("I", content, 8)]
        if table.all(b"co64") and table.all(b"stco"):
            raise malformed("a track has two tables of chunks")
        offsets = table.one(b"co64" if table.all(b"co64") else b"stco")
        starts = rows_of("Q" if offsets.kind == b"co64" else "I", offsets.content(data))
        runs = rows_of("III", table.one(b"stsc").content(data))
        firsts = [run[0] for run in runs]
        if starts and (firsts[:1] != [1] or any(a >= b for a, b in pairwise(firsts))):
            raise malformed("its chunks are out of order")
        chunks, first = [], 0
        for number, (start,) in enumerate(starts, 1):
            last = first + runs[bisect_right(firsts, number) - 1][1]
            size = common * (last - first) if common else sum(sizes[first:last])
            chunks.append(Chunk(start, start + size, range(first, last)))
            first = last
        if first != count:
            raise malformed("its tables disagree on the number of samples")
        return cls(box, handler, table, offsets, count, sizes, chunks)

    def samples(self, data: bytes) -> list[bytes]:
        """The bytes of each sample, in the order of decoding."""
        found = []
        for at, _, numbers in self.chunks:
            for number in numbers:
                size = self.sizes[number % len(self.sizes)]
                found.append(data[at : at + size])
                at += size
        return found


@dataclass(frozen=True)
class Movie:
    """A movie whose main video track can be swapped without harm to the rest."""

    data: bytes
    root: Box
    tracks: list[Track]
    main: Track

    @classmethod
    def read(cls, data: bytes) -> "Movie":
        """Parse a whole file. Raises UnsuitableError unless it is sound and fully understood.

        The main track is the video track with the most frames. A Pixel's second video track has a
        few large ones, and an iPhone's auxiliary tracks are not of the kind "vide".
        """
        if len(data) > MAX_CLIP_BYTES:
            raise UnsuitableError("too large for a clip")
        root = read_tree(data)
        require_understood(data, root)
        tables = root.all(b"moov", b"trak", b"mdia", b"minf", b"stbl")
        if sum(table.end - table.body for table in tables) > MAX_MOVIE_TABLE_BYTES:
            raise UnsuitableError("too many samples for a clip")
        tracks = [Track.read(data, box) for box in root.all(b"moov", b"trak")]
        videos = [track for track in tracks if track.handler == b"vide" and track.count]
        if not videos:
            raise UnsuitableError("a clip without video")
        movie = cls(data, root, tracks, max(videos, key=lambda track: track.count))
        movie._require_apart()
        return movie

    def _require_apart(self) -> None:
        """Raise unless all chunks lie in mdat boxes, and none overlaps one of the main track."""
        media = self.root.all(b"mdat")
        bodies = [box.body for box in media]
        chunks = ((c.start, c.end, t is self.main) for t in self.tracks for c in t.chunks)
        reach = main_reach = 0
        for start, end, is_main in sorted(chunks):
            number = bisect_right(bodies, start) - 1
            if end > start and (number < 0 or end > media[number].end):
                raise malformed("a sample lies outside its media data")
            if start < (reach if is_main else main_reach) or (is_main and start == end):
                raise malformed("its samples overlap")
            reach, main_reach = max(reach, end), end if is_main else main_reach
