"""Two copies of an archive, kept in step by sync."""

import itertools
import json
import os
import random
import shutil
from pathlib import Path

import pytest

import albumzip
from albumzip.archive import packwriter, scrubbing
from albumzip.archive.packreader import Pack, name_for
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.disk import drives
from albumzip.packer.routes.exact import code_bytes
from tests import photos
from tests.conftest import Library
from tests.operations.test_repair import largest, spoil
from tests.photos import GOLDEN

X, Y = photos.retakes()
NOISE = random.Random(0).randbytes(30_000)


@pytest.fixture
def other(library):
    """A second machine, with a source of its own."""
    (library.root / "second").mkdir()
    return Library(library.root / "second")


def state(library):
    archive = library.archive
    assert archive.verify().ok
    files = [
        (i.path, i.version, archive.read(i.path, version=i.version))
        for i in archive.files(all_versions=True)
        if not i.link
    ]
    return files, archive.snapshots()


def test_both_sides_get_what_the_other_added_and_removed(library, other, cli):
    library.pack({"a": b"1", "b": b"2", "c": b"3"})
    assert "Added 3 files" in cli("sync", library.path, other.path).stderr
    other.pack({"d": b"4"})
    other.archive.remove(["a"])
    library.pack({"e": b"5"})
    library.archive.remove(["b"])
    before = photos.read_tree(library.root)
    plan = json.loads(cli("sync", library.path, other.path, "--dry-run", "--json").stdout)
    assert (plan["removed_from_archive"], plan["removed_from_other"]) == (["a"], ["b"])
    assert photos.read_tree(library.root) == before
    assert f"removing from {other.path}: b" in cli("sync", library.path, other.path).stderr
    assert state(library) == state(other) and other.extracted().keys() == {"c", "d", "e"}
    packs = library.packs
    report = other.archive.sync(library.path)
    assert report.ok and not report.copied_bytes and library.packs == other.packs == packs
    assert not other.archive.verify().unprotected


@pytest.mark.parametrize(("typed", "status", "left"), [(b"\n", 2, {"a", "b"}), (b"y\n", 0, {"b"})])
def test_a_terminal_is_asked_before_a_file_is_removed(library, other, typed, status, left):
    library.pack({"a": b"1", "b": b"2"})
    library.archive.sync(other.path)
    library.archive.remove(["a"])
    assert photos.on_terminal(["sync", library.path, other.path], typed)[0] == status
    assert other.extracted().keys() == left


def test_compacted_packs_stay_away_and_free_the_other_copy(library, other):
    library.pack({"secret": NOISE, "b": b"2"})
    library.archive.sync(other.path)
    library.archive.remove(["secret"])
    library.archive.compact()
    packs = library.packs
    assert other.archive.sync(library.path).freed_bytes > len(NOISE)
    assert library.packs == other.packs == packs


@pytest.mark.parametrize("mode", [{"exact": True}, {"quality": 70}], ids=str)
def test_a_photo_coded_from_what_the_other_copy_compacted_away(library, other, mode):
    library.pack({"x.jpg": X, "big": NOISE}, **mode)
    library.archive.sync(other.path)
    library.archive.remove(["x.jpg", "big"])
    library.archive.compact()
    other.pack({"y.jpg": Y})
    assert other.archive.files(["y.jpg"])[0].parent
    expected = {"y.jpg": other.archive.read("y.jpg")}
    assert library.archive.sync(other.path).ok and library.packs == other.packs
    assert library.extracted() == expected and NOISE not in b"".join(other.packs.values())


def test_copies_that_each_compacted_their_own_way(library, other):
    library.pack({name: name.encode() * 99 for name in "abc"})
    library.archive.sync(other.path)
    for side, name in ((library, "a"), (other, "b")):
        side.archive.remove([name])
        side.archive.compact()
    for _ in range(2):
        assert library.archive.sync(other.path).ok and state(library) == state(other)
        assert library.archive.compact().ok and other.archive.compact().ok
    assert other.extracted() == {"c": b"c" * 99}


