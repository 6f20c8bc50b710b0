import json
import os

import pytest

from albumzip.disk.companions import shot_name
from albumzip.disk.dating import Dating
from albumzip.disk.scan import found_file
from albumzip.photo.capture import clock
from tests import dated, photos
from tests.dated import TAKEN

PLAIN = photos.jpeg(dated.PIXELS)
LONG = "a photo with a name that is far too long for Takeout.jpg"


def sidecar(seconds=TAKEN, **fields):
    times = {"creationTime": {"timestamp": "1"}, "photoTakenTime": {"timestamp": str(seconds)}}
    return json.dumps(times | fields).encode()


def time_of(folder, files):
    """The capture time of the first of the files."""
    return Dating().capture_time(found_file(photos.write_tree(folder, files) / next(iter(files))))


@pytest.mark.parametrize(
    ("photo", "name"),
    [
        ("a.jpg", "a.jpg.json"),
        ("a.jpg", "a.json"),
        ("A.JPG", "a.jpg.supplemental-metadata.json"),
        ("a.jpg", "a.jpg.suppl.json"),
        ("a.jpg", "a.jpg..json"),
        ("a(1).jpg", "a.jpg(1).json"),
        ("a(1).jpg", "a(1).jpg.json"),
        ("a(12).jpg", "a.jpg.supplemental-me(12).json"),
        ("a-edited.jpg", "a.jpg.json"),
        ("a-modifie\u0301.jpg", "a.HEIC.json"),
        ("a-edited(1).jpg", "a.jpg(1).json"),
        ("a(1)-edited.jpg", "a.jpg(1).json"),
        ("a.MP4", "a.HEIC.supplemental-metadata.json"),
        (LONG, f"{LONG[:46]}.json"),
        (f"{LONG[:47]}(1).jpg", f"{LONG[:46]}(1).json"),
    ],
)
def test_takeout_sidecars_are_found(tmp_path, photo, name):
    assert time_of(tmp_path, {photo: PLAIN, name: sidecar(title=LONG)}) == clock.of_utc(TAKEN)


@pytest.mark.parametrize(
    ("photo", "name"),
    [
        ("a(1).jpg", "a.jpg.json"),
        ("a.jpg", "a.jpg(1).json"),
        ("ab.jpg", "a.json"),
        ("a.png", "a.jpg.json"),
        (f"{LONG[:46]} and another.jpg", f"{LONG[:46]}.json"),
    ],
)
def test_the_sidecar_of_another_photo_is_not_taken(tmp_path, photo, name):
    assert time_of(tmp_path, {photo: PLAIN, name: sidecar(title=LONG)}) is None


@pytest.mark.parametrize("content", [b"", b"[]", b"[" * 9999, sidecar(0), sidecar(10**30), b"\xff"])
def test_a_useless_sidecar_leaves_it_to_the_name(tmp_path, content):
    name = "IMG_20190504_101112.jpg"
    assert (
        time_of(tmp_path, {name: PLAIN, f"{name}.json": content, f"{name}.xmp": content}) == TAKEN
    )


def test_the_file_counts_first_then_xmp_then_takeout_then_the_name(tmp_path):
    name = "2001-01-01.jpg"
    files = {name: PLAIN, f"{name}.json": sidecar(10**9)}
    assert time_of(tmp_path, files) == clock.of_utc(10**9)
    assert (
        time_of(tmp_path, files | {"2001-01-01.XMP": dated.xmp().decode().encode("utf-16")})
        == TAKEN
    )
    assert time_of(tmp_path, files | {f"{name}.xmp": dated.xmp(value="1970")}) == 0
    assert time_of(tmp_path, {name: dated.with_exif()["plain.jpg"]}) == TAKEN


def test_only_photos_and_videos_have_a_time(tmp_path):
    assert time_of(tmp_path, {"2019-05-04 10.11.12": PLAIN}) == TAKEN
    assert time_of(tmp_path, {"2019-05-04.txt": dated.xmp()}) is None
    assert time_of(tmp_path, {"._2019-05-04.jpg": b"\0\5\x16\7"}) is None
    assert time_of(tmp_path, {"2019-05-04.m4a": dated.mp4(brand=b"M4A ")}) is None


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="there are no pipes")
def test_a_file_that_is_gone_and_sidecars_that_are_no_files_give_no_time(tmp_path):
    found = found_file(photos.write_tree(tmp_path, {"a.jpg": PLAIN}) / "a.jpg")
    os.remove(found.location)
    os.mkfifo(tmp_path / "a.jpg.json")
    os.mkdir(tmp_path / "a.xmp")
    assert Dating().capture_time(found) is None


def test_a_numbered_sidecar_is_the_companion_of_the_numbered_photo():
    names = "a(1).jpg", "a.jpg(1).json", "a.jpg.supplemental-metadata(1).json", "a(1).jpg.json"
    assert set(map(shot_name, names)) == {"a(1)"}
