"""The main video track of a movie: its frames' bytes and times, and their description."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_CLIP_FRAMES
from albumzip.photo.movie.boxes import fields, malformed, name_of, read_tree, rows_of
from albumzip.photo.movie.description import MARK, Description
from albumzip.photo.movie.tracks import Movie

GROUP_BOXES = b"sgpd", b"sbgp", b"csgm"
# Sample groups that only describe how the frames depend on each other.
_CODING_GROUPS = b"sync", b"tscl", b"tsas", b"stsa", b"tele", b"rap ", b"roll"


@dataclass(frozen=True)
class Coding:
    """The frames of a video track as they are stored, in the order of decoding."""

    record: bytes  # the decoder's configuration
    samples: list[bytes]
    times: list[int]  # at which each is shown, before any edit list, in the track's units
    keys: list[int]  # the samples at which decoding can start, counted from 0


@dataclass(frozen=True)
class Video:
    """A movie with its main video track read."""

    movie: Movie
    description: Description
    coding: Coding
    scale: int  # units of time in a second
    durations: list[int]  # from each sample's decoding to the next one's

    @classmethod
    def read(cls, data: bytes) -> "Video":
        """Parse a whole file. Raises UnsuitableError unless it is sound and fully understood."""
        movie = Movie.read(data)
        track, table = movie.main, movie.main.table
        if track.count > MAX_CLIP_FRAMES:
            raise UnsuitableError("too many frames for a clip")
        for box in table.children:
            if box.kind in GROUP_BOXES:
                (group,) = fields("4x4s", box.content(data))
                if group not in _CODING_GROUPS:
                    raise UnsuitableError(f"a clip with an unknown {name_of(group)} sample group")
        description = Description.read(table.one(b"stsd").content(data))
        header = track.box.one(b"mdia", b"mdhd").content(data)
        (scale,) = fields("20xI" if header[:1] == b"\1" else "12xI", header)
        durations = _expanded(rows_of("II", table.one(b"stts").content(data)), track.count)
        offsets, keys = [0] * track.count, list(range(track.count))
        if table.all(b"ctts"):  # signed in either version, as QuickTime has it
            offsets = _expanded(rows_of("Ii", table.one(b"ctts").content(data)), track.count)
        if table.all(b"stss"):
            keys = [number - 1 for (number,) in rows_of("I", table.one(b"stss").content(data))]
        times = [at + by for at, by in zip(accumulate([0, *durations]), offsets, strict=False)]
        if not scale or not sum(durations) or len(set(times)) < len(times):
            raise UnsuitableError("a clip with unusual frame times")
        coding = Coding(description.record, track.samples(data), times, keys)
        return cls(movie, description, coding, scale, durations)

    @property
    def seconds(self) -> float:
        return sum(self.durations) / self.scale

    @property
    def showing(self) -> list[object]:
        """The times and the description of the frames, which are the same in any coding."""
        return [self.scale, self.durations, sorted(self.coding.times), *self.description.showing]


def is_recoded(data: bytes) -> bool:
    """Whether albumzip coded a video track of this movie."""
    with suppress(UnsuitableError):
        boxes = read_tree(data).all(b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd")
        return any(MARK in box.content(data) for box in boxes)
    return False


def track_digest(data: bytes) -> str:
    """A hash of the main track's samples, times and description, as 32 hex digits.

    It does not depend on tags, on other tracks, or on where the samples lie. Raises
    UnsuitableError unless the movie is fully understood.
    """
    video = Video.read(data)
    coding, digest = video.coding, hashlib.sha256()
    sizes = [len(sample) for sample in coding.samples]
    digest.update(repr([video.showing, coding.record, coding.times, sizes]).encode())
    for sample in coding.samples:
        digest.update(sample)
    return digest.hexdigest()[:32]


def _expanded(runs: list[tuple[int, ...]], count: int) -> list[int]:
    """The value of each of `count` samples, from runs of a length and a value."""
    if sum(length for length, _ in runs) != count:
        raise malformed("its tables disagree on the number of samples")
    return [value for length, value in runs for _ in range(length)]
