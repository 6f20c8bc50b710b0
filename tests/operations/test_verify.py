"""Damage to an archive, and checking one against its source."""

import hashlib
import json
import os
import random

import pytest

import albumzip
from albumzip.archive import manifest
from albumzip.archive.catalog import Catalog
from albumzip.archive.decoder import Decoder
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.store import Store
from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.operations.compare import compare
from albumzip.reports import no_progress
from tests import photos
from tools.stress import faults

NOISE = {name: random.Random(name).randbytes(3000) for name in "abc"}


def flip(archive, needle):
    for pack in archive.glob("packs/*.zip"):
        data = bytearray(pack.read_bytes())
        if (at := data.find(needle)) >= 0:
            data[at + len(needle) // 2] ^= 1
            return pack.write_bytes(data)
    raise AssertionError("nothing to damage")


def test_random_bit_flips(tmp_path):
    tally = faults.flips(tmp_path, 30, seed=1, photos=3)
    assert tally["0 lost until repaired"] and tally["1 lost until repaired"]


def test_a_damaged_parent_costs_its_descendants_and_no_more(samples, cli, tmp_path):
    parents = {info.path: info.parent for info in albumzip.open_archive(samples).files()}
    root = next(path for path in parents.values() if path and not parents[path])
    catalog = Catalog.read(Store.open(samples))
    copy = catalog.best(catalog.latest(root).content)
    flip(samples, copy.load().picture.data)
    lost = {root}
    for _ in parents:
        lost |= {path for path, parent in parents.items() if parent in lost}
    failures = json.loads(cli("verify", samples, "--json", status=1).stdout)["failures"]
    assert {problem["path"] for problem in failures} & parents.keys() == lost
    assert root in cli("extract", samples, "-o", "out", status=1).stderr
    assert photos.read_tree(tmp_path / "out").keys() == parents.keys() - lost


@pytest.mark.parametrize("end", ["start", "end"])
def test_either_end_of_a_pack_can_be_lost(library, end):
    library.pack(NOISE)
    (pack,) = library.path.glob("packs/*.zip")
    data = pack.read_bytes()
    pack.write_bytes(bytes(200) + data[200:] if end == "start" else data[:-600])
    assert not library.archive.verify().ok and library.extracted() == NOISE
    assert library.archive.compact().ok and library.archive.verify().ok


def test_the_packs_alone_are_enough(library):
    library.pack(NOISE)
    for path in library.path.iterdir():
        if path.is_file():
            path.unlink()
    assert library.extracted() == NOISE and library.pack().unchanged == 3


def test_a_missing_pack_is_noticed(library, cli):
    library.pack({"a": NOISE["a"]})
    (first,) = library.path.glob("packs/*.zip")
    library.pack({"b": NOISE["b"]})
    first.unlink()
    for command in ("verify", "list", "compact"):
        assert "1 missing" in cli(command, library.path, status=1).stderr
    assert library.pack().files == 1
    cli("compact", library.path, "--accept-loss")
    cli("verify", library.path, "--against", library.source)


def test_an_unreadable_pack_is_named_and_never_deleted(library):
    library.pack({"a": NOISE["a"]})
    (first,) = library.path.glob("packs/*.zip")
    library.pack({"b": NOISE["b"]})
    first.write_bytes(b"junk")
    report = library.archive.extract(library.root / "out")
    assert [problem.path for problem in report.failures] == [f"packs/{first.name}"]
    assert photos.read_tree(library.root / "out") == {"b": NOISE["b"]}
    assert not library.archive.compact(accept_loss=True).ok and first.exists()


def test_damage_is_mended_from_the_source(library):
    library.pack(NOISE)
    flip(library.path, NOISE["b"])
    before = library.packs
    assert not library.archive.compact().ok and library.packs == before
    assert library.pack(reread=True).files == 1
    assert library.archive.compact().ok
    assert library.archive.verify().ok and library.extracted() == NOISE


def test_a_lossy_copy_never_passes_for_a_damaged_exact_one(library):
    library.pack({"a.jpg": photos.jpeg(photos.scene())})
    library.pack(exact=True)
    catalog = Catalog.read(Store.open(library.path))
    copy = catalog.best(catalog.latest("a.jpg").content)
    flip(library.path, copy.pack.blob(copy.content.data.base).data)
    assert "lossier" in library.archive.extract(library.root / "out").failures[0].message
    assert "a.jpg" in [problem.path for problem in library.archive.verify().failures]
    with pytest.raises(albumzip.DamageError):
        library.archive.read("a.jpg")


def test_a_newer_format(library, cli, monkeypatch):
    library.pack(NOISE)
    with monkeypatch.context() as patch:
        patch.setattr(manifest, "FORMAT", manifest.FORMAT + 1)
        Store.open(library.path).add(PendingPack([2]))
    before = library.packs
    for command in (["verify", library.path], ["compact", library.path], ["pack", "Photos"]):
        assert "newer albumzip" in cli(*command, status=2).stderr
    assert library.packs == before


def test_against_says_whether_the_source_may_go(library, cli):
    library.pack({"a.jpg": photos.jpeg(photos.scene()), **NOISE})
    assert "1 lossy, 3 byte for byte" in cli("verify", library.path, "--against", "Photos").stderr
    photos.write_tree(library.source, {"a": b"changed", "sub/new": b"1"})
    flip(library.path, NOISE["b"])
    messages = cli("verify", library.path, "--against", "Photos", status=1).stderr
    for line in (
        "a: differs",
        "sub/new: missing",
        "b: its copy in the archive is damaged",
        "Do not",
    ):
        assert line in messages


def problems(library, **options):
    report = library.archive.verify(library.source, **options)
    return {problem.path: problem.message for problem in report.failures}


def refuse_to_list(monkeypatch, name):
    def refusing(path, real=os.listdir):
        if os.path.basename(path) == name:
            raise PermissionError(13, "Permission denied")
        return real(path)

    monkeypatch.setattr(os, "listdir", refusing)


def test_remembered_excludes_do_not_let_a_folder_go(library, cli):
    library.pack({"a": b"1", "raw/b.dng": b"2", "c.tmp": b"3"}, exclude=["raw/", "*.tmp"])
    said = cli("verify", library.path, "--against", "Photos", status=1).stderr
    assert "(2): c.tmp, raw/b.dng" in said and "--exclude ''" in said and "Do not delete" in said
    said = cli("verify", library.path, "--against", "Photos", "--exclude", "[rc]*").stderr
    assert "Not checked: 2 files" in said and "every file" not in said
    library.pack(exclude=[""])
    assert not problems(library)


@pytest.mark.parametrize("remembered", [True, False])
def test_the_remembered_patterns_excuse_a_file_once_the_user_repeats_them(library, remembered):
    library.pack({"a": b"1", "b.tmp": b"2"}, exclude=["*.tmp"])
    report, sound = albumzip.VerifyReport(), {hashlib.sha256(b"1").hexdigest(): False}
    places = Catalog.read(Store.open(library.path)), library.path, library.source, ""
    compare(*places, Excludes(["*.tmp"]), sound, report, no_progress, remembered)
    assert (report.ok, report.files, report.excluded) == (not remembered, 1, 1)


def test_a_file_that_was_packed_before_it_was_excluded_is_checked(library):
    library.pack({"a": b"1", "raw/b": b"2"}, into="card")
    library.pack(exclude=["raw/"], into="card")
    assert not problems(library, into="card")
    photos.write_tree(library.source, {"raw/b": b"edited"})
    assert "card/raw/b" in problems(library, into="card")[str(library.source)]


def test_an_unreadable_folder_is_never_passed_over(library, monkeypatch):
    library.pack({"a": b"1", "locked/b": b"2"}, exclude=["locked/"])
    refuse_to_list(monkeypatch, "locked")
    assert "(1): locked" in problems(library)[str(library.source)]
    assert problems(library, exclude=[]) == {"locked": "Permission denied"}
    assert library.archive.verify(library.source, exclude=["lock*"]).excluded == 1


@pytest.mark.parametrize("target", ["../drive", "../drive/2019/b", "../links", ".."])
def test_a_link_to_files_outside_fails_until_they_are_packed(library, target):
    drive = photos.write_tree(library.root / "drive", {"2019/b": b"2"})
    (drive / "circle").symlink_to(drive)
    (library.root / "links").mkdir()
    (library.root / "links/further").symlink_to(drive)
    (library.source / "old").symlink_to(target)
    library.pack({"a": b"1"})
    assert f"lacks {drive / '2019/b'}" in problems(library)["old"]
    assert not problems(library, exclude=["old"])
    albumzip.pack(drive, library.path, into="drive")
    assert not problems(library)


def test_a_linked_folder_that_cannot_be_read_fails(library, monkeypatch):
    (library.source / "old").symlink_to(photos.write_tree(library.root / "drive", {"b": b"2"}))
    library.pack()
    refuse_to_list(monkeypatch, "drive")
    assert "Permission denied" in problems(library)["old"]


def test_links_that_show_no_other_file_let_a_folder_go(library):
    os.mkfifo(library.root / "pipe")
    inside = "sub", "sub/a", ".", "nowhere", "link4", "link4/x"
    for number, target in enumerate([*inside, library.path, "../pipe", "../usb/x"]):
        (library.source / f"link{number}").symlink_to(target)
    library.pack({"sub/a": b"1"})
    report = library.archive.verify(library.source)
    (warning,) = report.warnings
    assert report.ok and warning.path == "link8" and "mounted" in warning.message


def test_an_archive_that_is_also_mounted_inside_the_folder_fails(library, monkeypatch):
    library.pack({"a": b"1"})
    mount = library.source / "mount"
    mount.mkdir()
    monkeypatch.setattr(scan, "same_place", lambda a, b: (a, b) == (mount, library.path))
    assert "deleted with it" in problems(library)[str(mount)]


def test_files_that_arrive_or_change_during_the_check_fail(library, monkeypatch):
    def disturbed(found, real=scan.read_parts):
        if found.path == "b":
            photos.write_tree(library.source, {"a": b"edited", "new": b"3"})
        return real(found)

    library.pack({"a": b"1", "b": b"2"})
    monkeypatch.setattr(scan, "read_parts", disturbed)
    assert problems(library).keys() == {"a", "new"}


@pytest.fixture
def decoded(monkeypatch):
    """The hashes of the files that get decoded."""
    hashes, real = [], Decoder.file
    monkeypatch.setattr(Decoder, "file", lambda self, c: hashes.append(c.sha256) or real(self, c))
    return hashes


def test_a_quick_check_decodes_only_what_may_be_damaged(library, decoded):
    library.pack({"sound": b"1"})
    library.pack(NOISE)
    report = library.archive.verify(quick=True)
    assert (report.ok, report.check, report.files, decoded) == (True, "quick", len(NOISE) + 1, [])
    name, data = next(iter(NOISE.items()))
    flip(library.path, data)
    report = library.archive.verify(quick=True)
    assert name in [problem.path for problem in report.failures] and report.files == len(NOISE)
    assert photos.sha256(b"1") not in decoded


def test_a_quick_check_finds_the_lack_of_data_that_a_lost_pack_held(library):
    library.pack({"a": b"1"})
    first = library.newest_pack
    library.pack({"copy": b"1"})
    first.unlink()
    library.archive.compact(accept_loss=True)
    assert [problem.path for problem in library.archive.verify(quick=True).failures] == ["copy"]


def test_a_quick_check_finds_that_only_a_lossier_copy_is_left(library):
    library.pack({"a.jpg": photos.jpeg(photos.scene())}, parity=0)
    library.pack(exact=True)
    best = library.archive._catalog.best(photos.sha256(photos.jpeg(photos.scene())))
    flip(library.path, best.load().image.data.base.data)
    failures = library.archive.verify(quick=True).failures
    assert any(each.path == "a.jpg" and "lossier" in each.message for each in failures)


def test_a_sample_is_drawn_anew_and_patterns_decode_their_files(library, decoded, cli):
    library.pack({f"{number}.txt": b"%d" % number for number in range(200)})
    assert [library.archive.verify(sample=5).decoded for _ in range(2)] == [10, 10]
    assert len(decoded) == 20 and len(set(decoded)) > 10
    assert library.archive.verify(patterns=["7.txt"]).files == 1
    assert decoded[20:] == [photos.sha256(b"7")]
    last_line = cli("verify", library.path, "--sample", "1%").stderr.splitlines()[-1]
    assert "sample" in last_line and "2 files" in last_line


@pytest.mark.parametrize(
    "options",
    [
        {"sample": 0},
        {"sample": float("nan")},
        {"quick": True, "patterns": "a"},
        {"quick": True, "against": "."},
    ],
    ids=str,
)
def test_a_check_that_would_promise_too_much_is_refused(library, options):
    library.pack({"a": b"1"})
    with pytest.raises(albumzip.AlbumzipError):
        library.archive.verify(**options)
