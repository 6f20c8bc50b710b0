"""Reading movies, and swapping their main track. FFmpeg's demuxer is the second opinion."""

import contextlib
import io
import struct
from dataclasses import replace

import av
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from albumzip.errors import UnsuitableError
from albumzip.photo import movie
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.movie import tracks, video
from albumzip.photo.movie.boxes import read_tree
from albumzip.photo.movie.description import MARK
from albumzip.photo.movie.swap import with_coding
from albumzip.photo.movie.units import carried_messages, record_units, sample_units
from albumzip.photo.movie.video import Video
from tests import clips

TABLE = [b"moov", b"trak", b"mdia", b"minf", b"stbl"]
C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")


def packets(data):
    """The time and the bytes of each packet, for each track."""
    with av.open(io.BytesIO(data), options={"fflags": "+noparse+nofillin"}) as file:
        found = [[] for _ in file.streams]
        for packet in file.demux():
            found[packet.stream.index] += [(packet.pts, bytes(packet))] * bool(packet.size)
    return found


def changed(clip, path, at, new):
    """A clip with other bytes at an offset in the content of the first box at a path."""
    at += read_tree(clip).all(*path)[0].body
    return clip[:at] + new + clip[at + len(new) :]


def with_wide_mdat(clip):
    at = read_tree(clip).one(b"wide").start
    size = int.from_bytes(clip[at + 8 : at + 12]) + 8
    return clip[:at] + struct.pack(">I4sQ", 1, b"mdat", size) + clip[at + 16 :]


def with_leftovers(clip):
    """A clip with stale boxes between its chunks, as an iPhone leaves them."""
    at, mdat = Video.read(clip).movie.main.chunks[0].end, read_tree(clip).one(b"mdat")
    stale = make_box(b"hoov", bytes(9)) + make_box(b"moof", b"stale")
    return clips.spliced(clip, at, at, stale, [mdat.start])


def with_moov_first(clip):
    root = read_tree(clip)
    moov, at = root.one(b"moov"), root.one(b"wide").start
    moved = clips.spliced(clip, at, at, bytes(moov.end - moov.start), [])
    return clip[:at] + moved[moov.end :] + clip[at : moov.start]


LAYOUTS = {
    "plain": lambda clip: clip,
    "no ftyp": lambda clip: clips.spliced(clip, 0, read_tree(clip).one(b"ftyp").end, b"", []),
    "64-bit mdat": with_wide_mdat,
    "leftovers": with_leftovers,
    "moov first": with_moov_first,
    "trailer": lambda clip: clip + b"\0\0\0\1\2\3 debug",
    "retagged": clips.retagged,
}


def test_only_the_movie_of_a_live_photo_is_a_live_clip():
    clip = clips.live_clip("ABC")
    assert movie.starts_like_movie(clip[:12])
    assert movie.content_identifier(clips.retagged(clip)) == "ABC"
    assert movie.is_live_clip(clip)
    assert not movie.is_live_clip(clips.movie())
    assert not movie.is_live_clip(changed(clip, [b"moov", b"mvhd"], 16, (60_000).to_bytes(4)))
    assert not movie.starts_like_movie(b"\0\0\0\x18ftypheic")
    assert movie.content_identifier(clip[:-9]) is None


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=5)
@given(st.lists(st.integers(0, 3000), min_size=10, max_size=10), st.permutations(range(1, 10)))
def test_a_swap_keeps_every_time_and_every_other_track(layout, sizes, order):
    plain = clips.movie(codec="libx265")
    data = LAYOUTS[layout](plain)
    old = Video.read(data)
    assert movie.track_digest(data) == movie.track_digest(plain)
    samples = [(size + 3).to_bytes(4) + b"\2\1" + b"x" * (size + 1) for size in sizes]
    times = [sorted(old.coding.times)[number] for number in (0, *order)]
    result = with_coding(old, replace(old.coding, samples=samples, times=times)).movie.data
    before, after = packets(data), packets(result)
    assert [sample for _, sample in after[0]] == samples
    assert sorted(time for time, _ in after[0]) == sorted(time for time, _ in before[0])
    assert after[1:] == before[1:]
    assert (b"stale" in result, b"debug" in result) == (b"stale" in data, b"debug" in data)
    assert movie.track_digest(result) != movie.track_digest(data)


