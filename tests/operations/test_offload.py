"""What offload deletes, what it keeps, and what it refuses."""

import itertools
import json
import os
import random
import shutil
from collections import namedtuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

import albumzip
from albumzip.disk import note
from albumzip.disk.companions import shot_name
from albumzip.operations.offload import rounds
from tests import photos
from tests.photos import read_tree, write_tree
from tools.stress import faults

PHOTO = photos.jpeg(photos.scene())
Usage = namedtuple("Usage", "total used free")


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def offload(library, files=None, **options):
    write_tree(library.source, files or {})
    options = {"single_copy": "copies" not in options, "parity": 0, **options}
    return albumzip.offload(library.source, library.path, **options)


def left(library):
    return {path: data for path, data in read_tree(library.source).items() if path != note.NAME}


def reasons(report):
    return {problem.path: problem.message for problem in report.kept}


@pytest.fixture
def before_proof(monkeypatch):
    """Run an action once, when the first packs have been written and copied."""

    def install(action):
        real, actions = rounds.prove, [action]

        def prove(*arguments):
            while actions:
                actions.pop()()
            return real(*arguments)

        monkeypatch.setattr(rounds, "prove", prove)

    return install


@pytest.fixture
def small_drive(library, monkeypatch):
    """Let the library's folder have only so much free space. Returns the least that it had."""

    def used():
        return sum(path.stat().st_size for path in library.root.rglob("*") if path.is_file())

    def install(free):
        library.pack(exclude=["*"], parity=0)  # so that the archive's documents are there
        total, lowest, real = used() + free, [free], rounds.prove

        def prove(*arguments):
            lowest[0] = min(lowest[0], total - used())
            return real(*arguments)

        monkeypatch.setattr(rounds, "prove", prove)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: Usage(total, 0, total - used()))
        return lowest

    return install


def test_files_go_once_both_copies_have_them(library):
    files, copy = {"a/b/c.jpg": PHOTO, "a/notes": b"text", "empty": b""}, library.root / "copy"
    report = offload(library, files, copies=[copy])
    assert report.ok and sorted(report.deleted) == sorted(files) and report.lossy == 1
    assert report.deleted_bytes == len(PHOTO) + 4 > report.freed_bytes > 0
    assert any("same device" in problem.message for problem in report.warnings)
    assert os.listdir(library.source) == [note.NAME]
    text = (library.source / note.NAME).read_text()
    assert all(f"albumzip extract {each} -o" in text for each in (library.path, copy))
    back = library.extracted()
    assert back.keys() == files.keys() and photos.score_of(PHOTO, back["a/b/c.jpg"]) >= 80
    assert albumzip.open_archive(copy).files() == library.archive.files()


def test_offloaded_files_stay_in_later_snapshots(library):
    library.pack({"old": b"1", "deleted by hand": b"2"})
    (library.source / "deleted by hand").unlink()
    offload(library, {"d/new": b"3"})
    packs = library.packs
    assert offload(library).ok and library.pack().files == 0 and library.packs == packs
    assert library.archive.verify(library.source).ok
    library.pack({"later": b"4"})
    assert library.extracted(snapshot="latest") == {"old": b"1", "d/new": b"3", "later": b"4"}
    marks = {info.path: (info.gone, info.offloaded) for info in library.archive.files()}
    assert marks["old"] == (False, True) and marks["deleted by hand"] == (True, False)


def test_a_new_file_never_hides_an_offloaded_one(library):
    offload(library, {"IMG_1.xmp": b"of the first card"})
    offload(library, {"IMG_1.xmp": b"of the second card"})
    assert set(library.extracted().values()) == {b"of the first card", b"of the second card"}


def test_what_stays(library, tmp_path):
    write_tree(tmp_path / "elsewhere", {"behind": b"1"})
    (library.source / "link").symlink_to(tmp_path / "elsewhere")
    albumzip.pack(tmp_path / "elsewhere", library.source / "other.albumzip", parity=0)
    write_tree(library.source, {"x.photoslibrary/a": b"2", ".stfolder/a": b"3", "c.lrcat": b"4"})
    write_tree(library.source, {"IMG_1.CR2": b"5", "IMG_1.CR2.xmp": b"6", "IMG_1.JPG": b"7"})
    staying = read_tree(library.source)
    library.path = library.source / "inside.albumzip"
    report = offload(library, {"IMG_2.CR2": b"8"}, exclude=["*.xmp"])
    assert report.ok and report.deleted == ["IMG_2.CR2"]
    assert staying.items() <= left(library).items() and (library.source / "link/behind").exists()
    assert reasons(report)["IMG_1.JPG"] == "it belongs with IMG_1.CR2.xmp, which stays"
    assert any("Syncthing" in problem.message for problem in report.warnings)
    assert {info.path for info in library.archive.files()} == {"IMG_2.CR2", "link"}


