"""Coding a clip's main video track again just above a floor, in the same container.

Tiles of every frame are coded first, to find the quantizer. Then the whole clip is coded, put into
its file, read afresh and scored, and coded again only if it misses the floor or is far above it.
"""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from albumzip.codec.clip.encoder import ClipEncoder
from albumzip.codec.clip.frames import Frame, Signal, frames_in, frames_of
from albumzip.codec.clip.scoring import ClipScore, score_clip
from albumzip.codec.clip.tiles import Tiles
from albumzip.codec.clip.viewing import Viewer
from albumzip.codec.hevc.encoder import is_available
from albumzip.errors import UnsuitableError
from albumzip.limits import CLIP_SHARE, MAX_FRAME_PIXELS, MAX_HELD_FRAME_BYTES
from albumzip.photo.movie.swap import with_coding
from albumzip.photo.movie.video import Video, is_recoded
from albumzip.quality.search import Curve, Goal, Trial, allowed, probe, search
from albumzip.settings import Settings

MEAN_ALLOWANCE = 10.0  # points under the photos' floor; the worst frame has as many again

_USUAL_QUANTIZER = 26.5  # for the default floor
_QUANTIZER_PER_POINT = 0.5
# These are shares of the room between the floor and 100, which is 30 points by default.
_FIRST_AIM = 0.055  # above the floor, so that the first encode is mostly the only one
_SLACK = 0.1  # above the floor, which is not worth another encode; a later one aims at its middle
_SPARE = 0.08  # more of the same, for a clip of more than _QUICK_PIXELS
_TILES_FLATTER = 0.085  # by which tiles score above whole frames, as their seams mask errors
_TILES_COST = 1.15  # times the bytes and the time of as many pixels in whole frames
_SIZE_POWER = 2.7  # a clip's bytes go with the inverse of 100 - score, to about this power
_QUICK_PIXELS = 100_000_000  # of all frames
_MOST_ENCODES = 4
_HOPELESS = 1.5  # times the largest useful size; tiles that predict more end the attempt
_PREDICTED_FRAMES = 24
_BYTES_PER_PIXEL = 150  # of one frame: the peak memory of x265, the decoders and the scoring
_TOO_LITTLE = "coding its clip again would save too little"


@dataclass(frozen=True)
class RecodedClip:
    """A movie whose main track was coded again. The scores are on SSIMULACRA 2's scale."""

    data: bytes
    mean: float
    worst: float
    width: int
    height: int
    encodes: int


def recode(data: bytes, settings: Settings, threads: int = 1) -> RecodedClip:
    """Code a movie's main video track again, as small as the floor allows, and keep all else.

    The scores are measured on the finished file, read afresh. Raises UnsuitableError with the
    reason if the clip is not fully understood, was coded before, or would shrink too little. Only
    scoring uses the threads, so the result does not depend on their number.
    """
    clip = _Clip(data, settings, threads)
    tried: list[float] = []
    probes = clip.probes(clip.count)
    if clip.size_by(probes, clip.count) - clip.around > _HOPELESS * (clip.limit - clip.around):
        raise UnsuitableError(_TOO_LITTLE)

    def attempt(quantizer: float) -> Trial[tuple[bytes, ClipScore]]:
        """Code all frames at one quantizer, and score the file that results."""
        if len(tried) == _MOST_ENCODES:
            raise UnsuitableError("its clip cannot hold the floor")
        tried.append(quantizer)
        result = with_coding(clip.video, clip.encoder.encode(clip.frames(), quantizer))
        if Signal.of(result) != clip.encoder.signal:
            raise UnsuitableError("x265 does not keep its signalling")
        pairs = zip(clip.frames(), frames_of(result), strict=True)
        score, file = score_clip(clip.viewer, pairs, clip.count), result.movie.data
        trial = Trial(quantizer, score.assured, len(file), (file, score))
        if trial.size > clip.limit and trial.grade < clip.floor:
            raise UnsuitableError(_TOO_LITTLE)
        return trial

    room = 100 - clip.floor
    is_quick = clip.count * math.prod(clip.video.description.size) <= _QUICK_PIXELS
    goal = Goal(clip.floor, clip.floor + _SLACK * room, 2, 0 if is_quick else _SPARE * room)
    curve = search(attempt, goal, probes.setting_for(clip.tile_aim))
    best = curve.best(clip.floor)
    if not best:
        raise UnsuitableError("its clip cannot hold the floor")
    if best.size > clip.limit and len(tried) < _MOST_ENCODES:
        close = clip.floor + 0.3  # what was spare may decide whether it shrinks enough
        if _size_at(best.size, best.grade, close) <= clip.limit:
            curve.trials.append(attempt(allowed(curve.setting_for(close))))
            best = curve.best(clip.floor) or best
    if best.size > clip.limit:
        raise UnsuitableError(_TOO_LITTLE)
    file, score = best.result
    return RecodedClip(file, score.mean, score.worst, *clip.video.description.size, len(tried))


