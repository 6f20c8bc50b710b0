"""Encoding a clip's frames with x265, in the order and at the times of the original's."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, groupby

import av
from av.video.frame import PictureType

from albumzip.codec.clip.frames import Frame, Signal, planes_of
from albumzip.codec.hevc import bits
from albumzip.codec.hevc.encoder import X265Options
from albumzip.errors import UnsuitableError, cause
from albumzip.photo.movie.description import make_record
from albumzip.photo.movie.units import carried_messages, record_units, sample_units
from albumzip.photo.movie.video import Coding, Video

_KEY_DISTANCE = 120  # frames
_STREAM: X265Options = {
    "pools": "none",  # see codec.hevc.encoder
    "wpp": 0,
    "frame-threads": 1,
    "lookahead-slices": 0,
    "info": 0,
    "log-level": "none",
    "open-gop": 0,
    "keyint": _KEY_DISTANCE,
    "scenecut": 0,
    "b-adapt": 0,
}
_TUNED: X265Options = {
    "psy-rd": 0,
    "cbqpoffs": -3,
    "crqpoffs": -3,
    "sao": 0,
    "deblock": "-1,-1",
    "weightp": 0,
    "me": "dia",
    "subme": 2,
    "max-merge": 3,
    "aq-strength": 1.2,
    "rc-lookahead": 10,
    "qcomp": 0.8,  # these three keep the frames' scores close together, also in sudden motion
    "ipratio": 1.2,
    "pbratio": 1.15,
}
_MOST_B_FRAMES = 7  # in a row
_SEI = 39


@dataclass(frozen=True)
class ClipEncoder:
    """The x265 encoder, set up to give a stream that can stand in for a clip's own.

    It has B-frames just where the clip has. So a player meets no reordering that the original did
    not have, and the tables of times mostly stay as they are.
    """

    signal: Signal
    rate: Fraction  # frames a second, on average
    times: list[int]  # of the frames, in the order in which they are shown
    is_b_frame: list[bool]  # likewise
    messages: list[list[bytes]]  # likewise: the SEI messages that each frame must keep
    common: list[bytes]  # the SEI messages of the whole stream

    @classmethod
    def of(cls, video: Video) -> "ClipEncoder":
        """The encoder for a clip. Raises UnsuitableError if it could not keep all of its video."""
        description, coding = video.description, video.coding
        common = carried_messages(description, record_units(description))
        own = [carried_messages(description, sample_units(description, s)) for s in coding.samples]
        latest = list(accumulate(coding.times, max))
        order = sorted(range(len(latest)), key=coding.times.__getitem__)
        rate = min(max(Fraction(len(order) / video.seconds), Fraction(1)), Fraction(240))
        return cls(
            Signal.of(video),
            rate.limit_denominator(1001),
            [coding.times[n] for n in order],
            [coding.times[n] < latest[n] for n in order],
            [own[n] for n in order],
            common,
        )

    def encode(self, frames: Iterable[Frame], quantizer: float) -> Coding:
        """Code the clip's frames, or smaller stand-ins for the first of them.

        `quantizer` is x265's CRF, so higher is coarser. Raises UnsuitableError if x265 fails.
        """
        packets, encoder = [], None
        try:
            for number, planes in enumerate(frames):
                height, width = planes[0].shape
                encoder = encoder or self._open(width, height, quantizer)
                frame = av.VideoFrame(width, height, encoder.pix_fmt or "")
                for target, plane in zip(planes_of(frame), planes, strict=True):
                    target[:] = plane
                frame.pts = number
                if number and not self.is_b_frame[number] and number % _KEY_DISTANCE:
                    frame.pict_type = PictureType.P
                packets += encoder.encode(frame)
            assert encoder
            packets += encoder.encode(None)
        except (av.FFmpegError, ValueError) as error:
            raise UnsuitableError(f"x265 failed: {cause(error)}") from error
        sets = bits.split_units(encoder.extradata or b"")[:3]
        return Coding(
            make_record(sets, self.signal.depth, [_unit(each) for each in self.common]),
            [self._sample(packet) for packet in packets],
            [self.times[packet.pts or 0] for packet in packets],
            [number for number, packet in enumerate(packets) if packet.is_keyframe],
        )

    def _open(self, width: int, height: int, quantizer: float) -> av.VideoCodecContext:
        """A fresh x265 encoder, which keeps its parameter sets out of the samples."""
        signal = self.signal
        runs = (len(list(run)) for is_b, run in groupby(self.is_b_frame) if is_b)
        options = {
            **_STREAM,
            **_TUNED,
            "crf": quantizer,
            "bframes": min(max(runs, default=0), _MOST_B_FRAMES),
            **({"chromaloc": signal.siting} if signal.siting else {}),
        }
        encoder = av.CodecContext.create("libx265", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height = width, height
        encoder.pix_fmt = "yuv420p" if signal.depth == 8 else "yuv420p10le"
        encoder.time_base, encoder.framerate = 1 / self.rate, self.rate
        encoder.color_primaries, encoder.color_trc = signal.primaries, signal.transfer
        encoder.colorspace, encoder.color_range = signal.matrix, 1 + signal.is_full_range
        if signal.pixel_shape:
            encoder.sample_aspect_ratio = signal.pixel_shape
        settings = ":".join(f"{name}={value}" for name, value in options.items())
        encoder.options = {"preset": "veryfast", "flags": "+global_header", "x265-params": settings}
        return encoder

    def _sample(self, packet: av.Packet) -> bytes:
        """A frame's messages and slices, each after its length."""
        slices = (u for u in bits.split_units(bytes(packet)) if bits.unit_type(u) < bits.VPS)
        units = [*map(_unit, self.messages[packet.pts or 0]), *slices]
        return b"".join(len(unit).to_bytes(4) + unit for unit in units)


def _unit(message: bytes) -> bytes:
    """An SEI message as a NAL unit of its own."""
    return bits.unit_header(_SEI) + bits.escape(message + b"\x80")