def test_until_takes_whole_shots_and_loses_no_newer_file_from_the_snapshot(library):
    new = {"new.jpg": photos.dated("2021:01:01 00:00:00"), "new.mov": b"1", "recent": b"2"}
    library.pack(new, exact=True)
    os.utime(library.source / "new.mov", (0, 0))
    old = {"old.jpg": photos.dated("2020:12:31 23:59:59"), "old.MOV": b"3", "old.xmp": b"4"}
    report = offload(library, {**old, "unpacked": b"5"}, until="2020")
    assert report.deleted == ["old.xmp", "old.MOV", "old.jpg"]
    assert left(library) == {**new, "unpacked": b"5"}
    assert library.extracted(snapshot="latest") == new | old


@pytest.mark.parametrize(
    "names",
    [
        "IMG_0001.HEIC IMG_0001.MOV IMG_E0001.heic IMG_O0001.AAE ._IMG_0001.HEIC",
        "a.b.NEF a.b.jpg a.b.NEF.xmp a.b.xmp a.b.jpg.supplemental-metadata.json",
        "PXL_1.RAW-01.MP.COVER.jpg PXL_1.RAW-02.ORIGINAL.dng PXL_1.MP",
    ],
)
def test_companions_by_name(names):
    assert len(set(map(shot_name, names.split())) - {None}) == 1
    assert all(shot_name(name) != shot_name(f"x{name}") for name in names.split())
    assert shot_name("clip.mp4.0001.jpg") != shot_name("clip.mp4.0002.jpg")
    assert shot_name("2019.05.04.jpg") != shot_name("2019.05.05.jpg") and not shot_name("a.txt")


@given(st.text(), st.sampled_from([".xmp", ".json", ".MOV"]))
def test_an_added_suffix_makes_a_companion(stem, suffix):
    assert shot_name(f"{stem}.jpg{suffix}") == shot_name(f"{stem}.jpg") is not None


def test_a_dry_run_and_a_refusal_write_nothing(library):
    files = {"a.jpg": PHOTO, "best/b.jpg": PHOTO, "c": b"1"}
    report = offload(library, files, dry_run=True, exact_for=["best"])
    assert sorted(report.deleted) == sorted(files) and report.lossy == 1
    with pytest.raises(albumzip.AlbumzipError, match="nothing was packed or deleted"):
        offload(library, confirm=lambda expected: False)
    assert read_tree(library.source) == files and not library.path.exists()


def test_only_what_was_shown_goes(library):
    def confirm(expected):
        write_tree(library.source, {"late": b"1", "live.mov": b"2", "replaced": b"new"})
        return True

    report = offload(library, {"shown": b"3", "live.heic": b"4", "replaced": b""}, confirm=confirm)
    assert report.deleted == ["shown"] and len(left(library)) == 4


def test_stars_that_come_during_the_deletions_keep_the_photo(library, monkeypatch):
    def delete(self, shot, real=rounds.Deletion.delete):
        real(self, shot)
        write_tree(library.source, {"b.xmp": b"xmp:Rating='5'"})

    monkeypatch.setattr(rounds.Deletion, "delete", delete)
    assert offload(library, {"a.jpg": PHOTO, "b.jpg": PHOTO}, exact_rating=4).deleted == ["a.jpg"]


def test_packs_that_were_moved_into_the_source_stay(library):
    offload(library, {"a": b"1"})
    for pack in library.path.glob("packs/*.zip"):
        pack.symlink_to(pack.rename(library.source / pack.name))
    assert not offload(library).deleted and library.extracted()["a"] == b"1"
    (library.path / "packs").symlink_to((library.path / "packs").rename(library.source / "big"))
    with pytest.raises(albumzip.AlbumzipError, match="is a link into"):
        offload(library)


