"""A short clip as a small, upright video that browsers play. Few of them play a phone's HEVC."""

import io
import struct
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from typing import Literal, cast

import av
from av.container import InputContainer, OutputContainer
from av.filter import Graph

from albumzip.errors import UnsuitableError

Format = Literal["mp4", "webm"]

_SIDE = 1280
_LONGEST = 10  # seconds; the rest is cut off
_MOST_FRAMES, _MOST_PACKETS = 600, 5000
_MOST_PIXELS = 4096 * 3072
_TICK = Fraction(1, 90_000)
_BT709, _LIMITED_RANGE = 1, 1


@dataclass(frozen=True)
class _Coding:
    video: str
    options: dict[str, str]
    audio: str


_CODINGS = {
    "mp4": _Coding(
        "libx264", {"preset": "veryfast", "crf": "23", "maxrate": "8M", "bufsize": "8M"}, "aac"
    ),
    "webm": _Coding(
        "libvpx-vp9", {"deadline": "realtime", "cpu-used": "8", "crf": "32", "b": "8M"}, "libopus"
    ),
}


def of_clip(clip: bytes, format: Format) -> bytes:
    """A QuickTime or MP4 clip as H.264 in MP4, or as VP9 in WebM, with its sound.

    Raises UnsuitableError if it cannot be decoded.
    """
    out, coding = io.BytesIO(), _CODINGS[format]
    try:
        # FFmpeg is told the container: left to guess, it would follow a playlist to other files.
        with (
            av.open(io.BytesIO(clip), "r", format="mov", metadata_errors="ignore") as source,
            av.open(out, "w", format=format) as target,
        ):
            packets = _pictures(source, target, coding) + _sound(clip, target, coding)
            target.mux(sorted(packets, key=lambda each: (each.dts or 0) * (each.time_base or 1)))
    except Exception as error:  # decoders raise nearly anything on odd files
        raise UnsuitableError("its clip cannot be played") from error
    return out.getvalue()


def _pictures(source: InputContainer, target: OutputContainer, coding: _Coding) -> list[av.Packet]:
    """Add a video stream to the target, and code the source's main track for it."""
    track = source.streams.video[0]
    track.codec_context.options = {"max_pixels": str(_MOST_PIXELS)}
    track.thread_type = "AUTO"
    stream = cast(av.VideoStream, target.add_stream(coding.video, 30, options=coding.options))
    graph, packets, last = None, [], -1
    for frame in islice(source.decode(track), _MOST_FRAMES):
        if frame.time > _LONGEST:
            break
        if (tick := round(frame.time / _TICK)) <= last:
            continue
        graph = graph or _scaler(frame)
        graph.vpush(frame)
        shown = graph.vpull()
        if last < 0:
            context = stream.codec_context
            context.width, context.height, context.time_base = shown.width, shown.height, _TICK
            context.colorspace, context.color_range = _BT709, _LIMITED_RANGE
            context.color_primaries, context.color_trc = frame.color_primaries, frame.color_trc
        shown.pts, shown.time_base, shown.pict_type, last = tick, _TICK, 0, tick
        packets += stream.encode(shown)
    if last < 0:
        raise ValueError("no pictures")
    return packets + stream.encode()


def _scaler(frame: av.VideoFrame) -> Graph:
    """Filters that make frames like this one small, upright and of 8 bits."""
    scale = min(_SIDE / max(frame.width, frame.height), 1)
    width, height = (max(round(side * scale / 2), 1) * 2 for side in (frame.width, frame.height))
    filters = [
        ("scale", f"{width}:{height}:out_range=tv:out_color_matrix=bt709"),
        ("format", "yuv420p"),
    ]
    # The display matrix may mirror as well as turn, as it does for a front camera.
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is not None:
        a, b, _, c, d = struct.unpack_from("5i", bytes(matrix))
        is_sideways = abs(b) > abs(a)
        filters += [("transpose", "cclock_flip")] * is_sideways
        filters += [("hflip", "")] * ((c if is_sideways else a) < 0)
        filters += [("vflip", "")] * ((b if is_sideways else d) < 0)
    graph = Graph()
    start = graph.add_buffer(None, frame.width, frame.height, frame.format, time_base=_TICK)
    steps = [graph.add(name, arguments or None) for name, arguments in filters]
    graph.link_nodes(start, *steps, graph.add("buffersink")).configure()
    return graph


def _sound(clip: bytes, target: OutputContainer, coding: _Coding) -> list[av.Packet]:
    """Add an audio stream to the target and code the clip's sound for it, if that decodes."""
    frames: list[av.AudioFrame] = []
    resampler = av.AudioResampler("fltp", "stereo", 48_000)
    with av.open(io.BytesIO(clip), "r", format="mov", metadata_errors="ignore") as source:
        track = next((each for each in source.streams.audio if each.codec_context), None)
        try:
            for frame in islice(source.decode(track), _MOST_PACKETS) if track else ():
                if (frame.time or 0) > _LONGEST:
                    break
                frames += resampler.resample(frame)
        except (av.FFmpegError, ValueError):
            return []
    if not frames:
        return []
    stream = cast(av.AudioStream, target.add_stream(coding.audio, 48_000, layout="stereo"))
    return [packet for frame in (*frames, None) for packet in stream.encode(frame)]
