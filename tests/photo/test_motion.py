"""The containers of motion photos: finding the clip, and putting another in its place."""

import contextlib
import json
import re
import struct
import subprocess
from functools import partial
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from albumzip.errors import UnsuitableError
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.heif.items import Items
from albumzip.photo.imagedata import tags_of
from albumzip.photo.jpeg import mpf, segments
from albumzip.photo.jpeg.trailer import require_movable
from albumzip.photo.motion import clip_of, with_clip
from tests import motion, photos
from tests.codec.test_raster import EDITS, edited
from tests.motion import stub_clip

JPEGS = {
    "pixel": motion.google_jpeg,
    "pixel with a gain map": partial(motion.google_jpeg, gain_map=True),
    "retagged pixel": partial(motion.google_jpeg, gain_map=True, elements=True),
    "mvimg": motion.micro_video,
    "mvimg with a trailer": partial(motion.micro_video, after=b"\1\2\3\4\5\6\7\x08 debug"),
    "galaxy": partial(motion.samsung_jpeg, gain_map=True),
    "older galaxy": partial(motion.samsung_jpeg, tags="micro"),
    "oldest galaxy": partial(motion.samsung_jpeg, tags=None),
}
HEICS = {"android heic": motion.google_heic} | {
    f"galaxy heic, {layout}": partial(motion.samsung_heic, layout=layout)
    for layout in ("beside", "inside", "box", "bare")
}
MAKERS = JPEGS | HEICS
CLIP, SMALLER = stub_clip(50_000), stub_clip(20_000, b"w")
FILES = {name: make(CLIP) for name, make in MAKERS.items()}


def numbers(data):
    """The numbers in a file's XMP, as an XML parser reads them."""
    packet = re.search(rb"<x:xmpmeta.*</x:xmpmeta>", data, re.DOTALL)
    nodes = ElementTree.fromstring(packet[0]).iter() if packet else []
    values = (value for node in nodes for value in (node.text or "", *node.attrib.values()))
    return [int(value) for value in values if value.isdigit()]


@pytest.mark.parametrize("name", MAKERS)
def test_the_result_is_what_the_phone_would_have_written_around_the_new_clip(name):
    assert clip_of(FILES[name]) == CLIP
    assert with_clip(FILES[name], SMALLER) == MAKERS[name](SMALLER)
    assert tags_of(with_clip(FILES[name], SMALLER)) == tags_of(FILES[name])


@pytest.mark.parametrize("name", MAKERS)
def test_a_number_with_fewer_digits_leaves_the_still_as_long_as_it_was(name):
    clip = stub_clip(200)
    result = with_clip(FILES[name], clip)
    assert len(FILES[name]) - len(result) == len(CLIP) - len(clip)
    assert numbers(result) == numbers(MAKERS[name](clip))
    assert with_clip(result, CLIP) == FILES[name]


@pytest.mark.parametrize("name", JPEGS)
def test_a_number_with_more_digits_moves_the_rest_of_a_jpeg(name):
    assert with_clip(FILES[name], stub_clip(100_000)) == JPEGS[name](stub_clip(100_000))


def test_a_number_with_more_digits_moves_the_rest_of_a_heic():
    data, clip = FILES["galaxy heic, beside"], stub_clip(100_000)
    result = with_clip(data, clip)
    start = result.index(clip)
    assert b"mpv2" + struct.pack(">II", start, len(clip)) in result
    assert {start - 8, len(result) - start} <= set(numbers(result))
    assert (photos.shown(result) == photos.shown(data)).all()


def test_an_image_after_the_clip_keeps_its_place_in_the_index():
    extra = photos.jpeg(photos.scene(16, 16))

    def made(clip):
        items = [("image/jpeg", "Primary", 0, 0), ("video/mp4", "MotionPhoto", len(clip), 0)]
        packet = motion.xmp(*items, ("image/jpeg", "GainMap", len(extra), 0))
        return motion.still_jpeg(None, packet, extra, len(clip), index_first=True) + clip + extra

    for clip in SMALLER, stub_clip(100_000):
        assert with_clip(made(CLIP), clip) == made(clip)


def test_a_second_video_in_samsungs_trailer_stays():
    def made(clip):
        preview = b"MotionPhoto_AutoPlay", 0x0A33, stub_clip(900)
        return motion.still_jpeg() + motion.sef(preview, motion.motion_record(clip), motion.TIME)

    assert with_clip(made(CLIP), SMALLER) == made(SMALLER)


def test_other_files_have_no_clip():
    plain = motion.still_jpeg()
    stripped = FILES["pixel"][: -len(CLIP)]
    cut = [data[:-30] for data in (FILES["pixel"], FILES["android heic"])]
    others = b"", CLIP, plain, plain + CLIP, plain + motion.sef(motion.TIME), motion.still_heic()
    for data in (stripped, *cut, *others):
        assert clip_of(data) is None
        with pytest.raises(UnsuitableError, match="not a motion photo"):
            with_clip(data, CLIP)


