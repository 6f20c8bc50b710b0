"""Capture times in the archive."""

import pytest

import albumzip
from albumzip.disk.dating import Dating
from tests import photos

PNG, TAKEN = photos.saved(photos.scene(32, 32), "PNG"), "2019-05-04T10:11:12"
SIDECAR = b'<x:xmpmeta><rdf:Description exif:DateTimeOriginal="%b"/></x:xmpmeta>' % TAKEN.encode()


def dates(library):
    return {info.path: info.taken for info in library.archive.files(["*.png", "*.jpg"])}


def test_packed_files_get_their_dates_on_the_next_run(library, monkeypatch):
    files = {"a.jpg": photos.dated("2019:05:04 10:11:12"), "IMG_20190504_101112.png": PNG}
    with monkeypatch.context() as patch:
        patch.setattr("albumzip.packer.intake.entries.Entries._capture_time", lambda *_: None)
        library.pack({**files, "b.png": PNG}, exact=True, parity=0)
    assert library.pack().files == 0
    assert dates(library) == {**dict.fromkeys(files, TAKEN), "b.png": None}
    monkeypatch.setattr(Dating, "own_time", pytest.fail)
    assert library.pack().snapshot is None
    monkeypatch.setattr(Dating, "own_time", lambda _, found: None)
    library.pack({"b.xmp": SIDECAR})
    (library.source / "b.xmp").unlink()
    library.pack()
    assert dates(library)["b.png"] == TAKEN
    assert all(info.version == 1 for info in library.archive.files())


def test_offload_goes_by_the_true_date(library):
    photos.write_tree(library.source, {"VID_20190504_101112.mp4": b"1", "new.mp4": b"2"})
    report = albumzip.offload(library.source, library.path, single_copy=True, until="2019")
    assert report.deleted == ["VID_20190504_101112.mp4"]
