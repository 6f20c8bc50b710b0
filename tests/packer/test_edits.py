"""A name that gets other bytes: an edit supersedes a photo, and nothing else does."""

import io
import os
import random

import cv2
import numpy as np
import pytest
from PIL import Image

from albumzip.disk import scan
from tests import photos

NAME = "DCIM/IMG_0001.JPG"
SCENE, CAT = photos.scene(400, 300), photos.scene(300, 240, "chelsea_1")
VIDEO = photos.VIDEO + random.Random(1).randbytes(60_000)


def shot(pixels, capture_time="2020:01:02 03:04:05", **options):
    tags = Image.Exif()
    tags[0x0110], tags[0x8769] = "Camera", {0x9003: capture_time}
    return photos.jpeg(pixels, exif=tags, **options)


def png(pixels):
    out = io.BytesIO()
    Image.fromarray(pixels).save(out, "PNG")
    return out.getvalue()


def brighter(pixels):
    return (255 * (pixels / 255) ** 0.7).astype(np.uint8)


PLAIN, SHOT = photos.jpeg(SCENE), shot(SCENE)
EDITS = {
    "tags": (PLAIN, photos.tagged(PLAIN)),
    "date": (SHOT, shot(SCENE, "2021:01:01 00:00:00")),
    "tone": (PLAIN, photos.jpeg(brighter(SCENE), quality=80)),
    "grey": (PLAIN, photos.jpeg(SCENE, "L")),
    "turn": (PLAIN, photos.jpeg(np.rot90(SCENE))),
    "half size": (PLAIN, photos.jpeg(cv2.resize(SCENE, (200, 150), interpolation=cv2.INTER_AREA))),
    "crop": (SHOT, shot(brighter(SCENE)[30:250, 60:330])),
    "png": (png(SCENE), png(brighter(SCENE))),
    "video tags": (VIDEO, VIDEO[:100] + b"a title" + VIDEO[100:]),
}
OTHERS = {
    "second card": (PLAIN, photos.jpeg(CAT)),
    "retake": (PLAIN, photos.jpeg(photos.scene(400, 300, "coffee_2"))),
    "tripod": (SHOT, shot(brighter(SCENE), "2020:01:02 03:09:00")),
    "reset clock": (SHOT, shot(CAT)),
    "png": (png(SCENE), png(CAT)),
    "video": (VIDEO, photos.VIDEO + random.Random(2).randbytes(60_000)),
}
WORSE = {
    "placeholder": (PLAIN, b""),
    "text": (PLAIN, b"This file is in the cloud."),
    "preview": (SHOT, shot(cv2.resize(SCENE, (100, 75), interpolation=cv2.INTER_AREA))),
    "compressed harder": (SHOT, shot(SCENE, quality=70)),
    "cut off": (SHOT, SHOT[:-3000]),
    "rotten": (SHOT, SHOT[:20_000] + bytes(512) + SHOT[20_512:]),
    "video cut off": (VIDEO, VIDEO[:-500]),
}


@pytest.mark.parametrize("kind", EDITS)
def test_an_edit_supersedes(library, kind):
    old, new = EDITS[kind]
    library.pack({NAME: old}, exact=True)
    assert not library.pack({NAME: new}).warnings
    assert library.extracted() == {NAME: new}


@pytest.mark.parametrize("kind", OTHERS)
@pytest.mark.parametrize("name", [NAME, "no suffix"])
def test_anything_else_leaves_both_in_view(library, kind, name):
    old, new = OTHERS[kind]
    library.pack({name: old}, exact=True)
    assert name in [
        each.path for each in library.pack({name: new}).warnings if "both" in each.message
    ]
    assert library.extracted() == {name: new, name.replace(".", "~1.") + "~1" * (name != NAME): old}


@pytest.mark.parametrize("kind", WORSE)
def test_a_worse_copy_leaves_the_name_to_the_better_one(library, kind):
    old, new = WORSE[kind]
    library.pack({NAME: old, "no suffix": old}, exact=True, effort="fast")
    warnings = library.pack({NAME: new, "no suffix": new}, effort="fast").warnings
    assert sum("version 1 keeps the name" in each.message for each in warnings) == 2
    numbered = {"DCIM/IMG_0001~2.JPG": new, "no suffix~2": new}
    assert library.extracted() == {NAME: old, "no suffix": old, **numbered}


def test_another_photo_after_a_placeholder_gets_the_name(library):
    for data in (VIDEO, b"", OTHERS["video"][1]):
        library.pack({"a.mov": data})
    assert library.extracted() == {"a~1.mov": VIDEO, "a.mov": data}


def test_lossy_photos_are_told_apart_too(library):
    library.pack({"edit.jpg": PLAIN, "other.jpg": PLAIN, "tags.jpg": PLAIN})
    files = {
        "edit.jpg": EDITS["tone"][1],
        "other.jpg": photos.jpeg(CAT),
        "tags.jpg": EDITS["tags"][1],
    }
    assert [each.path for each in library.pack(files).warnings] == ["other.jpg"]
    assert library.extracted().keys() == {*files, "other~1.jpg"}


def test_a_large_video_with_new_tags_and_another(library, monkeypatch):
    monkeypatch.setattr(scan, "PART_BYTES", 20_000)
    library.pack({"a.mov": VIDEO, "b.mov": VIDEO, "c.mov": VIDEO})
    files = {"a.mov": EDITS["video tags"][1], "b.mov": OTHERS["video"][1], "c.mov": VIDEO[:-500]}
    assert [each.path for each in library.pack(files).warnings] == ["b.mov", "c.mov"]


def test_two_cards_in_turn(library, cli):
    one, two = PLAIN, photos.jpeg(CAT)
    tagged = photos.tagged(two)
    first = photos.write_tree(library.root / "first", {NAME: one})
    library.pack({NAME: one}, exact=True)
    photos.write_tree(library.source, {NAME: two})
    assert f"warning: {NAME}" in cli("pack", "Photos").stderr
    assert cli("list", library.path).stdout.count(NAME) == 2
    assert "IMG_0001~1.JPG" in cli("verify", library.path, "--against", first).stderr
    cli("extract", library.path, "-o", "out")
    assert "warning" not in cli("verify", library.path, "--against", "out").stderr
    assert library.extracted(snapshot="latest") == {NAME: two}
    for data in (one, tagged, one):
        library.pack({NAME: data})
    library.archive.remove([NAME], version=3)
    library.archive.compact()
    assert sorted(library.extracted().values()) == sorted([one, tagged])


def test_a_photo_that_returns_from_the_cloud_is_there_once(library):
    for data in (PLAIN, b"", PLAIN):
        report = library.pack({NAME: data}, exact=True)
    assert not report.warnings and library.extracted() == {NAME: PLAIN}


@pytest.mark.parametrize("make", [os.mkdir, lambda path: os.symlink("elsewhere", path)])
def test_a_link_or_a_folder_hides_no_photo(library, make):
    library.pack({"a.jpg": PLAIN}, exact=True)
    (library.source / "a.jpg").unlink()
    make(library.source / "a.jpg")
    assert library.pack().warnings and library.extracted() == {"a~1.jpg": PLAIN}


def test_verify_warns_of_a_file_that_a_plain_extract_leaves_out(library):
    first = photos.write_tree(library.root / "first", {"a.xmp": b"old"})
    for data in (b"old", b"newer"):
        assert not library.pack({"a.xmp": data}).warnings
    (warning,) = library.archive.verify(first).warnings
    assert warning.path == "a.xmp" and "--version 1" in warning.message
