"""Nothing new needs Lepton, and older archives can be freed of it."""

import os
import shutil

import pytest

import albumzip
from albumzip.backup.keystore import KeyStore
from albumzip.codec import exact, lepton
from albumzip.errors import DamageError
from tests import photos
from tests.photos import GOLDEN

PHOTO = photos.jpeg(photos.scene())
needs_lepton = pytest.mark.skipif(not lepton.is_available(), reason="Lepton is not installed")


def codecs(archive):
    return {blob.codec for pack in archive._catalog.packs for blob in pack.manifest.blobs}


def every_file(archive):
    files = (info for info in archive.files(all_versions=True) if info.link is None)
    return {(i.path, i.version, i.taken): archive.read(i.path, version=i.version) for i in files}


@pytest.mark.parametrize(
    "options", [{"exact": True, "effort": "fast"}, {"exact": True}, {"strategy": "jpeg"}], ids=str
)
def test_no_mode_writes_lepton(library, options):
    files = {
        "thumbnail.jpg": photos.with_mpf(PHOTO, photos.jpeg(photos.scene(96, 64, "rocket_1"))),
        "progressive.jpg": photos.jpeg(photos.scene(name="chelsea_1"), progressive=True),
        "small.jpg": photos.jpeg(photos.scene(96, 64)),
        "preview.raw": b"RAW" + PHOTO,
    }
    assert library.pack(files, **options).ok and library.archive.verify(library.source).ok
    assert "jpegxl" in codecs(library.archive) and "lepton" not in codecs(library.archive)
    (progressive,) = library.archive.files(["progressive.jpg"])
    assert progressive.coder == "learned" or options != {"exact": True}


def test_the_git_annex_remote_compresses_without_it(monkeypatch, tmp_path):
    monkeypatch.setattr(lepton, "is_available", lambda: False)
    photo, store = photos.SAMPLES / "coffee_1.jpg", KeyStore(tmp_path / "remote")
    store.create()
    store.store("KEY", photo, id)
    store.retrieve("KEY", tmp_path / "back", id)
    assert (tmp_path / "back").read_bytes() == photo.read_bytes()
    stored = sum(map(len, photos.read_tree(store.root / "keys").values()))
    assert stored < 0.9 * photo.stat().st_size


@needs_lepton
@pytest.mark.parametrize("name", ["format-1", "format-2-lepton"])
def test_an_upgrade_changes_no_byte_and_needs_lepton_no_more(name, library, monkeypatch):
    archive = albumzip.open_archive(shutil.copytree(GOLDEN / name, library.path))
    before = every_file(archive)
    assert "compact --upgrade" in archive.verify().warnings[0].message
    assert archive.compact(upgrade=True).ok and "lepton" not in codecs(archive)
    monkeypatch.setattr(lepton, "is_available", lambda: False)
    assert every_file(archive) == before and not archive.verify().warnings


@needs_lepton
def test_the_gate_stops_an_upgrade_that_changes_a_byte(library, monkeypatch):
    archive = albumzip.open_archive(shutil.copytree(GOLDEN / "format-1", library.path))
    before = library.packs

    def wrong(blob):
        return exact.compress(b"!" * blob.size) if blob.codec == "lepton" else blob

    monkeypatch.setattr("albumzip.operations.upgrade._recoded", wrong)
    assert not archive.compact(upgrade=True).ok and library.packs == before


def test_its_blobs_are_not_taken_for_damage(library, cli):
    shutil.copytree(GOLDEN / "format-1", library.path)
    site = photos.write_tree(library.root / "site", {"lepton_jpeg_python.py": b"raise ImportError"})
    absent, before = {"env": {**os.environ, "PYTHONPATH": str(site)}}, library.packs
    said = cli(
        "extract", library.path, "exact.jpg", "empty", "-o", "out", status=1, **absent
    ).stderr
    assert "exact.jpg: it is coded with Lepton, which is not installed" in said
    assert photos.read_tree(library.root / "out") == {"empty": b""}
    assert "--upgrade" in cli("info", library.path, **absent).stderr
    said = cli("compact", library.path, "--upgrade", status=2, **absent).stderr
    assert ("install lepton-jpeg-python" in said or "uv run" in said) and library.packs == before


def test_a_blob_over_the_pixel_limit_is_refused_unread(monkeypatch):
    catalog = albumzip.open_archive(GOLDEN / "format-1")._catalog
    blob = catalog.best(catalog.latest("exact.jpg").content).load().data.base
    monkeypatch.setattr(lepton, "MAX_PIXELS", 1000)
    with pytest.raises(DamageError, match="oversized"):
        exact.expand(blob)


@needs_lepton
def test_a_copy_that_was_compacted_meanwhile_does_not_undo_an_upgrade(library, monkeypatch):
    other = albumzip.open_archive(shutil.copytree(GOLDEN / "format-2-lepton", library.root / "b"))
    shutil.copytree(GOLDEN / "format-2-lepton", library.path)
    assert library.archive.compact(upgrade=True).ok
    other.remove(["x.jpg"])
    assert other.compact().ok and other.sync(library.path).ok
    monkeypatch.setattr(lepton, "is_available", lambda: False)
    assert len(every_file(other)) == 2 and other.compact().ok and "lepton" not in codecs(other)
