"""extract, export, compact and sync refuse what plainly does not fit, and nothing else."""

import random
import shutil
from types import SimpleNamespace

import pytest

import albumzip
from albumzip import AlbumzipError
from albumzip.archive.store import Store
from tests import photos

FILES = {name: random.Random(name).randbytes(100_000) for name in "abcd"}


@pytest.fixture
def drive(monkeypatch, tmp_path):
    """Pretend that the drive has so much free, and fills and empties as files come and go."""

    def used():
        return sum(path.stat().st_size for path in tmp_path.rglob("*") if path.is_file())

    def with_free(count):
        total = used() + count

        def free(_=None):
            return SimpleNamespace(total=total, free=total - used())

        monkeypatch.setattr(shutil, "disk_usage", free)
        return free

    return with_free


@pytest.mark.parametrize("command", ["extract", "export"])
def test_files_that_do_not_fit_are_refused_before_any_is_written(library, drive, command):
    library.pack(FILES, parity=0)
    drive(399_999)
    with pytest.raises(AlbumzipError, match=r"out: not enough room: at least 400\.0 kB"):
        getattr(library.archive, command)(library.root / "out")
    assert not photos.read_tree(library.root / "out")
    drive(400_000)
    assert getattr(library.archive, command)(library.root / "out").files == 4


@pytest.mark.parametrize("overwrite", [False, True])
def test_files_that_are_there_need_no_room(library, drive, overwrite):
    library.pack(FILES, parity=0)
    out = photos.write_tree(library.root / "out", {name: FILES[name] for name in "abc"})
    drive(99_999)
    with pytest.raises(AlbumzipError, match=r"at least 100\.0 kB"):
        library.archive.extract(out, overwrite=overwrite)
    drive(100_000)
    assert library.archive.extract(out, overwrite=overwrite).ok


def test_a_heic_needs_less_room_than_a_jpeg(library, drive):
    library.pack({"a.jpg": photos.jpeg(photos.scene())}, strategy="intra", parity=0)
    drive(library.archive.files()[0].restored_bytes - 1)
    assert library.archive.extract(library.root / "heic", format="heic").files == 1
    with pytest.raises(AlbumzipError, match="not enough room"):
        library.archive.extract(library.root / "jpeg")


def test_a_drive_that_does_not_tell_is_not_refused(library, monkeypatch):
    library.pack(FILES, parity=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=0, free=0))
    assert library.extracted() == FILES and library.archive.sync(library.root / "copy").ok
    library.archive.remove(["a"])
    assert library.archive.compact(now=True).freed_bytes


@pytest.fixture
def wasteful(library):
    """Two packs that each hold a removed file. The first keeps 200 kB, and the second 100 kB."""
    waste = {name: random.Random(name).randbytes(150_000) for name in ("x.old", "y.old")}
    library.pack({"a": FILES["a"], "b": FILES["b"], "x.old": waste["x.old"]}, parity=0)
    library.pack({"c": FILES["c"], "y.old": waste["y.old"]})
    library.archive.remove(["*.old"])
    return library


def test_compaction_makes_its_own_room(wasteful, drive, monkeypatch):
    free, left, stage = drive(110_000), [], Store.stage
    monkeypatch.setattr(Store, "stage", lambda *a: (stage(*a), left.append(free().free))[0])
    assert wasteful.archive.compact().freed_bytes > 290_000 and min(left) >= 0
    assert wasteful.archive.verify().files == 3


def test_compaction_without_room_for_one_pack_is_refused(wasteful, drive):
    before = wasteful.packs
    drive(90_000)
    with pytest.raises(AlbumzipError, match=r"at least 100\.0 kB.*Move some other file"):
        wasteful.archive.compact()
    assert wasteful.packs == before


def test_packs_that_are_only_set_aside_make_no_room(wasteful, drive):
    (wasteful.path / ".stfolder").mkdir()
    drive(250_000)
    with pytest.raises(AlbumzipError, match=r"at least 300\.0 kB.*--now"):
        wasteful.archive.compact()
    assert wasteful.archive.compact(now=True).freed_bytes


def test_a_sync_that_does_not_fit_is_refused_and_a_dry_run_warns(library, drive):
    library.pack(FILES, parity=0)
    copy = library.root / "copy"
    drive(300_000)
    (warning,) = library.archive.sync(copy, dry_run=True).warnings
    assert warning.path == str(copy) and warning.message.startswith("not enough room")
    with pytest.raises(AlbumzipError, match="copy: not enough room"):
        library.archive.sync(copy)
    assert not copy.exists()


def test_a_sync_needs_no_room_for_staged_packs(library, drive):
    library.pack({"a": b"1"}, parity=0)
    copy = library.root / "copy"
    library.archive.sync(copy)
    library.pack(FILES)
    Store(copy).incoming.mkdir()
    shutil.copy(library.newest_pack, Store(copy).incoming)
    drive(10_000)
    assert library.archive.sync(copy).added_to_other == 4


def test_a_sync_needs_no_room_for_packs_that_were_replaced(wasteful, drive):
    copy = shutil.copytree(wasteful.path, wasteful.root / "copy")
    wasteful.archive.compact()
    drive(310_000)
    assert wasteful.archive.sync(copy).ok and albumzip.open_archive(copy).verify().files == 3