@pytest.mark.parametrize("order", list(itertools.permutations([(0, 1), (1, 2), (2, 0)]))[::2])
def test_three_copies_agree_in_any_order(library, order):
    library.pack({"a": b"1", "b": b"2", "c": b"3"}, parity=0)
    sides = [library]
    for name in ("second", "third"):
        (library.root / name).mkdir()
        sides.append(Library(library.root / name))
        library.archive.sync(sides[-1].path)
    for side, name in zip(sides, "ab", strict=False):
        side.archive.remove([name])
        side.archive.compact()
    sides[2].pack({"copy of a": b"1", "c": b"edited"})
    for first, second in order:
        assert sides[first].archive.sync(sides[second].path).ok
    assert state(sides[0]) == state(sides[1]) == state(sides[2])
    assert library.extracted() == {"copy of a": b"1", "c": b"edited"}


@pytest.mark.parametrize("harm", ["rot", "emptied", "deleted", "parity"])
def test_either_side_is_mended_from_the_other(library, other, harm):
    library.pack({"a": NOISE})
    library.pack({"b": NOISE[::-1]})
    library.archive.sync(other.path)
    sound = photos.read_tree(library.path / "packs")
    for side, name in zip((library, other), library.packs, strict=True):
        pack = side.path / "packs" / name
        if harm == "deleted":
            pack.unlink()
        elif harm == "emptied":
            pack.write_bytes(b"")
        else:
            spoil(pack if harm == "rot" else Path(f"{pack}.par2"), 2000, length=20_000)
    assert library.archive.sync(other.path).ok
    assert (
        photos.read_tree(library.path / "packs") == photos.read_tree(other.path / "packs") == sound
    )


def test_rot_in_a_large_archive_is_found_in_turn_or_after_verify(library, other, monkeypatch):
    library.pack({"a": NOISE})
    library.archive.sync(other.path)
    library.archive.sync(other.path)
    monkeypatch.setattr(scrubbing, "_SCRUBBED_BYTES", 0)
    read, real = [], Pack.is_intact
    monkeypatch.setattr(Pack, "is_intact", lambda self: read.append(self) or real(self))
    assert library.archive.sync(other.path).ok and not read
    assert library.archive.sync(other.path, reread=True).ok and len(read) == 2
    monkeypatch.setattr(scrubbing, "_status", lambda pack: "rot changes no date")
    library.archive.sync(other.path)
    spoil(largest(other.path), 9000)
    assert not library.archive.sync(other.path).mended and not other.archive.verify().ok
    assert library.archive.sync(other.path).mended == 1


def test_damage_is_not_copied_and_frees_nothing(library, other):
    library.pack({"a": NOISE, "b": b"2"}, parity=0)
    library.archive.sync(other.path)
    library.pack({"c": NOISE[::-1]})
    spoil(library.newest_pack, 9000)
    report = library.archive.sync(other.path)
    assert not report.ok and "damaged" in report.failures[0].message
    assert other.archive.verify().ok and other.extracted() == {"a": NOISE, "b": b"2"}


def test_an_unrelated_archive_is_refused_unless_told(library, other):
    library.pack({"a": b"1"})
    other.pack({"b": b"2"})
    before = photos.read_tree(library.root)
    with pytest.raises(albumzip.AlbumzipError, match="--merge-unrelated"):
        library.archive.sync(other.path)
    assert photos.read_tree(library.root) == before
    assert library.archive.sync(other.path, merge_unrelated=True).ok
    assert other.extracted() == {"a": b"1", "b": b"2"} and library.archive.sync(other.path).ok


def test_a_drive_that_is_not_mounted_is_refused_unless_told(library, monkeypatch):
    def refused(path, cause):
        with pytest.raises(albumzip.AlbumzipError, match=cause):
            library.archive.sync(path)
        assert not path.exists() or not os.listdir(path)

    library.pack({"a": b"1"})
    drive = library.root / "usb"
    refused(drive / "copy", "does not exist")
    drive.mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(drives, "_MOUNT_FOLDERS", [library.root.resolve()])
        refused(drive / "copy", "no drive is mounted")
    with monkeypatch.context() as patch:
        (library.root / "fstab").write_text(
            f"# drives\nLABEL=x {drive.resolve()} ext4 noauto 0 0\n"
        )
        patch.setattr(drives, "_FSTAB", library.root / "fstab")
        refused(drive / "copy", "no drive is mounted")
    assert library.archive.sync(drive / "copy").ok
    shutil.rmtree(drive / "copy")
    refused(drive / "copy", "is gone")
    assert library.archive.sync(drive / "copy", create=True).ok