C2PA = make_box(b"uuid", bytes.fromhex("d8fec3d61b0e483c92975828877ec481"))
POINTER = struct.pack(">I", len(CLIP)) + b"SEFH"
PRIVATE = motion.xmp(MicroVideoOffset=len(CLIP), ClipBytes=len(CLIP))
REFUSED = [
    ("credentials", photos.with_segments(FILES["pixel"], (0xEB, b"JP\0\1jumbc2pa"))),
    ("credentials", FILES["android heic"] + C2PA),
    ("unknown boxes", FILES["android heic"] + make_box(b"what", b"?")),
    ("unknown boxes", FILES["android heic"] + make_box(b"mpvd", CLIP)),
    ("XMP does not match", FILES["older galaxy"].replace(b'Offset="50', b'Offset="60')),
    ("trailer does not match", FILES["galaxy heic, beside"].replace(POINTER, b"\0\0\0\7SEFH")),
    ("records the length", motion.still_jpeg(None, PRIVATE) + CLIP),
    ("records the length", motion.micro_video(CLIP, after=b"\0\0\0\0\1LIVE %d" % len(CLIP))),
    ("records the length", motion.micro_video(CLIP, after=struct.pack("<I", len(CLIP)))),
    ("around its clip", motion.micro_video(CLIP, after=b"index").replace(CLIP, b"data" + CLIP)),
]


@pytest.mark.parametrize(("reason", "data"), REFUSED, ids=[reason for reason, _ in REFUSED])
def test_what_is_not_fully_understood_is_refused(reason, data):
    assert clip_of(data) == CLIP
    with pytest.raises(UnsuitableError, match=reason):
        with_clip(data, SMALLER)


@pytest.mark.parametrize("clip", [b"", b"no video", SMALLER[:-3], SMALLER + b"more"])
def test_a_new_clip_must_be_a_whole_mp4(clip):
    for data in FILES.values():
        with pytest.raises(UnsuitableError):
            with_clip(data, clip)


def test_a_number_inside_the_clip_is_not_taken_for_a_pointer():
    start = FILES["pixel"].index(CLIP)
    clip = stub_clip(5000, struct.pack(">I", start))
    result = with_clip(FILES["pixel"], clip)
    assert result.index(clip) == start
    require_movable(result, segments.parse(result))


def test_a_jpeg_with_a_new_clip_comes_back_from_lossy_coding_as_a_motion_photo(library):
    names = "pixel with a gain map", "mvimg", "galaxy", "oldest galaxy"
    scenes = {name: photos.scene(192 + 16 * n, 128) for n, name in enumerate(names)}
    files = {f"{n}.jpg": with_clip(JPEGS[n](CLIP, scenes[n]), stub_clip(200)) for n in names}
    assert library.pack(files).ok
    for name, data in library.extracted().items():
        assert len(data) < len(files[name]) and clip_of(data) == stub_clip(200)
        assert numbers(data) == numbers(files[name])
        index = mpf.read_index(data, segments.parse(data))
        assert not index or data.startswith(segments.MAGIC, index.attached()[0][0])


def test_exiftool_finds_the_new_clip_and_its_edits_do_not_hide_it(program, tmp_path):
    names = "pixel with a gain map", "galaxy", "galaxy heic, beside", "galaxy heic, inside"
    clip, exiftool = stub_clip(200), program("exiftool")
    files = {f"{n}.{'heic' if n in HEICS else 'jpg'}": with_clip(FILES[n], clip) for n in names}
    photos.write_tree(tmp_path, files)
    command = [exiftool, "-json", "-EmbeddedVideoFile", "-MotionPhotoVideo", "-Error", *files]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert all(f"{len(clip)} bytes" in str(tags) for tags in found[1:3])
    subprocess.run([exiftool, "-q", "-m", "-Rating=5", *files], cwd=tmp_path, check=True)
    for name in files:
        assert clip_of(with_clip((tmp_path / name).read_bytes(), SMALLER)) == SMALLER


@settings(max_examples=60)
@given(st.sampled_from(list(FILES)), st.lists(st.integers(100, 200_000), min_size=1, max_size=3))
def test_any_series_of_clips_leaves_a_sound_motion_photo(name, sizes):
    data = FILES[name]
    for size in sizes:
        data = with_clip(data, stub_clip(size))
        assert clip_of(data) == stub_clip(size)
    if name in JPEGS:
        assert numbers(data) == numbers(JPEGS[name](stub_clip(sizes[-1])))
        require_movable(data, segments.parse(data))
    else:
        before, after = Items.read(FILES[name]), Items.read(data)
        assert before.content(before.primary) == after.content(after.primary)


TINY = [make(stub_clip(100), photos.scene(64, 64) // 128) for make in MAKERS.values()]


@settings(max_examples=300)
@given(st.sampled_from(TINY), EDITS)
def test_a_mangled_file_is_refused_or_takes_the_clip(data, edits):
    data = edited(data, edits)
    clip_of(data)
    with contextlib.suppress(UnsuitableError):
        assert clip_of(with_clip(data, SMALLER)) == SMALLER
