"""Packs that are out of reach for a while, and come back."""

import random
import shutil

import pytest

import albumzip
from albumzip.archive import packwriter
from albumzip.disk import scan
from tests import photos
from tests.photos import GOLDEN

LARGE = random.Random(0).randbytes(20_000)


@pytest.fixture(autouse=True)
def _small_packs(monkeypatch):
    monkeypatch.setattr(scan, "PART_BYTES", 4000)
    monkeypatch.setattr(packwriter, "_FULL_BYTES", 7000)


def take_away(library, how):
    """Returns a function that puts the newest pack back."""
    pack = library.newest_pack
    data = pack.read_bytes()
    pack.write_bytes(b"") if "emptied" in how else pack.unlink()
    if "no ledger" in how:
        library.delete_ledger()
    if "no parity" in how:
        for path in library.path.glob("packs/*.par2"):
            path.unlink()
    return lambda: pack.write_bytes(data)


NOTICED = [
    "emptied",
    "moved",
    "moved, no parity",
    "moved, no ledger",
    "emptied, no ledger, no parity",
]
UNNOTICED = "moved, no ledger, no parity"


@pytest.mark.parametrize("how", [*NOTICED, UNNOTICED])
def test_compact_keeps_the_parts_of_a_file_whose_last_pack_is_away(library, how):
    library.pack({"video": LARGE})
    put_back = take_away(library, how)
    before = library.packs
    for _ in range(2):
        report = library.archive.compact()
        assert library.packs == before and report.ok == (how == UNNOTICED)
        assert report.failures or "--accept-loss" in report.warnings[0].message
    put_back()
    assert library.extracted() == {"video": LARGE} and library.archive.verify().ok


@pytest.mark.parametrize("how", [*NOTICED, UNNOTICED])
def test_compact_keeps_a_renamed_file_whose_old_name_was_removed(library, how):
    library.pack({"old": b"photo" * 99})
    library.archive.remove(["old"])
    (library.source / "old").rename(library.source / "new")
    library.pack()
    put_back = take_away(library, how)
    library.archive.compact()
    put_back()
    assert library.extracted() == {"new": b"photo" * 99}


@pytest.mark.parametrize("how", NOTICED)
def test_every_command_misses_the_newest_pack(library, cli, how):
    library.pack({"a": b"1"})
    library.pack({"b": b"2"})
    name = library.newest_pack.name
    put_back = take_away(library, how)
    assert name in cli("list", library.path, status=1).stderr
    assert not library.archive.verify().ok and not library.pack({"c": b"3"}).ok
    assert library.archive.problems
    put_back()
    assert library.archive.verify(library.source).ok


@pytest.mark.parametrize("how", [*NOTICED, UNNOTICED])
def test_an_old_version_never_becomes_the_latest(library, how):
    library.pack({"a": b"first"})
    library.pack({"a": b"second"})
    put_back = take_away(library, how)
    library.pack({"a": b"third"})
    put_back()
    archive = library.archive
    assert archive.read("a") == b"third" and not archive.problems
    assert [archive.read("a", snapshot=n) for n in (1, 2, 3)] == [b"first", b"second", b"third"]


def test_an_unreadable_pack_of_format_1_keeps_its_serial(library):
    shutil.copytree(GOLDEN / "format-1", library.path)
    pack = library.archive._catalog.packs[-2]
    for path in (pack.path, library.archive._catalog.packs[-1].path):
        path.write_bytes(b"")
    library.pack({"notes 100%.txt": b"third"})
    shutil.copytree(GOLDEN / "format-1", library.path, dirs_exist_ok=True)
    serials = [n for pack in library.archive._catalog.packs for n in pack.manifest.serials]
    assert serials[:-1] == list(range(1, len(serials))) and serials[-1] > 2**24
    assert not library.archive.problems
    assert library.archive.read("notes 100%.txt") == b"third"


def test_a_removal_that_comes_back_spares_what_was_packed_meanwhile(library):
    library.pack({"a": b"1"})
    library.archive.remove(["a"])
    put_back = take_away(library, "moved")
    library.pack()
    packs = library.packs
    assert library.pack().snapshot is None and library.packs == packs
    put_back()
    assert library.archive.compact().ok and library.extracted() == {"a": b"1"}


def test_accepting_the_loss_frees_the_rest(library):
    library.pack({"a": b"1"})
    library.pack({"video": LARGE})
    take_away(library, "moved")
    (library.source / "video").unlink()
    library.pack({"b": b"2"})
    assert library.archive.compact(accept_loss=True).freed_bytes > 10_000
    assert library.archive.verify(library.source).ok
    assert library.extracted(snapshot="latest") == {"a": b"1", "b": b"2"}


def test_a_snapshot_says_when_a_pack_of_its_past_is_lost(library, cli):
    library.pack({"a": b"1"})
    first = library.newest_pack
    library.pack({"b": b"2"})
    first.unlink()
    library.archive.compact(accept_loss=True)
    assert "(incomplete)" in cli("snapshots", library.path).stdout
    assert "may differ" in cli("list", library.path, "--snapshot", 2, status=1).stderr
    assert not library.archive.extract(library.root / "out", snapshot=2).ok
    assert photos.read_tree(library.root / "out") == {"b": b"2"}
    assert library.pack().snapshot == 3 and library.extracted(snapshot=3).keys() == {"a", "b"}


@pytest.mark.parametrize(
    "damage", [lambda d: d[:-9], lambda d: d.replace(b"serials", b"series", 1)]
)
def test_a_damaged_ledger_raises_no_false_alarm_and_is_rewritten(library, damage):
    library.pack({"a": b"1"})
    library.pack({"b": b"2"})
    ledger = library.path / "ledger"
    sound = ledger.read_bytes()
    ledger.write_bytes(damage(sound))
    report = albumzip.open_archive(library.path).verify()
    assert report.ok and report.warnings[0].path == "ledger"
    assert library.archive.repair().ok and ledger.read_bytes() == sound