def test_refusals(library, tmp_path, monkeypatch):
    library.pack({"a": b"1", "x.photoslibrary/originals/b": b"2"}, parity=0)
    before, alias = read_tree(library.source), tmp_path / "alias"
    alias.symlink_to(library.path)
    (tmp_path / "shell").mkdir()
    (tmp_path / "shell/packs").symlink_to(library.path / "packs")
    albumzip.pack(library.source / "a", tmp_path / "unrelated", parity=0)
    for options, message in (
        ({"single_copy": False}, "--copy OTHER, or accept that risk with --single-copy"),
        ({"copies": [tmp_path / "c"], "single_copy": True}, "not both"),
        ({"copies": [alias]}, "the archive itself"),
        ({"copies": [tmp_path / "shell"]}, "under another name"),
        ({"copies": [tmp_path / "c", tmp_path / "c/../c"]}, "under another name|does not exist"),
        ({"copies": [tmp_path / "unplugged/c"]}, "Is its drive mounted"),
        ({"copies": [tmp_path / "unrelated"]}, "another archive"),
        ({"copies": [library.source]}, "its own source"),
        ({"exact_for": [str(library.source / "a")]}, "matches no file"),
        ({"until": "yesterday"}, "not a date"),
    ):
        with pytest.raises(albumzip.AlbumzipError, match=message):
            offload(library, **options)
    monkeypatch.setenv("HOME", str(library.source / "me"))
    for source, message in (
        (library.source / "x.photoslibrary/originals", "Apple Photos manages"),
        (library.source / "a", "takes a folder"),
        (library.source, "home folder"),
        (tmp_path / "unrelated", "is an albumzip archive"),
        (tmp_path / "unrelated/packs", "inside an albumzip archive"),
    ):
        with pytest.raises(albumzip.AlbumzipError, match=message):
            albumzip.offload(source, library.path, single_copy=True)
    assert read_tree(library.source) == before


def test_a_removal_is_left_to_sync(library):
    copy = library.root / "copy"
    offload(library, {"a": b"1"}, copies=[copy])
    library.archive.remove(["a"])
    with pytest.raises(albumzip.AlbumzipError, match="run albumzip sync first"):
        offload(library, {"b": b"2"}, copies=[copy])
    assert albumzip.open_archive(copy).read("a") == b"1" and left(library) == {"b": b"2"}


def test_settings_that_only_the_copy_remembers_are_not_overruled(library):
    copy = library.root / "copy"
    albumzip.pack(library.source, copy, exact=True, parity=0)
    assert offload(library, {"a.jpg": PHOTO}, copies=[copy]).ok
    assert library.extracted() == {"a.jpg": PHOTO}


@pytest.mark.parametrize("flags", [{"exact": True}, {"exact_for": ["a*"]}, {"exact_rating": 1}])
def test_another_sources_settings_lower_nothing_unasked(library, flags):
    copy = library.root / "copy"
    offload(library, {"a": b"1"}, copies=[copy], **flags)
    write_tree(library.root / "junk", {"b": b"2"})
    albumzip.pack(library.root / "junk", copy, quality=80, exact_for=[], exact_rating=0)
    for message in ("other settings than were shown", "last packed with --exact"):
        with pytest.raises(albumzip.AlbumzipError, match=message):
            offload(library, {"a.jpg": PHOTO}, copies=[copy])
    assert left(library) == {"a.jpg": PHOTO}


