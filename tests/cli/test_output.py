"""Where results go, and what a user is told."""

import json
import time
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import albumzip
from albumzip.cli import app
from albumzip.cli.progress import Status
from albumzip.errors import AlbumzipError
from albumzip.text import byte_count
from tests import photos

PHOTO = photos.jpeg(photos.scene())


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_one_file_goes_to_standard_output_unless_a_folder_has_that_name(library, run):
    library.pack({"a.jpg": PHOTO, "b": b"1"})
    restored = library.archive.read("a.jpg")
    assert run("extract", library.path, "a.jpg", "-o", "-").stdout_bytes == restored
    as_png = run("extract", library.path, "a.*", "-o", "-", "--format", "png")
    assert as_png.stdout_bytes.startswith(b"\x89PNG")
    with pytest.raises(AlbumzipError, match="one file, and 2 match"):
        run("extract", library.path, "-o", "-")
    (library.root / "-").mkdir()
    assert not run("extract", library.path, "b", "-o", "-").stdout_bytes
    assert photos.read_tree(library.root / "-") == {"b": b"1"}


def test_shrink_writes_the_file_that_is_named(run, tmp_path):
    photos.write_tree(tmp_path, {"a.jpg": PHOTO, "folder.jpg/x": b""})
    for place in ("small.jpg", "small.jpg", "folder.jpg", "new.jpg/", "plain"):
        assert run("shrink", "a.jpg", "-o", place, "--max-bytes", "4k").exit_code == 0
    small = run("shrink", "a.jpg", "-o", "-", "--max-bytes", "4 kB").stdout_bytes
    names = "small.jpg", "folder.jpg/a.jpg", "new.jpg/a.jpg", "plain/a.jpg"
    assert {(tmp_path / name).read_bytes() for name in names} == {small} and len(small) <= 4000
    for place, message in (("a.jpg", "replace the originals"), ("a.png", "keeps the format")):
        with pytest.raises(AlbumzipError, match=message):
            run("shrink", "a.jpg", "-o", place, "--overwrite")
    assert (tmp_path / "a.jpg").read_bytes() == PHOTO


@given(st.integers(0, 10**6), st.sampled_from(["", " ", "\xa0"]))
def test_sizes_take_units(number, space):
    units = {"": 1, "B": 1, "k": 1000, "KiB": 1024, "MB": 10**6, "g": 10**9}
    assert all(byte_count(f"{number}{space}{unit}") == number * n for unit, n in units.items())
    assert byte_count(f"{number}.5k") == 1000 * number + 500


@pytest.mark.parametrize("text", ["", "k", "-1", "1,5M", "300.000", "1e3", "3 apples"])
def test_a_doubtful_size_is_refused(text):
    with pytest.raises(AlbumzipError):
        byte_count(text)


def test_info_adds_up(library, run):
    library.pack({"a.JPG": PHOTO, "b.mov": photos.VIDEO, "c": b"1"}, quality=70, exclude=["*.tmp"])
    (library.source / "b.mov").unlink()
    library.pack({"c": b"22"})
    info, files = json.loads(run("info", library.path, "--json").stdout), library.archive.files()
    for shares in (info["kinds"], info["methods"]):
        for key in ("original_bytes", "stored_bytes"):
            assert sum(s[key] for s in shares.values()) == sum(getattr(f, key) for f in files)
    assert (
        list(info["kinds"]) == ["JPEG", "video", "other"] and info["methods"]["exact"]["files"] == 2
    )
    assert info["archive_bytes"] == sum(map(len, library.packs.values())) + info["parity_bytes"]
    assert [info[key] for key in ("gone", "older_versions", "snapshots", "unprotected")] == [
        1,
        1,
        2,
        0,
    ]
    text = run("info", library.path).stdout
    assert "--quality 70" in text and "--exclude '*.tmp'" in text
    next(library.path.glob("packs/*.zip")).unlink()
    assert run("info", library.path).exit_code == 1


@pytest.mark.parametrize("exact", [False, True])
def test_progress_moves_before_the_first_photo_is_done(tmp_path, exact):
    seen = []
    status = Status(lambda now: seen.append((now.done, str(now))))
    assert albumzip.pack(photos.SAMPLES / "coffee_1.jpg", tmp_path, exact=exact, progress=status).ok
    assert all(a[0] <= b[0] for a, b in pairwise(seen))
    assert any(0 < done < status.total and "file" not in text for done, text in seen)
    assert seen[-1][1].startswith("100% of") and ", 1 file, " in seen[-1][1]


def test_the_time_left_waits_for_evidence(monkeypatch):
    clock = [0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    status = Status(id)
    status(0, 1000)
    status.coded(200, 50, 2)
    for clock[0], done, left in ((5, 1, ""), (10, 250, ", 0:00:30 left")):
        status(done, 1000)
        assert str(status) == f"{done // 10}% of 1.0 kB, 2 files, 75% saved{left}"


def test_progress_claims_no_saving_before_a_file_is_stored():
    status = Status(lambda _: None)
    status(0, 1000)
    status.coded(500, 0, 0)
    assert str(status) == "0% of 1.0 kB"
    status.coded(500, 1, 1)
    assert str(status).endswith("1 file, 99% saved")
