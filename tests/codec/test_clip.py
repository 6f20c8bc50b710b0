"""Coding clips again. FFmpeg's own demuxer and conversion to RGB check the results."""

import io
import struct

import av
import numpy as np
import pytest

from albumzip.codec.clip import recode as recoding
from albumzip.codec.clip.frames import Signal, frames_of
from albumzip.codec.clip.recode import predict, recode
from albumzip.codec.clip.scoring import score_clip
from albumzip.codec.clip.viewing import Viewer
from albumzip.errors import UnsuitableError
from albumzip.photo import movie
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.movie.video import Video
from albumzip.quality.ssimulacra2 import score
from albumzip.settings import Floor, Metric, Settings
from tests import clips

LIGHT = "max-cll=1000,400:master-display=G(1,2)B(3,4)R(5,6)WP(7,8)L(10000000,1)"
LIGHTS = "MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"
HDR = {"codec": "libx265", "pixels": "yuv420p10le"}


def played(data, track=-1):
    """The frames of a video track."""
    with av.open(io.BytesIO(data)) as file:
        return list(file.decode(file.streams.video[track]))


def facts(frame):
    colours = frame.color_primaries, frame.color_trc, frame.colorspace, frame.color_range
    extras = {kind: bytes(data) for kind, data in frame.side_data.items() if kind.name in LIGHTS}
    return frame.pts, frame.width, frame.height, frame.format.name, colours, extras


@pytest.mark.parametrize(
    ("options", "quality"),
    [
        ({}, 80),
        ({"pixels": "yuvj420p", "params": "bframes=0:chromaloc=2", "size": (130, 70)}, 88),
        ({"container": "mp4", "videos": 2}, 70),
        ({"codec": "libx265", "params": "sar=4\\:3:temporal-layers=3"}, 80),
        ({**HDR, "transfer": 18, "params": "chromaloc=2"}, 80),
        ({**HDR, "transfer": 16, "params": LIGHT}, 80),
    ],
)
def test_a_clip_shrinks_above_its_floor_and_shows_as_it_did(options, quality):
    data = clips.movie(**options)
    clip = recode(data, Settings(Floor(quality)))
    before, after = played(data), played(clip.data)
    assert len(clip.data) <= 0.8 * len(data)
    assert list(map(facts, after)) == list(map(facts, before))
    pixels = ([frame.to_ndarray(format="rgb24") for frame in each] for each in (before, after))
    scores = [score(a, b).overall for a, b in zip(*pixels, strict=True)]
    assert np.mean(scores) >= quality - 10
    assert min(scores) >= quality - 20
    assert len(facts(after[0])[-1]) == 2 * (options.get("params") == LIGHT)
    result = Video.read(clip.data)
    assert result.description.kind == b"hvc1"
    assert Signal.of(result).siting == 2 * ("chromaloc" in options.get("params", ""))


def test_a_live_photo_keeps_its_identifier_and_is_coded_only_once():
    data = clips.with_entry_box(clips.live_clip(), make_box(b"amve", b"ambient!"))
    clip = recode(data, Settings()).data
    assert movie.content_identifier(clip) == clips.IDENTIFIER
    assert make_box(b"amve", b"ambient!") in clip
    assert movie.with_track_of(clips.retagged(data), clip) == clips.retagged(clip)
    assert not movie.is_recoded(data)
    with pytest.raises(UnsuitableError, match="before"):
        recode(clips.retagged(clip), Settings())


def test_another_metric_has_its_floor_at_the_default_quality():
    clip = recode(clips.live_clip(), Settings(Floor(0.98, Metric.SSIM)))
    assert clip.mean >= 70
    assert clip.worst >= 60


def test_the_result_does_not_depend_on_threads_or_on_held_frames(monkeypatch):
    usual = recode(clips.live_clip(), Settings())
    monkeypatch.setattr(recoding, "MAX_HELD_FRAME_BYTES", 0)
    assert recode(clips.live_clip(), Settings(), 2) == usual
    assert predict(clips.live_clip(), Settings())[0] == pytest.approx(len(usual.data), rel=0.3)


def zeroed(clip):
    at = Video.read(clip).movie.main.chunks[0].start + 2048
    return clip[:at] + bytes(512) + clip[at + 512 :]


def with_smaller_size(clip):
    at = clip.index(b"avc1", len(clip) - 3000) + 28
    return clip[:at] + struct.pack(">H", 64) + clip[at + 2 :]


@pytest.mark.parametrize(
    ("reason", "change"),
    [
        ("too little", lambda c: clips.with_box(c, [], make_box(b"free", bytes(4 * len(c))))),
        ("too little", lambda c: clips.movie(codec="libx265", params="qp=42")),
        ("damaged", zeroed),
        ("differ from their description", with_smaller_size),
        ("yuv444p", lambda c: clips.movie(pixels="yuv444p")),
        ("interlaced", lambda c: clips.movie(params="interlaced=1")),
    ],
)
def test_a_clip_that_would_gain_little_or_lose_more_is_refused(reason, change):
    with pytest.raises(UnsuitableError, match=reason):
        recode(change(clips.live_clip()), Settings())


def test_one_bad_frame_among_many_is_found():
    video = Video.read(clips.live_clip())
    viewer, frame = Viewer(Signal.of(video), Floor(), 1), next(frames_of(video))
    bad = [frame[0] // 16 * 16, *frame[1:]]
    pairs = [(frame, bad if number == 41 else frame) for number in range(90)]
    assert score_clip(viewer, pairs, 90).worst == viewer.grade(frame, bad) < 70
