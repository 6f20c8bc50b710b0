"""Copies that a synchroniser or rsync merges, without knowing what the files mean."""

import shutil
import socket
import time

import pytest

import albumzip
from albumzip.disk.mirrors import synchroniser_of
from tests import photos
from tests.conftest import Library

X, Y = photos.retakes()


def second(library):
    (library.root / "second").mkdir()
    other = Library(library.root / "second")
    shutil.copytree(library.path, other.path)
    return other


def later(monkeypatch, days):
    monkeypatch.setattr(time, "time", lambda real=time.time: real() + days * 86_400)


def test_a_photo_coded_offline_from_a_superseded_copy(library, monkeypatch):
    (library.root / ".stfolder").mkdir()
    library.pack({"x.jpg": X}, quality=70)
    other, shared = second(library), library.packs.keys()
    library.pack(quality=85)
    report = library.archive.compact()
    assert report.ok and report.set_aside_bytes and "Syncthing" in report.warnings[0].message
    other.pack({"y.jpg": Y})
    expected = {"x.jpg": library.archive.read("x.jpg"), "y.jpg": other.archive.read("y.jpg")}
    assert other.archive.files(["y.jpg"])[0].parent and shared <= library.packs.keys()
    (other.path / "ledger").rename(other.path / "ledger.sync-conflict-20260101-120000-ABCDEFG")
    shutil.copytree(other.path, library.path, dirs_exist_ok=True)
    assert library.archive.verify().ok and library.extracted() == expected
    later(monkeypatch, 29)
    assert library.archive.compact().set_aside_bytes and shared <= library.packs.keys()
    later(monkeypatch, 2)
    assert library.archive.compact().freed_bytes and shared.isdisjoint(library.packs)
    assert library.archive.verify().ok and library.extracted() == expected


def test_several_hosts_mean_two_steps_unless_told_now(library, monkeypatch, cli):
    library.pack({"a": b"secret", "b": b"2"})
    monkeypatch.setattr(socket, "gethostname", lambda: "another")
    library.pack({"c": b"3"})
    library.archive.remove(["a"])
    said = cli("compact", library.path).stderr
    assert "several computers" in said and "--now" in said
    packs = library.packs
    assert library.archive.compact().ok and library.packs == packs
    assert library.extracted() == {"b": b"2", "c": b"3"} and not library.archive.verify().warnings
    assert "set aside" not in cli("compact", library.path, "--now").stderr
    assert b"secret" not in b"".join(library.packs.values())


def test_a_file_that_is_packed_again_does_not_rest_on_a_pack_that_is_set_aside(library):
    (library.root / ".dropbox").touch()
    library.pack({"a": b"again", "b": b"2"})
    first = library.newest_pack
    library.archive.remove(["a"])
    library.archive.compact()
    library.pack()
    first.unlink()  # as the other machine does after the grace period
    assert library.extracted() == {"a": b"again", "b": b"2"}


@pytest.mark.parametrize("compacts", [False, True])
def test_the_loss_of_any_pack_of_two_merged_copies_is_noticed(library, monkeypatch, compacts):
    library.pack({"a": b"1", "b": b"2"}, parity=0)
    other = second(library)
    monkeypatch.setattr(time, "time_ns", lambda: 0)  # even if both clocks have stopped
    for side, name in ((library, "a"), (other, "b")):
        side.pack({f"new {name}": name.encode()})
        if compacts:
            side.archive.remove([name])
            side.archive.compact()
    shutil.copytree(other.path, library.path, dirs_exist_ok=True)
    assert library.archive.verify().ok and len(library.archive.snapshots()) == 3
    for name in library.packs:
        copy = shutil.copytree(library.path, library.root / name)
        (copy / "packs" / name).unlink()
        assert name in albumzip.open_archive(copy).verify().failures[0].message


def test_without_any_ledger_a_later_pack_tells_of_an_earlier(library):
    library.pack({"a": b"1"}, parity=0)
    first = library.newest_pack
    library.pack({"b": b"2"})
    library.delete_ledger()
    first.unlink()
    assert first.name in library.archive.problems[0].message


def test_stale_and_damaged_conflict_copies_of_the_ledger_do_no_harm(library):
    library.pack({"a": b"1", "b": b"2"})
    shutil.copy(library.path / "ledger", library.path / "ledger (laptop's conflicted copy)")
    (library.path / "ledger-LAPTOP").write_bytes(b"\0\xff junk\n")
    library.archive.remove(["a"])
    assert library.archive.compact(now=True).ok and library.pack({"c": b"3"}).ok
    report = library.archive.verify()
    assert report.ok and not report.warnings


@pytest.mark.parametrize(
    ("marker", "program"),
    [
        ("top/.stfolder/x", "Syncthing"),
        ("top/deep/.dropbox", "Dropbox"),
        (".sync_1a2b.db", "Nextcloud or ownCloud"),
        (".dropbox/info.json", None),  # its settings, in the home folder
        ("beside/.stfolder/x", None),
    ],
)
def test_synchronisers_are_known_by_their_markers(tmp_path, monkeypatch, marker, program):
    monkeypatch.setenv("HOME", str(tmp_path))
    photos.write_tree(tmp_path, {marker: b""})
    assert synchroniser_of(tmp_path / "top" / "deep" / "archive") == program
    assert synchroniser_of(tmp_path / "OneDrive - Firm" / "archive")


def test_a_conflict_copy_of_a_pack_is_taken_for_the_duplicate_that_it_is(library):
    (library.root / ".stfolder").mkdir()
    library.pack({"a": b"1"})
    packs, pack = library.packs, library.newest_pack
    shutil.copy(pack, pack.with_suffix(".sync-conflict-1.zip"))
    assert library.archive.compact().ok and library.packs == packs and library.archive.verify().ok


def test_edits_of_one_file_on_two_machines_both_stay_in_view(library):
    library.pack({"a.xmp": b"old"})
    other = second(library)
    library.pack({"a.xmp": b"a caption"})
    for text in (b"keywords", b"more keywords"):
        other.pack({"a.xmp": text})
    shutil.copytree(other.path, library.path, dirs_exist_ok=True)
    assert library.extracted() == {"a~2.xmp": b"a caption", "a.xmp": b"more keywords"}
    assert "damaged" not in library.pack().warnings[0].message
    library.pack({"a.xmp": b"a longer caption"})
    assert sorted(library.extracted().values()) == [b"a longer caption", b"more keywords"]
