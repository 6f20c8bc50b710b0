import errno
import io
import json
import random
import shutil
import subprocess
import tempfile

import pytest

import albumzip
from albumzip.archive import parity
from albumzip.disk import salvage
from tests import photos
from tools.stress import faults

NOISE = {name: random.Random(name).randbytes(30_000) for name in "abc"}


def spoil(pack, *places, length=9):
    data = bytearray(pack.read_bytes())
    for at in places:
        data[at : at + length] = bytes(length)
    pack.write_bytes(data)


def largest(root):
    return max(root.glob("packs/*.zip"), key=lambda path: path.stat().st_size)


def test_four_lost_sectors_anywhere(tmp_path):
    assert faults.sectors(tmp_path, 4, seed=1).total() == 4


@pytest.mark.parametrize("size", [5_000_000, 8_192_000, 8_192_001, 12_288_001, 33 << 20, 300 << 20])
def test_large_packs_get_eight_slices_within_two_percent(size):
    slice_size, count = parity._slices(size, 1)
    checksums = 2 * (20 * -(-size // slice_size) + 600)
    assert count >= 8 and 0.01 <= (count * (slice_size + 68) + checksums) / size <= 0.02


def test_verify_names_the_command_that_repairs(library, cli):
    library.pack(NOISE)
    sound = library.packs
    spoil(largest(library.path), 40_000)
    assert (
        f"can be repaired: albumzip repair {library.path}"
        in cli("verify", library.path, status=1).stderr
    )
    assert library.packs != sound
    assert json.loads(cli("repair", library.path, "--json").stdout)["files"] == 1
    assert library.packs == sound and "Mended nothing" in cli("repair", library.path).stderr
    assert len(list((library.path / "packs").iterdir())) == 2


def test_stock_par2_mends_a_pack(library, program):
    stock = shutil.which("par2", path="/usr/bin:/usr/local/bin") or program("par2")
    library.pack(NOISE)
    sound, pack = library.packs, largest(library.path)
    spoil(pack, 0, length=4096)
    subprocess.run([stock, "repair", f"{pack.name}.par2"], cwd=pack.parent, check=True)
    assert library.packs == sound and library.archive.verify().ok


def test_what_cannot_be_mended_is_left_as_it_is(library, cli):
    library.pack(NOISE)
    spoil(largest(library.path), 10_000, 40_000, 70_000)
    before = photos.read_tree(library.path)
    assert "cannot be repaired" in cli("verify", library.path, status=1).stderr
    assert "--from" in cli("repair", library.path, status=1).stderr
    assert photos.read_tree(library.path) == before


def test_a_wrong_result_of_par2_replaces_nothing(library, monkeypatch):
    library.pack(NOISE)
    spoil(largest(library.path), 40_000)
    before = library.packs
    monkeypatch.setattr(parity, "recovered", lambda name, damaged, _: damaged[:-1] + b"!")
    assert not library.archive.repair().ok and library.packs == before


def test_a_damaged_pack_gets_no_parity_of_its_damage(library):
    library.pack(NOISE, parity=0)
    spoil(largest(library.path), 40_000)
    assert not library.archive.repair().ok and not list(library.path.glob("packs/*.par2"))


@pytest.mark.parametrize("at", [0, 60, -30, -700])
def test_the_structure_of_a_pack_needs_no_parity(library, at):
    library.pack(NOISE, parity=0)
    sound = library.packs
    spoil(largest(library.path), at)
    assert library.packs != sound and library.archive.repair().ok and library.packs == sound


@pytest.mark.parametrize("at", [0, 200, 3000, -20])
def test_damaged_parity_is_found_and_written_again(library, at):
    library.pack(NOISE)
    (guard,) = library.path.glob("packs/*.par2")
    sound = guard.read_bytes()
    spoil(guard, at)
    assert library.archive.verify().repairable == [f"packs/{guard.name}"]
    assert library.archive.repair().protected == 1 and guard.read_bytes() == sound


def test_parity_with_a_damaged_start_still_repairs(library):
    library.pack(NOISE)
    sound = photos.read_tree(library.path)
    spoil(largest(library.path), 40_000)
    spoil(next(library.path.glob("packs/*.par2")), 0, length=600)
    assert library.archive.repair().ok and photos.read_tree(library.path) == sound


def test_two_damaged_copies_make_a_sound_one(library, cli):
    library.pack(NOISE, parity=0)
    sound, other = library.packs, shutil.copytree(library.path, library.root / "other")
    spoil(largest(library.path), 0, 10_000, length=5000)
    spoil(largest(other), 70_000)
    before = photos.read_tree(other)
    cli("repair", library.path, "--from", other)
    assert library.packs == sound and photos.read_tree(other) == before


@pytest.mark.parametrize("harm", ["spoiled", "missing", "missing, packs alone"])
@pytest.mark.parametrize("compacted", [False, True])
def test_from_a_copy_even_if_that_was_compacted(library, harm, compacted):
    library.pack({**NOISE, "junk": b"junk"})
    first = largest(library.path)
    library.pack({"d": b"d"})
    library.archive.remove(["junk"])
    other = shutil.copytree(library.path, library.root / "other")
    if compacted:
        albumzip.open_archive(other).compact()
    spoil(first, 10_000, 40_000, 70_000) if harm == "spoiled" else first.unlink()
    if "alone" in harm:
        for path in [*library.path.glob("ledger*"), *library.path.glob("packs/*.par2")]:
            path.unlink()
    assert not library.archive.verify().ok and library.archive.repair(other).ok
    assert library.archive.verify().ok and NOISE.items() <= library.extracted().items()


def test_a_copy_shows_that_the_newest_pack_is_gone(library):
    library.pack({"a": b"1"}, parity=0)
    older = shutil.copytree(library.path / "packs", library.root / "older/packs").parent
    library.pack({"b": b"2"})
    archive = albumzip.open_archive(older)
    assert archive.repair(library.path).files == 1 and archive.read("b") == b"2"


@pytest.mark.parametrize("kin", [False, True])
def test_another_archives_pack_never_stands_in(library, kin):
    library.pack({"a": b"1"}, parity=0)
    other, first = library.root / "other", set(library.packs)
    if kin:
        shutil.copytree(library.path, other)
    for number in range(2):
        albumzip.pack(photos.write_tree(library.root / "s", {"x": b"%d" % number}), other)
    library.pack({"b": b"2"})
    (library.path / "packs" / (set(library.packs) - first).pop()).unlink()
    assert not library.archive.repair(other).ok and set(library.packs) == first


def test_a_small_pack_comes_back_from_its_parity_alone(library):
    library.pack({"a": b"1"})
    largest(library.path).unlink()
    assert library.archive.repair().ok and library.extracted() == {"a": b"1"}


def test_parity_is_remembered_and_follows_compaction(library):
    first = library.pack(NOISE, parity=20)
    second = library.pack({"d": NOISE["a"][::-1]})
    assert first.parity_bytes > 18_000 and second.settings.parity == 20
    library.archive.remove(["a"])
    library.archive.compact()
    guards = {path.stem: path.stat().st_size for path in library.path.glob("packs/*.par2")}
    assert guards.keys() == library.packs.keys() and sum(guards.values()) > 18_000


def test_without_par2_pack_warns_once_and_repair_catches_up(library, monkeypatch):
    monkeypatch.setattr("albumzip.archive.packwriter._FULL_BYTES", 1000)
    with monkeypatch.context() as patch:
        patch.setattr(parity, "program", lambda: None)
        report = library.pack(NOISE)
    assert report.ok and ["not installed" in each.message for each in report.warnings] == [True]
    assert library.archive.verify().unprotected == library.archive.repair().protected > 2


@pytest.mark.parametrize("percent", [-1, 101, float("nan")])
def test_an_impossible_parity(library, percent):
    with pytest.raises(albumzip.AlbumzipError, match="parity"):
        library.pack(parity=percent)


def test_sectors_that_give_read_errors_are_repaired(library, monkeypatch):
    class Failing(io.FileIO):
        def read(self, length):
            if str(self.name).endswith(".zip") and self.tell() <= 41_000 < self.tell() + length:
                raise OSError(errno.EIO, "Input/output error")
            return super().read(length)

    library.pack(NOISE)
    sound = library.packs
    spoil(largest(library.path), 41_000)
    monkeypatch.setattr(salvage, "FileIO", Failing)
    assert library.archive.repair().files == 1 and library.packs == sound


def test_a_full_temporary_folder_does_not_make_damage_unrepairable(library, monkeypatch):
    library.pack(NOISE)
    sound, usage, cramped = library.packs, shutil.disk_usage, [tempfile.gettempdir()]
    spoil(largest(library.path), 40_000)

    def little_room(path):
        return usage(path)._replace(free=1000) if not cramped or path in cramped else usage(path)

    monkeypatch.setattr(shutil, "disk_usage", little_room)
    assert library.archive.verify().repairable
    cramped.clear()  # now no place has room
    report = library.archive.verify()
    assert not report.ok and not report.unrepairable and "TMPDIR" in report.warnings[0].message
    assert "may yet mend it" in library.archive.repair().failures[0].message
    cramped.append(tempfile.gettempdir())
    assert library.archive.repair().ok and library.packs == sound


def test_without_par2_damage_is_not_called_unrepairable(library, monkeypatch):
    library.pack(NOISE)
    spoil(largest(library.path), 40_000)
    monkeypatch.setattr(parity, "program", lambda: None)
    assert not library.archive.verify().unrepairable
    assert "par2 is not installed" in library.archive.repair().failures[0].message


def test_a_pack_under_another_packs_name_is_not_overwritten(library):
    library.pack({"a": b"1"}, parity=0)
    first, copy = library.newest_pack, shutil.copytree(library.path, library.root / "copy")
    library.pack({"b": b"2"})
    library.newest_pack.replace(first)
    assert library.archive.repair(copy).ok and library.extracted() == {"a": b"1", "b": b"2"}


def test_repair_says_that_a_stale_copy_may_bring_removed_files_back(library):
    library.pack(NOISE)
    stale = shutil.copytree(library.path, library.root / "stale")
    library.archive.remove(["a"])
    library.archive.compact()
    largest(library.path).unlink()
    report = library.archive.repair(stale)
    assert "removed may be back" in report.warnings[0].message
    assert library.archive.read("b") == NOISE["b"]
