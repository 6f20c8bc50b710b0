"""Packing into an archive again."""

import os
import shutil

import pytest

from albumzip.disk import scan
from tests import photos

PHOTO = photos.jpeg(photos.scene(), quality=99)
OTHER = photos.jpeg(photos.scene(name="chelsea_1"))


def test_only_new_files_are_read_and_old_packs_stay(library, monkeypatch):
    library.pack({"a.jpg": PHOTO, "b": b"1"})
    before, read = library.packs, []
    monkeypatch.setattr(
        scan, "read_parts", lambda f, real=scan.read_parts: read.append(f.path) or real(f)
    )
    assert library.pack().unchanged == 2 and library.packs == before
    assert library.pack({"c": b"2"}).files == 1
    assert read == ["c"] and before.items() < library.packs.items()


def test_a_renamed_photo_is_not_coded_again_and_keeps_its_old_name_too(library):
    library.pack({"a.jpg": PHOTO})
    (library.source / "a.jpg").rename(library.source / "b.jpg")
    assert library.pack().stored_bytes < 1200
    files = library.extracted()
    assert files["a.jpg"] == files["b.jpg"]


def test_a_higher_quality_and_then_exact_take_effect(library):
    library.pack({"a.jpg": PHOTO}, quality=60)
    library.pack(quality=85)
    assert photos.score_of(PHOTO, library.archive.read("a.jpg")) >= 85
    assert "higher quality" in library.pack(quality=70).warnings[0].message
    library.pack(exact=True)
    assert library.extracted(all_versions=True) == {"a.jpg": PHOTO}
    assert "exactly" in library.pack(quality=80).warnings[0].message
    assert library.archive.compact().freed_bytes > 0 and library.extracted() == {"a.jpg": PHOTO}


def test_a_reused_name_keeps_every_version(library):
    for number, data in enumerate([b"one", b"two!", b"one"]):
        photos.write_tree(library.source, {"IMG.X": data})
        os.utime(library.source / "IMG.X", (number, number))
        library.pack()
    assert [info.version for info in library.archive.files(all_versions=True)] == [1, 2, 3]
    assert library.extracted(version=2) == {"IMG.X": b"two!"}
    every = {"IMG~1.X": b"one", "IMG~2.X": b"two!", "IMG.X": b"one"}
    assert library.extracted(all_versions=True) == every
    assert "older versions" in library.archive.extract(library.root / "latest").warnings[0].message


def test_a_new_date_or_mode_is_no_new_version(library):
    library.pack({"a": b"1"})
    os.utime(library.source / "a", (5, 5))
    assert library.pack().files == 0
    (info,) = library.archive.files(all_versions=True)
    assert (info.version, info.mtime_ns) == (1, 5 * 10**9)


def test_reread_finds_a_change_that_kept_size_and_date(library):
    library.pack({"a": b"1"})
    stamp = (library.source / "a").stat().st_mtime_ns
    (library.source / "a").write_bytes(b"2")
    os.utime(library.source / "a", ns=(stamp, stamp))
    assert not library.archive.verify(library.source).ok
    assert library.pack(reread=True).files == 1 and library.extracted() == {"a": b"2"}


@pytest.mark.parametrize("folder_first", [True, False])
def test_a_name_that_was_both_a_file_and_a_folder(library, folder_first):
    for files in [{"a/b": b"inner"}, {"a": b"outer"}][:: 1 if folder_first else -1]:
        shutil.rmtree(library.source)
        library.pack(files)
    assert library.extracted(all_versions=True) == {"a/b": b"inner", "a~1": b"outer"}


@pytest.mark.parametrize("strategy", ["aligned", "jpeg"])
def test_a_restored_photo_loses_nothing_more(library, strategy):
    library.pack({"a.jpg": PHOTO, "b.jpg": OTHER}, strategy=strategy)
    library.archive.extract(library.source, overwrite=True)
    restored = photos.read_tree(library.source)
    assert library.pack().files == 0 and library.archive.verify(library.source).lossy == 2
    shutil.rmtree(library.path)
    library.pack()
    assert library.extracted() == restored


def test_exact_after_the_original_was_replaced_by_its_restored_copy(library):
    library.pack({"a.jpg": PHOTO})
    library.archive.extract(library.source, overwrite=True)
    library.pack()
    library.pack(exact=True)
    assert library.methods == {"a.jpg": "exact"}
    assert library.extracted() == photos.read_tree(library.source)


def test_exact_says_which_photos_it_can_no_longer_reach(library):
    library.pack({"a.jpg": PHOTO, "b.jpg": OTHER})
    (library.source / "a.jpg").unlink()
    (library.source / "b.jpg").rename(library.source / "c.jpg")
    assert not library.pack().warnings
    (warning,) = library.pack(exact=True).warnings
    assert "lower quality (1)" in warning.message
    assert library.methods == {"a.jpg": "intra", "b.jpg": "exact", "c.jpg": "exact"}
