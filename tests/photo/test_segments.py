import contextlib
import io
import struct
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from albumzip.errors import BrokenJpegError, UnsuitableError
from albumzip.limits import MAX_SEGMENTS
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.form import lossy_form
from albumzip.photo.jpeg.metadata import is_restored, read_metadata, with_metadata
from albumzip.photo.parsed import Parsed
from tests import photos

SMALL = photos.jpeg(photos.scene(40, 24))
OTHER = photos.jpeg(photos.scene(40, 24), quality=30)
SEEDS = [photos.tagged(SMALL), *photos.with_trailers(SMALL).values()]
METADATA = st.tuples(st.sampled_from([*range(0xE0, 0xF0), 0xFE]), st.binary(max_size=60))


def refilled(data):
    return with_metadata(read_metadata(data, segments.parse(data)), OTHER)


@given(st.lists(METADATA, max_size=6), st.binary(max_size=60))
def test_metadata_and_trailer_survive_a_new_image(added, trailer):
    data = photos.with_segments(SMALL, *added) + trailer
    restored = refilled(data)
    assert photos.metadata(restored) == photos.metadata(data)
    assert restored[segments.parse(restored).end :] == trailer


@given(
    st.sampled_from(SEEDS), st.lists(st.tuples(st.integers(0), st.binary(max_size=3)), max_size=4)
)
def test_a_mangled_file_is_refused_or_restorable(data, edits):
    for position, new in edits:
        position %= len(data)
        data = data[:position] + new + data[position + 1 :]
    with contextlib.suppress(UnsuitableError):
        layout = segments.parse(data)
        lossy_form(data, layout)
        assert refilled(data).endswith(data[layout.end :])


@pytest.mark.parametrize("progressive", [False, True])
def test_every_truncation_is_noticed(progressive):
    data = photos.jpeg(photos.scene(24, 16), progressive=progressive)
    for length in range(3, len(data) - 2):
        with pytest.raises(BrokenJpegError, match="truncated"):
            assert Parsed.of(data[:length]).layout
    assert Parsed.of(data[:-2]).layout.end == len(data) - 2


def test_a_comment_between_scans_is_kept():
    data = photos.jpeg(photos.scene(40, 24), progressive=True)
    at = [s.start for s in segments.parse(data).segments if s.marker == segments.SOS][2]
    comment = segments.make_segment(segments.COM, b"late")
    assert comment in photos.metadata(refilled(data[:at] + comment + data[at:]))


def test_too_many_segments_are_refused():
    with pytest.raises(UnsuitableError, match="segments"):
        segments.parse(photos.with_segments(SMALL, *[(0xFE, b"")] * MAX_SEGMENTS))


@pytest.mark.parametrize("order", "<>")
def test_multi_picture_offsets_are_repaired(order):
    attached = photos.jpeg(photos.scene(16, 16))
    restored = refilled(photos.with_mpf(SMALL, attached, order, gap=b"gap"))
    image = Image.open(io.BytesIO(restored))
    assert image.mpinfo[0xB002][0]["Size"] == len(restored) - len(attached) - 3
    image.seek(1)
    assert image.tobytes() == photos.shown(attached).tobytes()


def test_a_restored_photo_is_recognised_after_its_tags_change():
    data = photos.tagged(refilled(SMALL))
    assert is_restored(data, segments.parse(data))
    assert not is_restored(SMALL, segments.parse(SMALL))


@pytest.mark.parametrize("padding", [0, 65536])
def test_a_maker_note_that_points_at_the_preview_rules_out_lossy_coding(padding):
    preview = photos.jpeg(photos.scene(16, 16))

    def build(offset, filler):
        note = b"Exif\0\0II*\0\x08\0\0\0\1\0\1\x20\4\0\1\0\0\0" + offset.to_bytes(4, "little")
        return photos.with_mpf(photos.with_segments(SMALL, (0xE1, note), (0xFE, filler)), preview)

    def offset(data):
        return len(data) - len(preview) - data.index(b"Exif") - 6

    filler = bytes(max(padding - offset(build(0, b"")), 0))
    harmless = build(0, filler)
    assert lossy_form(harmless, segments.parse(harmless))
    data = build(offset(harmless), filler)
    with pytest.raises(UnsuitableError, match="points at"):
        lossy_form(data, segments.parse(data))


@given(st.binary(max_size=300), st.booleans())
def test_an_image_without_its_end_marker_ends_with_its_last_block(trailer, restarts):
    image = photos.jpeg(photos.scene(40, 24), restart_marker_blocks=2 * restarts)[:-2]
    file = Parsed.of(image + b"\0" + trailer.replace(b"\xd9", b""))
    assert file.flaw or file.layout.end == len(image)


def afcp(data):
    start = len(data)
    directory = b"AXS!\1\0\0\1\0\0\0\0IPTC" + struct.pack(">II", 8, start + 24)
    return data + directory + b"\x1c\2\x78\0\3Cat" + b"AXS!" + struct.pack(">II", start, 0)


def zipped(data):
    with zipfile.ZipFile(out := io.BytesIO(data), "a") as archive:
        archive.writestr("a.txt", bytes(range(256)) * 30)
    return out.getvalue()


def with_field_into_trailer(offset):
    field = b"Exif\0\0II*\0\x08\0\0\0\1\0\1\x20\7\0" + struct.pack("<II", 100, offset)
    return photos.with_segments(SMALL, (0xE1, field)) + b"maker's own " * 50


@pytest.mark.parametrize(
    "data",
    [
        afcp(SMALL),
        afcp(photos.with_mpf(SMALL, OTHER)),
        afcp(SMALL + b"slack") + b"another trailer" * 400,
        zipped(SMALL + b"slack"),
        with_field_into_trailer(len(SMALL) + 77),
    ],
    ids=["afcp", "afcp after mpf", "afcp between others", "zip", "field"],
)
def test_absolute_offsets_into_the_trailer_rule_out_lossy_coding(data):
    with pytest.raises(UnsuitableError, match=r"absolute offsets|points at"):
        lossy_form(data, segments.parse(data))


def test_a_trailer_that_nothing_points_into_allows_lossy_coding():
    for data in (with_field_into_trailer(8), SMALL + zipped(b"")):
        assert lossy_form(data, segments.parse(data))