def predict(data: bytes, settings: Settings) -> tuple[float, float]:
    """Estimate the bytes that `recode` would give and the seconds it would take.

    This codes tiles of the first frames. The size may be more than `recode` accepts. Raises
    UnsuitableError if the clip is of a kind that cannot be recoded.
    """
    clip, start = _Clip(data, settings, 1), time.process_time()
    count = min(clip.count, _PREDICTED_FRAMES)
    probes = clip.probes(count)
    probing = (time.process_time() - start) * clip.count / count
    return clip.size_by(probes, count), probing + probes.nearest(clip.tile_aim).result


def peak_memory(data: bytes) -> int:
    """The most bytes of memory that `recode` is expected to take for a movie. It never raises."""
    try:
        video = Video.read(data)
    except UnsuitableError:
        return len(data)
    pixels = min(math.prod(video.description.size), MAX_FRAME_PIXELS)
    held = min(1.5 * pixels * len(video.coding.samples), MAX_HELD_FRAME_BYTES)
    return round(held + _BYTES_PER_PIXEL * pixels + 6 * len(data))


class _Clip:
    """A clip that may be coded again, with its encoder, its viewer and its decoded frames."""

    def __init__(self, data: bytes, settings: Settings, threads: int) -> None:
        """Parse a clip, and raise UnsuitableError if it must keep its bytes."""
        if is_recoded(data):
            raise UnsuitableError("its clip was coded by albumzip before")
        self.video = video = Video.read(data)
        if not is_available():
            raise UnsuitableError("x265 is missing")
        self.encoder = ClipEncoder.of(video)
        self.viewer = Viewer.of(video.description, self.encoder.signal, settings.floor, threads)
        self.tiles = Tiles.plan(*video.description.size)
        self.count, self.floor = len(video.coding.samples), settings.quality - MEAN_ALLOWANCE
        self._excess = _TILES_COST if self.tiles.share < 1 else 1
        lead = _FIRST_AIM + _TILES_FLATTER * (self.tiles.share < 1)
        self.tile_aim = self.floor + lead * (100 - self.floor)
        self.around = len(data) - sum(map(len, video.coding.samples))
        self.limit = CLIP_SHARE * len(data)
        if self.around >= self.limit:
            raise UnsuitableError(_TOO_LITTLE)
        self._held: list[Frame] = []

    def frames(self) -> Iterable[Frame]:
        """The original's frames. They are decoded only once if they fit in memory."""
        return self._held or self._decoded()

    def _decoded(self) -> Iterator[Frame]:
        held = []
        for frame in frames_of(self.video):
            if self.count * sum(plane.nbytes for plane in frame) <= MAX_HELD_FRAME_BYTES:
                held.append(frame)
            yield frame
        self._held = held

    def probes(self, count: int) -> Curve[float]:
        """Trials on tiles of the first `count` frames.

        Each one's result is the seconds that it would take on the whole clip.
        """
        frames = self.frames() if count == self.count else islice(frames_of(self.video), count)
        tiled = [self.tiles.of(frame) for frame in frames]

        def attempt(quantizer: float) -> Trial[float]:
            start = time.process_time()
            coding = self.encoder.encode(tiled, quantizer)
            encoded = time.process_time()
            pairs = zip(tiled, frames_in(coding, True, self.tiles.size), strict=True)
            score, size = score_clip(self.viewer, pairs, count), sum(map(len, coding.samples))
            seconds = (encoded - start) * self.count / count + time.process_time() - encoded
            return Trial(quantizer, score.assured, size, seconds / self.tiles.share / self._excess)

        start = _USUAL_QUANTIZER + _QUANTIZER_PER_POINT * (70 - self.floor)
        return probe(attempt, self.tile_aim, start)

    def size_by(self, probes: Curve[float], count: int) -> float:
        """The bytes of the whole file, going by trials on tiles of `count` frames."""
        near, share = probes.nearest(self.tile_aim), self.tiles.share
        size = _size_at(near.size, near.grade, self.tile_aim) / self._excess
        return self.around + size / share * self.count / count


def _size_at(size: int, grade: float, wanted: float) -> float:
    """Estimate a clip's bytes at the grade `wanted`, from its `size` at a nearby `grade`."""
    return size * math.pow(max(100 - grade, 0.1) / (100 - wanted), _SIZE_POWER)
