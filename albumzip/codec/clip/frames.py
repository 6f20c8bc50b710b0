"""The decoded frames of a clip, and the signalling that says how to show them."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from albumzip.codec.clip.siting import chroma_siting
from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_CLIP_PIXELS, MAX_FRAME_PIXELS
from albumzip.photo.movie.boxes import malformed
from albumzip.photo.movie.units import record_units, sample_units
from albumzip.photo.movie.video import Coding, Video
from albumzip.photo.planes import Array

Frame = list[Array]  # luma and two planes of chroma at half its width and height

_DEPTHS = {"yuv420p": 8, "yuvj420p": 8, "yuv420p10le": 10}
_FULL_RANGE = 2  # in FFmpeg
_LEAST_SIDE = 64  # x265's largest block


@dataclass(frozen=True)
class Signal:
    """What a stream says of its frames. The colour tags are numbers of ITU-T H.273."""

    depth: int
    primaries: int
    transfer: int
    matrix: int
    is_full_range: bool
    pixel_shape: Fraction | None
    siting: int

    @classmethod
    def of(cls, video: Video) -> "Signal":
        """The signalling of a clip's first frame. Raises UnsuitableError if the clip is unusual."""
        description, coding = video.description, video.coding
        width, height = description.size
        if width * height > min(MAX_FRAME_PIXELS, MAX_CLIP_PIXELS / len(coding.samples)):
            raise UnsuitableError("too many pixels for a clip")
        if min(width, height) < _LEAST_SIDE or width % 2 or height % 2:
            raise UnsuitableError("a clip of an unusual size")
        decoder = _decoder(coding, description.is_hevc, description.size)
        frame = next(_decoded(decoder, coding))
        if frame.format.name not in _DEPTHS:
            raise UnsuitableError(f"a clip with {frame.format.name} samples")
        if frame.interlaced_frame:
            raise UnsuitableError("an interlaced clip")
        units = record_units(description) + sample_units(description, coding.samples[0])
        siting = chroma_siting(units, description.is_hevc)
        return cls(*_tags(frame), decoder.sample_aspect_ratio or None, siting)


def frames_of(video: Video) -> Iterator[Frame]:
    """Decode all frames of a clip, in the order in which they are shown.

    Raises UnsuitableError if one is damaged, or differs from the first in size or signalling.
    """
    return frames_in(video.coding, video.description.is_hevc, video.description.size)


def frames_in(coding: Coding, is_hevc: bool, size: tuple[int, int]) -> Iterator[Frame]:
    """Decode the samples of a track whose frames have this size, like `frames_of`."""
    first = None
    for frame in _decoded(_decoder(coding, is_hevc, size), coding):
        first = first or _tags(frame)
        if (frame.width, frame.height) != size or _tags(frame) != first:
            raise UnsuitableError("a clip whose frames differ from their description")
        yield planes_of(frame)


def planes_of(frame: av.VideoFrame) -> Frame:
    """The planes of a frame, as arrays that share its memory."""
    kind = np.dtype("<u2" if _DEPTHS[frame.format.name] > 8 else "u1")
    return [
        np.ndarray((p.height, p.width), kind, memoryview(p), strides=(p.line_size, kind.itemsize))
        for p in frame.planes
    ]


def _tags(frame: av.VideoFrame) -> tuple[int, int, int, int, bool]:
    """The depth, the colour tags and the range of a frame. An unusual format has a depth of 0."""
    colours = frame.color_primaries, frame.color_trc, frame.colorspace
    return _DEPTHS.get(frame.format.name, 0), *colours, frame.color_range == _FULL_RANGE


def _decoder(coding: Coding, is_hevc: bool, size: tuple[int, int]) -> av.VideoCodecContext:
    """FFmpeg's decoder on one thread, set to fail on damage rather than hide it."""
    decoder = av.CodecContext.create("hevc" if is_hevc else "h264", "r")
    decoder.thread_count, decoder.extradata = 1, coding.record
    pixels = 2 * (size[0] + 64) * (size[1] + 64)
    decoder.options = {"err_detect": "explode", "max_pixels": str(pixels)}
    return decoder


def _decoded(decoder: av.VideoCodecContext, coding: Coding) -> Iterator[av.VideoFrame]:
    """The frames of a track. Each sample must give one, in the order of the track's times."""
    due = sorted(coding.times, reverse=True)
    try:
        for sample, time in [*zip(coding.samples, coding.times, strict=True), (None, None)]:
            packet = av.Packet(sample) if sample else None
            if packet:
                packet.pts = time
            for frame in decoder.decode(packet):
                if frame.is_corrupt or not due or frame.pts != due.pop():
                    raise malformed("its frames do not decode in order")
                yield frame
    except (av.FFmpegError, ValueError) as error:
        raise malformed("its video does not decode") from error
    if due:
        raise malformed("some of its frames do not decode")