def test_boxes_of_the_old_coding_go_with_it():
    clip = clips.movie(codec="libx265")
    for kind in b"sgpd", b"sbgp":
        clip = clips.with_box(clip, TABLE, make_box(kind, bytes(4), b"sync", bytes(4)))
    old = Video.read(clips.with_box(clip, TABLE, make_box(b"stps", bytes(8))))
    kinds = {box.kind for box in with_coding(old, old.coding).movie.main.table.children}
    assert not kinds & {b"sgpd", b"sbgp", b"stps", b"sdtp"}


def test_the_main_track_is_the_one_with_the_most_frames():
    read = Video.read(clips.movie(container="mp4", videos=2))
    assert read.movie.main is read.movie.tracks[1]


def test_a_coded_track_fits_only_the_times_that_it_was_made_for():
    old = Video.read(clips.movie(codec="libx265"))
    coded = with_coding(old, replace(old.coding, record=old.coding.record + MARK)).movie.data
    assert movie.is_recoded(movie.with_track_of(clips.retagged(old.movie.data), coded))
    slower = changed(old.movie.data, [*TABLE[:3], b"mdhd"], 12, (300).to_bytes(4))
    for data, other in (slower, coded), (coded, old.movie.data):
        with pytest.raises(UnsuitableError, match="not the one"):
            movie.with_track_of(data, other)


@pytest.mark.parametrize(
    ("reason", "change"),
    [
        ("fragments", lambda c: clips.movie(flags="+frag_keyframe")),
        ("credentials", lambda c: clips.with_box(c, [], make_box(b"uuid", C2PA))),
        ("unknown uuid", lambda c: clips.with_box(c, [b"moov"], make_box(b"uuid", bytes(16)))),
        ("unknown saio", lambda c: clips.with_box(c, TABLE, make_box(b"saio", bytes(8)))),
        ("seig", lambda c: clips.with_box(c, TABLE, make_box(b"sbgp", bytes(4), b"seig"))),
        ("items", lambda c: clips.with_box(c, [], make_box(b"meta", make_box(b"iloc")))),
        ("encrypted", lambda c: changed(c, [*TABLE, b"stsd"], 12, b"encv")),
        ("other files", lambda c: changed(c, [*TABLE[:4], b"dinf", b"dref"], 16, bytes(4))),
        ("several sample", lambda c: changed(c, [*TABLE, b"stsd"], 7, b"\2")),
        ("coded as jpeg", lambda c: changed(c, [*TABLE, b"stsd"], 12, b"jpeg")),
        ("Dolby Vision", lambda c: clips.with_entry_box(c, make_box(b"dvvC", bytes(24)))),
        ("unknown lhvC", lambda c: clips.with_entry_box(c, make_box(b"lhvC"))),
        ("outside", lambda c: changed(c, [*TABLE, b"stco"], 8, bytes(4))),
        ("overlap", lambda c: changed(c, [*TABLE, b"stsz"], 12, (20_000).to_bytes(4))),
        ("disagree", lambda c: changed(c, [*TABLE, b"stts"], 8, b"\xff")),
        ("cut off", lambda c: c[:-1]),
    ],
)
def test_a_movie_that_is_not_fully_understood_is_refused(reason, change):
    with pytest.raises(UnsuitableError, match=reason):
        Video.read(change(clips.live_clip()))


@pytest.mark.parametrize(
    ("module", "limit"),
    [(tracks, "MAX_CLIP_BYTES"), (tracks, "MAX_MOVIE_TABLE_BYTES"), (video, "MAX_CLIP_FRAMES")],
)
def test_a_movie_past_a_limit_is_refused(monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 9)
    with pytest.raises(UnsuitableError, match="too"):
        Video.read(clips.live_clip())


@pytest.mark.parametrize(
    ("unit", "reason"),
    [(b"\x7c\1rpu", "Dolby"), (b"\2\x09x", "layers"), (b"\x4e\1\x2f\1x\x80", "display")],
)
def test_video_with_more_than_plain_pictures_is_refused(unit, reason):
    with pytest.raises(UnsuitableError, match=reason):
        carried_messages(Video.read(clips.movie(codec="libx265")).description, [unit])


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(1, 2200), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_header_is_refused_or_swapped_soundly(changes):
    data = bytearray(clips.live_clip())
    for back, byte in changes:
        data[-back] = byte
    data = bytes(data)
    movie.is_live_clip(data), movie.is_recoded(data)
    with contextlib.suppress(UnsuitableError):
        old = Video.read(data)
        carried_messages(old.description, record_units(old.description))
        sample_units(old.description, old.coding.samples[0])
        coding = replace(old.coding, samples=[b"new"] * len(old.coding.samples))
        result = with_coding(old, coding).movie.data
        assert movie.content_identifier(result) == movie.content_identifier(data)
