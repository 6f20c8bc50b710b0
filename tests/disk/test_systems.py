"""Drives and systems that differ from the one that the tests run on, as fakes."""

import ctypes
import fcntl
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import albumzip
from albumzip import system
from albumzip.disk import places, scan
from albumzip.workers.local import Workers
from tests import photos

PHOTO = photos.jpeg(photos.scene())


@pytest.fixture
def no_inodes(monkeypatch):
    def without(real):
        def call(*arguments, **options):
            rebuild, (fields, named) = real(*arguments, **options).__reduce__()
            return rebuild((fields[0], 0, *fields[2:]), named)

        return call

    for name in ("stat", "lstat"):
        monkeypatch.setattr(os, name, without(getattr(os, name)))


@pytest.fixture
def no_case(monkeypatch, tmp_path):
    """Fake a drive that ignores case, by a link in the other case that is hidden and unresolved."""
    (tmp_path / "photos").symlink_to("Photos")
    monkeypatch.setattr(Path, "resolve", lambda path: Path(os.path.abspath(path)))
    monkeypatch.setattr(os, "listdir", lambda p, real=os.listdir: list({*real(p)} - {"photos"}))


def test_without_inodes_no_folder_is_skipped(library, no_inodes):
    files = {"a": b"1", "sub/b": b"2", "sub/Photos.albumzip/c": b"3"}
    library.pack(files)
    assert library.extracted() == files and library.archive.verify(library.source).files == 3
    photos.write_tree(library.source, {"sub/new": b"4"})
    assert not library.archive.verify(library.source).ok


def test_without_inodes_the_archive_and_existing_files_are_still_known(library, no_inodes):
    library.path = library.source / "archive"
    library.pack({"a": b"1", "b": b"2", "ARCHIVE/c": b"3"})
    out = photos.write_tree(library.root / "out", {"b": b"mine"})
    assert library.archive.extract(out).kept == 1
    assert photos.read_tree(out) == {"a": b"1", "b": b"mine", "ARCHIVE/c": b"3"}


@pytest.mark.parametrize("inodes", [True, False])
def test_where_case_is_ignored_no_original_is_replaced(library, no_case, request, inodes):
    files = {"a.jpg": PHOTO, "sub/a.jpg": PHOTO, "sub/sub/a.jpg": PHOTO + bytes(9)}
    photos.write_tree(library.source, files)
    inodes or request.getfixturevalue("no_inodes")
    other = library.root / "photos"
    for source in (library.source, library.source / "a.jpg"):
        with pytest.raises(albumzip.AlbumzipError, match="replace the originals"):
            albumzip.shrink(source, other, overwrite=True)
    with pytest.raises(albumzip.AlbumzipError, match="its own source"):
        albumzip.pack(library.source, other)
    assert places.is_within(other / "sub/new", library.source)
    assert photos.read_tree(library.source) == files
    report = albumzip.shrink(library.source / "sub", other, overwrite=True)
    assert not report.ok and (library.source / "sub/a.jpg").read_bytes() == PHOTO


def test_the_default_archive_goes_beside_the_folder_that_one_is_in(library, monkeypatch):
    photos.write_tree(library.source, {"sub/a": b"1"})
    for here, source in ((library.source, "."), (library.source / "sub", "..")):
        monkeypatch.chdir(here)
        assert albumzip.pack(source).archive == library.path
    assert library.archive.verify(library.source).ok
    inside = shutil.move(library.path, library.source)
    monkeypatch.chdir(library.source)
    assert "inside" in albumzip.pack(".").warnings[0].message and not library.path.exists()
    assert "deleted with it" in albumzip.open_archive(inside).verify(".").failures[0].message


def test_the_default_archive_never_goes_above_a_drive(library, monkeypatch):
    monkeypatch.chdir(library.source)
    monkeypatch.setattr(os.path, "ismount", lambda _: True)
    with pytest.raises(albumzip.AlbumzipError, match="-o"):
        albumzip.pack(".")