@pytest.mark.parametrize("name", ["Photos.albumzip", "link", "Photos.albumzip/packs", "Photos"])
def test_what_is_no_second_copy_is_refused(library, name):
    library.pack({"a": b"1"})
    (library.root / "link").symlink_to(library.path)
    with pytest.raises(albumzip.AlbumzipError, match=r"itself|not an albumzip archive"):
        library.archive.sync(library.root / name, create=True)


def test_stopped_at_each_step_both_sides_are_sound(library, other, stopped_at, monkeypatch):
    monkeypatch.setattr(packwriter, "_FULL_RECORDS", 2)
    library.pack({"a": b"1", "b": b"2"}, parity=0)
    library.archive.sync(other.path)
    library.archive.remove(["a"])
    library.archive.compact()
    other.pack({"copy of a": b"1", "c": b"3"})
    for steps in itertools.count():
        paths = [shutil.copytree(s.path, s.root / f"at {steps}") for s in (library, other)]
        was_stopped = stopped_at(steps, lambda p=paths: albumzip.open_archive(p[0]).sync(p[1]))
        archives = list(map(albumzip.open_archive, paths))
        assert all(a.verify().ok and a.read("b") == b"2" for a in archives)
        assert archives[1].read("copy of a") == b"1" and archives[0].sync(paths[1]).ok
        for archive in map(albumzip.open_archive, paths):
            held = {info.path: archive.read(info.path) for info in archive.files()}
            assert held == {"b": b"2", "c": b"3", "copy of a": b"1"}
        if not was_stopped:
            break
    assert steps > 12


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_copy_of_an_old_archive_keeps_its_format(library, other, name):
    shutil.copytree(GOLDEN / name, library.path)
    assert library.archive.sync(other.path).ok and other.packs == library.packs
    assert other.packs.keys() == {path.name for path in (GOLDEN / name).glob("packs/*.zip")}


def test_a_compaction_of_format_2_is_recognised(library, other):
    """The compacted copy was made by the release that wrote format 2."""
    shutil.copytree(GOLDEN / "format-2-compacted", library.path)
    shutil.copytree(GOLDEN / "format-2-stale", other.path)
    report = other.archive.sync(library.path)
    assert report.ok and report.removed_from_archive == ["removed"] and library.packs == other.packs
    assert other.extracted() == {"kept": b"kept", "added here": b"here", "added there": b"there"}
    for name in other.packs:  # two of them have the same serial
        copy = shutil.copytree(other.path, other.root / name)
        for path in copy.glob(f"packs/{name}*"):
            path.unlink()
        assert albumzip.open_archive(copy).problems


@pytest.mark.parametrize("harm", ["rot", "emptied", "beyond repair"])
def test_damage_in_a_replaced_pack_that_a_new_file_needs(library, other, harm):
    library.pack({"x": NOISE, "b": b"2"}, parity=0 if harm == "beyond repair" else 100)
    library.archive.sync(other.path)
    library.archive.remove(["x"])
    library.archive.compact()
    old, sound = other.newest_pack, other.newest_pack.read_bytes()
    other.pack({"y": NOISE})
    old.write_bytes(b"") if harm == "emptied" else spoil(old, 9000)
    for _ in range(2 * (harm == "beyond repair")):
        assert "y" in [problem.path for problem in library.archive.sync(other.path).failures]
    if harm == "beyond repair":
        old.write_bytes(sound)
    assert library.archive.sync(other.path).ok and library.extracted() == {"b": b"2", "y": NOISE}


def test_the_sound_files_of_a_pack_beyond_repair_are_copied_once(library, other):
    library.pack({"a": NOISE, "b": b"2", "c": b"3"}, parity=0)
    spoil(library.newest_pack, 9000)
    report = library.archive.sync(other.path)
    assert not report.ok and report.added_to_other == 2 and other.archive.read("c") == b"3"
    packs = other.packs
    assert all(name_for(other.path / "packs" / name) == name for name in packs)
    assert not library.archive.sync(other.path).ok and other.packs == packs


def test_a_pack_that_was_given_up_and_came_back_is_missed_again(library, other):
    library.pack({"a": b"1"})
    library.pack({"b": NOISE})
    library.archive.sync(other.path)
    name = library.newest_pack.name
    for side in (library, other):
        (side.path / "packs" / name).unlink()
        assert side.archive.problems and side.archive.compact(accept_loss=True).ok
        assert not side.archive.problems
        assert library.archive.sync(other.path).ok and side.archive.read("b") == NOISE


