"""Encoding HEVC with x265 through PyAV, one picture at a time."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import av

from albumzip.codec.hevc import bits
from albumzip.codec.hevc.parameters import SequenceSet
from albumzip.codec.hevc.picture import HevcPicture
from albumzip.codec.hevc.scaling import scaling_lists
from albumzip.errors import UnsuitableError, cause
from albumzip.photo.planes import Planes
from albumzip.system import unicode_name

X265Options = Mapping[str, object]

# What the format requires, and all that shapes the SPS: a plain tree must share one.
_STREAM: X265Options = {
    "bframes": 0,
    "weightp": 0,
    "temporal-mvp": 0,
    "ref": 5,  # only sizes the picture buffer, for a tree's parents
    "ctu": 32,
    "min-cu-size": 8,
    "tu-intra-depth": 1,
    "tu-inter-depth": 3,
    "sao": 0,
    "strong-intra-smoothing": 0,
    # The threads of x265's pool lower their priority by 10, and starve beside any other load. On
    # macOS they lower that of the whole process. Without a pool there are no wavefronts.
    "pools": "none",
    "wpp": 0,
    "range": "full",
    "colormatrix": "bt470bg",
    "chromaloc": 1,
    "allow-non-conformance": 1,  # no level has room for more than 35 megapixels
    "info": 0,
    "log-level": "none",
    "frame-threads": 1,
    "rc-lookahead": 0,
    "lookahead-slices": 0,
    "scenecut": 0,
    "cutree": 0,
}
# Rate-distortion optimized quantization is off: in I pictures it undoes what the lists gain.
_TUNED: X265Options = {
    "aq-mode": 3,
    "aq-strength": 0.9,
    "qg-size": 32,
    "cbqpoffs": -4,
    "crqpoffs": -4,
    "deblock": "-2,-2",
    "rdoq-level": 0,
    "rd": 3,
    "psy-rd": 1,
    "fast-intra": 0,
    "subme": 3,
    "merange": 92,
}
_INTRA: X265Options = {"rd": 1, "psy-rd": 0}  # quicker, and hardly larger
_NOISY: X265Options = {"deblock": "-3,-3"}
# Memory lets few pictures of more pixels be coded at once, so each of them needs the pool. The
# size alone decides, so that the result does not depend on the number of threads.
_POOLED_PIXELS = 64_000_000
_REFERENCE_LEAD = 20  # QP by which the stand-in for a reference is finer than its P picture


@dataclass(frozen=True)
class Encoder:
    """The x265 encoder with albumzip's tuning. `changes` overrides single x265 options."""

    changes: X265Options = field(default_factory=dict)
    # The scaling lists' steps are doubled this many times, and the quantizer is lowered to match.
    # That quantizes alike, but makes x265 weigh bits less in its choices. It changes the SPS.
    octaves: float = 0
    threads: int = 1  # for a picture of more than _POOLED_PIXELS
    is_noisy: bool = False  # whether to tune for a photo whose finest detail is mostly noise

    def coded_size(self, size: tuple[int, int]) -> tuple[int, int]:
        """An image's width and height, rounded up to whole coding blocks."""
        block = int(str({**_STREAM, **self.changes}["min-cu-size"]))
        return size[0] + -size[0] % block, size[1] + -size[1] % block

    def encode(
        self, planes: Planes, quantizer: float, reference: Planes | None = None
    ) -> HevcPicture:
        """Code planes as an I picture, or as a P picture that is predicted from `reference`.

        x265 cannot be handed a reference, so it first codes the reference finely, and that picture
        is dropped. The decoded result thus differs a little from what x265 saw, and only decoding
        against the real reference shows it. The reference must be aligned already. `quantizer` is
        x265's CRF, so higher is coarser. A temporary file is written for x265, and any failure
        raises UnsuitableError.
        """
        # x265 rounds the first picture's quantizer down unless qcomp is 1, and then it
        # ignores ipratio.
        rate: dict[str, object] = {
            "crf": round(max(quantizer - 6 * self.octaves, 0), 1),
            "qcomp": 1,
            "ipratio": 1,
        }
        frames = [planes]
        changes = {**(_NOISY if self.is_noisy else {}), **self.changes}
        if reference is None:
            changes.update(_INTRA)
        else:
            frames.insert(0, reference.cropped(*planes.size))
            rate.update(qcomp=0.99, ipratio=2 ** (_REFERENCE_LEAD / 6))
        try:
            with tempfile.TemporaryDirectory() as folder:
                lists = Path(folder, "lists")
                lists.write_text(scaling_lists(self.octaves, self.is_noisy), "ascii")
                # libde265 scales 32x32 chroma blocks, which only 4:4:4 has, by the wrong list.
                largest = 16 if planes.chroma == "444" else 32
                scaling = {"scaling-list": unicode_name(str(lists)), "max-tu-size": largest}
                pool = {"wpp": 1, "pools": self.threads} if planes.y.size > _POOLED_PIXELS else {}
                return _run(frames, {**_TUNED, **rate, **scaling, **pool, **changes})
        except OSError as error:
            raise UnsuitableError(f"no temporary file for x265: {cause(error)}") from error


def encode_lossless(planes: Planes, like: SequenceSet) -> HevcPicture:
    """Code planes as a lossless I picture whose slice is valid under the SPS `like`.

    Raises UnsuitableError if x265 fails.
    """
    geometry = {
        "ctu": like.max_block,
        "min-cu-size": like.min_block,
        "max-tu-size": like.max_transform,
        "tu-intra-depth": like.intra_transform_depth + 1,
        "sao": int(like.has_sao),
        "strong-intra-smoothing": int(like.smooths_strongly),
    }
    return _run([planes], {**geometry, "lossless": 1})


def is_available() -> bool:
    """Whether this build of PyAV has the x265 encoder."""
    return "libx265" in av.codecs_available


def _run(frames: list[Planes], options: X265Options) -> HevcPicture:
    """Encode the frames with x265, and return the picture of the last one.

    `options` override the format's own, and a value of None leaves an option out. Raises
    UnsuitableError if x265 fails.
    """
    options = {**_STREAM, **options}
    try:
        encoder = av.CodecContext.create("libx265", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height = frames[0].size
        encoder.pix_fmt = f"yuv{frames[0].chroma}p"
        encoder.time_base, encoder.framerate = Fraction(1), Fraction(1)
        settings = ":".join(f"{k}={_quoted(v)}" for k, v in options.items() if v is not None)
        encoder.options = {"preset": "superfast", "tune": "ssim", "x265-params": settings}
        packets = []
        for number, planes in enumerate(frames):
            frame = planes.to_frame()
            frame.pts = number
            packets += encoder.encode(frame)
        packets += encoder.encode(None)
    except (av.FFmpegError, ValueError) as error:
        raise UnsuitableError(f"x265 failed: {cause(error)}") from error
    vps, sps, pps = bits.split_units(bytes(packets[0]))[:3]
    return HevcPicture(vps, sps, pps, bits.split_units(bytes(packets[-1]))[-1])


def _quoted(value: object) -> str:
    """An option's value, escaped for FFmpeg's `x265-params` list."""
    return re.sub(r"[\\:=' ]", r"\\\g<0>", str(value))