def test_an_edit_that_keeps_size_and_date_is_packed(library):
    library.pack({"a": b"1"})
    for data in (b"2", b"3"):
        stamp = (library.source / "a").stat().st_mtime_ns
        (library.source / "a").write_bytes(data)
        os.utime(library.source / "a", ns=(stamp, stamp))
        assert library.pack().files == 1 and library.extracted() == {"a": data}


def test_a_library_on_a_new_drive_is_read_once(library, monkeypatch):
    library.pack({"a": b"1", "b": b"2"})
    shutil.copytree(library.source.rename(library.root / "old"), library.source)
    before, read = library.packs, []
    monkeypatch.setattr(
        scan, "read_parts", lambda f, real=scan.read_parts: read.append(f.path) or real(f)
    )
    assert [library.pack().unchanged for _ in range(3)] == [2, 2, 2]
    assert read == ["a", "b"] and library.packs == before


@pytest.mark.parametrize(("change", "expected"), [(116_444_736_000_000_007, 700), (0, 0)])
def test_windows_is_asked_for_the_change_time(monkeypatch, tmp_path, change, expected):
    def information(handle, kind, info, size):
        info[0], info[3] = 5, change
        return kind == 0 and size == 40

    closed, status = [], tmp_path.stat()
    kernel = SimpleNamespace(
        CreateFileW=lambda *_: 9,
        GetFileInformationByHandleEx=information,
        CloseHandle=closed.append,
    )
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert system.status_time("x", status) == expected and len(closed) == 1


def test_without_a_status_time_every_file_is_read(library, monkeypatch):
    monkeypatch.setattr(scan, "status_time", lambda *_: 0)
    test_an_edit_that_keeps_size_and_date_is_packed(library)


@pytest.mark.parametrize("offered", [True, False])
def test_macos_is_told_to_flush_the_drive(library, monkeypatch, offered):
    flushed, plain = [], []

    def control(descriptor, command):
        if not offered:
            raise OSError(45, "Operation not supported")
        flushed.append((command, os.fstat(descriptor).st_ino))

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda fd: plain.append((51, os.fstat(fd).st_ino)))
    library.pack({"a": b"1"})
    written = [library.path / "packs", library.path / "ledger", *library.path.glob("packs/*")]
    assert {(51, path.stat().st_ino) for path in written} <= set(flushed if offered else plain)


@pytest.mark.parametrize(
    "platform, names",
    [
        (
            "win32",
            {
                "aux.jpg": "aux_.jpg",
                "COM1/nul .txt": "COM1_/nul_ .txt",
                "a:b.jpg": "a\uff1ab.jpg",
                "..\\up?": "..\uff3cup\uff1f",
                "dots../tab\t ": "dots.\uff0e/tab\u2409\u2420",
            },
        ),
        ("darwin", {"caf\udce9.jpg": "caf%E9.jpg"}),
    ],
)
def test_a_name_that_a_system_forbids_is_written_under_another(
    library, monkeypatch, platform, names
):
    library.pack({name: os.fsencode(name) for name in (*names, "auxiliary.jpg")})
    monkeypatch.setattr(system, "sys", SimpleNamespace(platform=platform))
    report = library.archive.extract(library.root / "out")
    assert report.ok and {problem.path for problem in report.warnings} == set(names)
    written = {local: os.fsencode(name) for name, local in names.items()}
    assert photos.read_tree(library.root / "out") == {**written, "auxiliary.jpg": b"auxiliary.jpg"}
    assert library.archive.extract(library.root / "out").kept == len(names) + 1


def test_cores_are_counted_where_the_system_has_no_affinity(monkeypatch):
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.setattr(os, "cpu_count", lambda: 7)
    assert system.core_count() == 7


def test_a_worker_leaves_standard_input_free():
    """NumPy's import would hang on Windows if a thread were reading standard input."""
    with Workers(1) as workers:
        assert os.path.samestat(workers.submit(os.fstat, 0).result(), os.stat(os.devnull))