def test_an_old_pack_of_the_other_copy_does_not_mask_a_missing_one(library, other):
    shutil.copytree(GOLDEN / "format-2-stale", library.path)
    shutil.copytree(GOLDEN / "format-2-compacted", other.path)
    name = library.newest_pack.name
    library.newest_pack.unlink()
    shutil.copytree(other.path / "packs", library.path / "packs", dirs_exist_ok=True)
    assert name in library.archive.problems[0].message
    assert not library.archive.repair(other.path).ok and not library.archive.sync(other.path).ok


def test_files_of_format_1_with_one_name_and_tick_are_told_apart(library, other):
    for side, data in ((library, b"ours"), (other, b"theirs")):
        store = Store.open_or_create(side.path)
        store.add(PendingPack([1]))
        entry = Entry("IMG", 2, 0, 0o644, len(data), photos.sha256(data))
        store.add(PendingPack([2], [code_bytes(data)], [entry]))
    with pytest.raises(albumzip.AlbumzipError, match="cannot be merged"):
        library.archive.sync(other.path)
    library.archive.remove(["IMG"])
    assert library.archive.compact().ok and library.archive.sync(other.path).ok
    assert other.archive.compact().ok and library.extracted() == {"IMG": b"theirs"}


def test_two_removals_that_add_up_to_the_last_copy_need_a_yes(library, other, cli):
    library.pack({"x": b"photo", "y": b"photo", "z": b"3"})
    library.archive.sync(other.path)
    library.archive.remove(["x", "z"])
    other.archive.remove(["y"])
    assert library.archive.sync(other.path, dry_run=True).last_copies == ["x", "y"]
    assert "last copy" in cli("sync", library.path, other.path, status=2).stderr
    assert other.archive.read("x") == b"photo"
    cli("sync", library.path, other.path, "--yes")
    assert not other.archive.files()


def test_sync_tells_of_new_settings_and_of_a_removed_file_that_is_still_in_a_source(library, other):
    library.pack({"a": b"1"}, exact=True)
    library.archive.sync(other.path)
    library.archive.remove(["a"])
    other.pack({"a": b"1"}, quality=60)
    albumzip.pack(library.source, other.path)
    settings = library.archive.sync(other.path, dry_run=True).warnings[0]
    assert settings.path == str(library.path) and "lossy at quality 60" in settings.message
    third = shutil.copytree(library.path, library.root / "third")
    library.pack({"b": b"2"})
    albumzip.open_archive(third).sync(library.path)
    library.archive.remove(["b"])
    photos.write_tree(library.source, {"c": b"3"})
    albumzip.pack(library.source, third)
    assert "pack again" in library.archive.sync(third).warnings[0].message


@pytest.mark.parametrize(
    ("name", "first", "ours", "theirs", "plain"),
    [
        ("a.xmp", b"old", b"caption", b"keywords", b"keywords"),
        ("a.jpg", None, X, X[:9000], X),
        ("a.jpg", None, X[:9000], X, X),
    ],
    ids=["two edits", "the later is cut off", "the earlier is cut off"],
)
def test_a_name_that_changed_in_both_copies_shows_both(
    library, other, name, first, ours, theirs, plain
):
    library.pack({name: first} if first else {"b": b"2"}, exact=True, effort="fast")
    library.archive.sync(other.path)
    library.pack({name: ours}, effort="fast")
    other.pack({name: theirs}, effort="fast")
    assert "both copies" in library.archive.sync(other.path).warnings[0].message
    files = other.extracted()
    assert files[name] == plain and {ours, theirs} <= set(files.values())
    assert len(other.archive.files([name], all_versions=True)) == 2 + bool(first)
    assert not library.archive.sync(other.path).warnings and state(library) == state(other)


def test_new_tags_on_a_lossy_photo_do_not_hide_its_exact_copy(library, other):
    library.pack({"x.jpg": X}, effort="fast")
    library.archive.sync(other.path)
    library.pack(exact=True, effort="fast")
    other.pack({"x.jpg": photos.with_segments(X, (0xFE, b"rated"))})
    assert library.archive.sync(other.path).ok
    files = other.extracted()
    assert files.pop("x.jpg") == X and b"rated" in files.popitem()[1]