def test_flags_outlast_an_early_stop(library):
    def stop(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        offload(library, {"a.jpg": PHOTO}, exact=True, progress=stop)
    assert offload(library).ok and library.extracted() == {"a.jpg": PHOTO}


def test_an_unplugged_or_mistyped_archive_is_not_made_anew(library):
    offload(library, {"a": b"1"}, exact=True)
    library.path.rename(library.root / "unplugged")
    with pytest.raises(albumzip.AlbumzipError, match="Is its drive mounted"):
        offload(library, {"b.jpg": PHOTO})
    with pytest.raises(albumzip.AlbumzipError, match="give --quality or --exact"):
        albumzip.offload(library.source, library.root / "typo", single_copy=True)


def test_patterns_protect_what_the_user_meant(library):
    library.pack({"#Best/a": b"1"}, exact_for=["#best/"])
    for pattern in ("#best/", "!b"):
        with pytest.raises(albumzip.AlbumzipError, match="matches no file"):
            offload(library, exact_for=[pattern])
    offload(library, exact_for=["#Best/"])
    library.source /= "#Best"
    assert offload(library, {"b.jpg": PHOTO}).ok and library.archive.read("b.jpg") == PHOTO


def test_remove_warns_of_an_only_copy(library, caplog):
    offload(library, {"a.xmp": b"1"})
    report = offload(library, {"a.xmp": b"22"})
    assert any("--into FOLDER avoids" in problem.message for problem in report.warnings)
    library.archive.remove(["a.xmp"], dry_run=True)
    assert "no original is left" in caplog.text and "2 different files" in caplog.text


@pytest.mark.parametrize("harmed", ["Photos.albumzip", "copy"])
def test_a_flipped_bit_in_either_copy_keeps_the_file(library, before_proof, harmed):
    def flip():
        (pack,) = (library.root / harmed).glob("packs/*.zip")
        data = bytearray(pack.read_bytes())
        data[len(data) // 2] ^= 1
        pack.write_bytes(data)

    before_proof(flip)
    files, copies = {"a": noise(5000)}, [library.root / "copy"]
    report = offload(library, files, copies=copies)
    assert not report.ok and left(library) == files and harmed in reasons(report)["a"]
    assert offload(library, copies=copies, reread=True).ok and not left(library)
    assert all(albumzip.open_archive(each).verify().ok for each in (library.path, *copies))


def test_a_file_that_does_not_decode_stays(library, monkeypatch):
    def fail(*_):
        raise albumzip.DamageError("a fault of the coder")

    monkeypatch.setattr("albumzip.archive.decoder.Decoder.file", fail)
    assert not offload(library, {"a": b"1"}).ok and left(library) == {"a": b"1"}


@pytest.mark.parametrize("leaves_folder", [False, True])
def test_an_unplugged_copy_stops_the_run(library, before_proof, leaves_folder):
    copy = library.root / "copy"
    before_proof(lambda: (copy.rename(library.root / "away"), leaves_folder and copy.mkdir()))
    for _ in range(2):
        with pytest.raises(albumzip.AlbumzipError, match="copy: "):
            offload(library, {"a": b"1"}, copies=[copy])
    assert left(library) == {"a": b"1"}


def test_a_file_edited_after_it_was_packed_stays_with_its_companion(library, before_proof):
    def edit():
        status = (path := library.source / "a.xmp").stat()
        path.write_bytes(b"5 stars")
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    before_proof(edit)
    report = offload(library, {"a.xmp": b"1 stars", "a.cr2": b"raw", "b": b"1"})
    assert report.deleted == ["b"] and left(library) == {"a.xmp": b"5 stars", "a.cr2": b"raw"}
    assert [problem.path for problem in report.failures] == ["a.xmp"]
    assert offload(library).ok and library.extracted()["a.xmp"] == b"5 stars"


def test_a_folder_that_became_a_link_is_not_followed(library, before_proof, tmp_path):
    def swap():
        (library.source / "d").rename(tmp_path / "moved")
        (library.source / "d").symlink_to(tmp_path / "moved")

    before_proof(swap)
    assert not offload(library, {"d/a": b"1"}).deleted and (tmp_path / "moved/a").exists()


@pytest.mark.skipif(not os.path.exists("/proc/self/fd"), reason="only Linux tells")
def test_a_download_in_progress_stays(library):
    with open(library.source / "a", "wb", buffering=0) as file:
        file.write(b"half")
        assert "open for writing" in reasons(offload(library))["a"]


def test_hard_links_and_extracted_copies_go_too(library):
    library.pack({"a.jpg": PHOTO, "b": b"1"})
    os.link(library.source / "b", library.source / "c")
    report = offload(library, {"a.jpg": library.archive.read("a.jpg")})
    assert report.ok and not left(library) and report.lossy == 0


def test_a_note_that_the_user_added_to_is_their_file(library):
    offload(library, {"a": b"1"})
    edited = (library.source / note.NAME).read_bytes() + b"The password is in the drawer."
    offload(library, {note.NAME: edited})
    assert library.extracted() == {"a": b"1", note.NAME: edited}
    assert len(os.listdir(library.source)) == 1


def test_stopped_at_each_step(library, monkeypatch, stopped_at):
    monkeypatch.setattr(rounds, "_ROUND_BYTES", 1)
    monkeypatch.setattr("albumzip.archive.writer.refresh_kit", lambda root: None)
    monkeypatch.setattr("albumzip.operations.offload.deletion.files_being_written", set)
    files = {"a.cr2": b"1", "a.xmp": b"2", "d/b": b"3"}
    for steps in itertools.count():
        place = library.root / str(steps)
        library.source, library.path, copy = place / "source", place / "archive", place / "copy"
        write_tree(library.source, files)
        was_stopped = stopped_at(steps, lambda copy=copy: offload(library, copies=[copy]))
        for name, each in itertools.product(files.keys() - left(library), (library.path, copy)):
            assert albumzip.open_archive(each).read(name) == files[name]
        assert offload(library, copies=[copy]).ok and os.listdir(library.source) == [note.NAME]
        assert len(albumzip.open_archive(copy).files(snapshot="latest")) == 3
        if not was_stopped:
            break
    assert steps > 10


def test_random_kills(tmp_path):
    assert faults.offload_kills(tmp_path, 2, seed=0, photos=0).total() == 2


def test_a_full_drive_holds_its_own_archive(library, small_drive, monkeypatch):
    monkeypatch.setattr("albumzip.disk.scan.PART_BYTES", 50_000)
    files = {
        f"{n}.{kind}": noise(15_000, f"{n}{kind}") for n in range(9) for kind in ("cr2", "mov")
    }
    files |= {f"text{n}": noise(9000, n).hex().encode() * 3 for n in range(6)}
    files["0 video"] = noise(200_000)  # fits only once the texts have gone
    write_tree(library.source, files)
    lowest = small_drive(110_000)
    assert offload(library, exclude=[]).ok and not left(library)
    monkeypatch.undo()
    assert lowest[0] >= 0 and library.extracted() == files


def test_what_can_never_fit_stays(library, small_drive):
    write_tree(library.source, {"small": b"1", "video": noise(300_000)})
    small_drive(100_000)
    report = offload(library, exclude=[])
    assert report.deleted == ["small"] and "has room for only" in report.failures[0].message


def test_rounds_keep_each_photos_parent(library, monkeypatch):
    write_tree(library.source, {f"{n}.jpg": data for n, data in enumerate(photos.retakes(3))})
    albumzip.pack(library.source, plain := library.root / "plain", parity=0)
    monkeypatch.setattr(rounds.Rounds, "_unwritten_bytes", lambda _: 1 << 62)
    assert offload(library).ok and len(library.packs) == 4
    for expected, info in zip(
        albumzip.open_archive(plain).files(), library.archive.files(), strict=True
    ):
        assert (info.parent, info.stored_bytes) == (expected.parent, expected.stored_bytes)
    assert sum(bool(info.parent) for info in library.archive.files()) == 2


def test_a_drive_that_fills_up_costs_nothing(library, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("albumzip.archive.store.write_pack", full)
    with pytest.raises(albumzip.AlbumzipError, match=r"No space left.*Nothing was deleted"):
        offload(library, {"a": b"1"})
    assert left(library) == {"a": b"1"}


def test_the_command_asks(library, cli):
    write_tree(library.source, {"a": b"1"})
    command = ["offload", str(library.source), "-o", str(library.path), "--parity", "0"]
    assert "--single-copy" in cli(*command, "--yes", status=2).stderr
    command.append("--single-copy")
    assert "add --yes" in cli(*command, status=2).stderr
    status, shown = photos.on_terminal(command, b"\n")
    assert status == 2 and "will delete 1 file (1 B)" in shown and not library.path.exists()
    assert photos.on_terminal(command, b"y\n")[0] == 0 and not left(library)
    write_tree(library.source, {"b": b"2"})
    assert json.loads(cli(*command, "--yes", "--json").stdout)["deleted"] == ["b"]


def test_pack_says_at_once_that_there_is_no_room(library, monkeypatch):
    library.pack({"stored": noise(300_000)})
    monkeypatch.setattr(shutil, "disk_usage", lambda _: Usage(10**9, 0, 100_000))
    assert library.pack({"copy": noise(300_000), "compressible": bytes(900_000)}).ok
    packs = library.packs
    with pytest.raises(albumzip.AlbumzipError, match=r"at least .* kB is needed.*albumzip offload"):
        library.pack({"video.mov": noise(400_000, 1)})
    assert library.packs == packs and library.pack(dry_run=True).would_add == ["video.mov"]
