"""Tiny synthetic clips: Live Photos' movies, and the MP4s of motion photos."""

import io
import struct
from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np

from albumzip.photo.heif.boxes import make_box
from albumzip.photo.movie.boxes import read_tree

IDENTIFIER = "0A1B2C3D-0000-4000-8000-00000000CAFE"
KEY = "com.apple.quicktime.content.identifier"
TIMES = (0, 20, 40, 80, 100, 121, 141, 161, 200, 220)  # uneven, in 600ths of a second


def live_clip(identifier=IDENTIFIER, scene=0):
    """The movie of a Live Photo, with sound, which shrinks by more than a fifth."""
    return movie(scene, identifier)


@cache
def movie(scene=0, identifier=None, *, container="mov", codec="libx264", pixels="yuv420p",
          params="", flags="", size=(128, 96), transfer=1, videos=1):  # fmt: skip
    """A movie of a drifting scene. `params` go to the encoder, and `flags` to FFmpeg's muxer."""
    rng, (width, height), file = np.random.default_rng(scene), size, io.BytesIO()
    noise = rng.integers(40, 216, size=(height // 16, width // 16 + 2, 3), dtype=np.uint8)
    wide = cv2.resize(noise, (width + 32, height), interpolation=cv2.INTER_CUBIC)
    options = {"movflags": "use_metadata_tags" + flags, "video_track_timescale": "600"}
    with av.open(file, "w", container, options) as output:
        if identifier:
            output.metadata[KEY] = identifier
        streams = [output.add_stream(codec, 30) for _ in range(videos)]
        for video in streams:
            video.width, video.height, video.pix_fmt = width, height, pixels
            context = video.codec_context
            context.time_base, context.thread_count = Fraction(1, 600), 1
            context.color_primaries, context.color_trc, context.colorspace = 12, transfer, 6
            quiet = "log-level=none:pools=none:info=0:" if codec == "libx265" else ""
            video.options = {"preset": "veryfast", f"{codec[3:]}-params": f"{quiet}qp=2:{params}"}
        sound = output.add_stream("pcm_s16le" if container == "mov" else "aac", 8000, layout="mono")
        for number, time in enumerate(TIMES):
            rgb = wide[:, 2 * number :][:, :width] + rng.integers(3, size=(height, width, 1))
            for video in streams if number < 2 else streams[-1:]:
                frame = av.VideoFrame.from_ndarray(rgb.astype(np.uint8), "rgb24")
                frame.pts, frame.time_base = time, Fraction(1, 600)
                output.mux(video.encode(frame))
            samples = rng.integers(-999, 999, size=(1, 100), dtype=np.int16)
            audio = av.AudioFrame.from_ndarray(samples, "s16", "mono")
            audio.pts, audio.sample_rate = 100 * number, 8000
            output.mux(sound.encode(audio))
        for stream in (*streams, sound):
            output.mux(stream.encode(None))
    return file.getvalue()


def retagged(clip, title=b"Holiday"):
    """A clip with a new tag, and with its samples moved, as a tag editor leaves it."""
    tag = make_box(b"udta", make_box(b"\xa9nam", struct.pack(">HH", len(title), 0), title))
    tagged = with_box(clip, [b"moov"], tag)
    at = read_tree(tagged).one(b"mdat").start
    return spliced(tagged, at, at, make_box(b"free", bytes(24)), [])


def with_box(clip, path, box):
    """A clip with one more box at the end of the first box at a path."""
    root = read_tree(clip)
    parents = [root.all(*path[:depth])[0] for depth in range(1, len(path) + 1)]
    at = parents[-1].end if parents else len(clip)
    return spliced(clip, at, at, box, [parent.start for parent in parents])


def with_entry_box(clip, box):
    """A clip with one more box in the sample description of its first track."""
    path = [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd"]
    parents = [read_tree(clip).all(*path[:depth])[0] for depth in range(1, 7)]
    entry = parents[-1].body + 8
    return spliced(clip, entry + 86, entry + 86, box, [entry, *(each.start for each in parents)])


def spliced(clip, start, end, new, parents):
    """A clip with other bytes from `start` to `end`, in the boxes that start at `parents`."""
    data, growth = bytearray(clip), len(new) - (end - start)
    tables = read_tree(clip).all(b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stco")
    offsets = [at for table in tables for at in range(table.body + 8, table.end, 4)]
    for at in [*parents, *(at for at in offsets if int.from_bytes(clip[at : at + 4]) >= end)]:
        data[at : at + 4] = (int.from_bytes(clip[at : at + 4]) + growth).to_bytes(4)
    data[start:end] = new
    return bytes(data)
