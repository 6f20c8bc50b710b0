"""The plain reader on damaged and unusual archives, whose packs these tests write by hand."""

import json
import os
import shutil
import zipfile
import zlib

import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from reader import output
from reader.cli import main
from tests import photos
from tests.damage import flipped
from tests.photos import GOLDEN, sha256

TICK = 1 << 40


def write_pack(root, name, blobs=(), folder="packs", **fields):
    records = [
        {"codec": "raw", "length": len(b), "size": len(b), "crc": zlib.crc32(b)} for b in blobs
    ]
    manifest = {"format": 3, "serials": [TICK], "blobs": records} | fields
    frame = zstandard.ZstdCompressor(write_checksum=True).compress(json.dumps(manifest).encode())
    path = root / folder / f"{name}.zip"
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w") as pack:
        pack.writestr("manifest.json.zst", frame)
        for number, blob in enumerate(blobs):
            pack.writestr(f"{number}.bin", blob)
        pack.writestr("copy.json.zst", frame)
    return path


def entry(path, data=None, tick=TICK, **fields):
    own = {} if data is None else {"content": sha256(data), "size": len(data)}
    return {"path": path, "serial": tick, "mtime_ns": 10**18, "mode": 0o755} | own | fields


def write_files(root, name, files, entries=(), **fields):
    contents = [
        {"sha256": sha256(data), "size": len(data), "data": {"base": number}}
        for number, data in enumerate(files.values())
    ]
    entries = [*(entry(path, data) for path, data in files.items()), *entries]
    return write_pack(root, name, files.values(), contents=contents, entries=entries, **fields)


def edit_manifest(path, change):
    """Gives a pack another manifest, and keeps its blobs."""
    with zipfile.ZipFile(path) as pack:
        members = {name: pack.read(name) for name in pack.namelist()}
    manifest = json.loads(zstandard.decompress(members["copy.json.zst"]))
    change(manifest)
    frame = zstandard.ZstdCompressor(write_checksum=True).compress(json.dumps(manifest).encode())
    with zipfile.ZipFile(path, "w") as pack:
        for name, data in members.items():
            pack.writestr(name, frame if name.endswith("json.zst") else data)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "archive"


@pytest.fixture
def read(root, tmp_path, capsys):
    """Runs the reader, and returns the files that it wrote and its messages."""

    def run(*arguments, status=0):
        assert main([str(root), str(tmp_path / "out"), *arguments]) == status
        return photos.read_tree(tmp_path / "out"), capsys.readouterr().err

    return run


def test_a_flipped_bit_costs_one_file(root, read):
    pack = write_files(root, "p", {"a": b"first file", "b": b"second file"})
    pack.write_bytes(flipped(pack.read_bytes(), pack.read_bytes().index(b"first file")))
    files, messages = read(status=1)
    assert files == {"b": b"second file"} and "a: blob 0 of p.zip is damaged" in messages


def test_wrong_bytes_under_a_right_crc_are_not_written(root, read):
    content = {"sha256": sha256(b"right"), "size": 5, "data": {"base": 0}}
    write_pack(root, "p", [b"wrong"], contents=[content], entries=[entry("a", b"right")])
    files, messages = read(status=1)
    assert files == {} and "a: the hash of the file is wrong" in messages


@pytest.mark.parametrize("field", ["digest", "rendered", "restored", "picture"])
def test_each_hash_of_a_lossy_photo_is_checked(field, root, read, program):
    def spoil(manifest):
        for record in manifest.get("pictures", []) if field == "picture" else []:
            record["digest"] = record["digest"][::-1]
        for record in manifest.get("contents", []):
            record.get("lossy", {})[field] = "0" * 32

    program("ffmpeg")
    for pack in shutil.copytree(GOLDEN / "format-2", root).glob("packs/*.zip"):
        edit_manifest(pack, spoil)
    files, messages = read("full0.jpg", status=1)
    assert files == {} and "full0.jpg: the hash of" in messages


def test_a_zeroed_first_manifest_is_read_from_its_copy(root, read):
    pack = write_files(root, "p", {"a": b"a"})
    pack.write_bytes(bytes(100) + pack.read_bytes()[100:])
    assert read()[0] == {"a": b"a"}


def test_lost_and_emptied_packs_are_named(root, read):
    write_files(root, "p", {"a": b"a"}, follows=["lost.zip", "old.zip"], replaces=[["old.zip", 0]])
    line = json.dumps({"pack": "newest.zip", "serials": [TICK + 1], "format": 3}).encode()
    photos.write_tree(root, {"ledger": b"%08x %s\n" % (zlib.crc32(line), line), "packs/e.zip": b""})
    files, messages = read(status=1)
    assert files == {"a": b"a"} and "old.zip" not in messages
    assert all(name in messages for name in ("lost.zip", "newest.zip", "e.zip"))


def test_a_lost_pack_of_format_1_is_missed_by_its_serial(root, read):
    write_files(root, "p", {"a": b"a"}, format=1, serials=[2])
    assert "serial 1 is missing" in read(status=1)[1]


def test_a_later_format_is_refused(root, read):
    write_files(root, "p", {"a": b"a"})
    write_pack(root, "q", format=4)
    files, messages = read(status=1)
    assert files == {} and "q.zip has format 4" in messages


def test_arrived_packs_count_and_incoming_ones_do_not(root, read):
    write_files(root, "p", {"a": b"a"}, folder="arrived")
    write_files(root, "q", {"b": b"b"}, folder="incoming")
    assert read()[0] == {"a": b"a"}


def test_a_pack_that_is_set_aside_mends_a_file_but_brings_back_no_removed_one(root, read):
    write_files(root, "old", {"kept": b"kept file", "removed": b"removed"})
    tombstone = {"tick": TICK, "marks": [sha256(f"{TICK} removed".encode())[:16]]}
    new = write_files(
        root, "new", {"kept": b"kept file"}, replaces=[["old.zip", 0]], tombstones=[tombstone]
    )
    new.write_bytes(new.read_bytes().replace(b"kept file", bytes(9)))
    assert read()[0] == {"kept": b"kept file"}


def test_a_circle_of_parents_ends_and_a_way_out_of_it_is_found(root, read, program):
    def tie(manifest):
        for record in manifest.get("pictures", []):
            if record.get("parent") is not None and record.get("alignment") is None:
                manifest["pictures"][record["parent"]]["kin"] = record["digest"]

    program("ffmpeg")
    for pack in shutil.copytree(GOLDEN / "format-2", root).glob("packs/*.zip"):
        edit_manifest(pack, tie)
    files, messages = read("tree/0.jpg", status=1)
    assert files == {} and "an image that it needs" in messages
    for pack in GOLDEN.glob("format-2/packs/*.zip"):
        shutil.copy(pack, root / "packs" / f"0{pack.name}")
    assert list(read("tree/0.jpg")[0]) == ["tree/0.jpg"]


def test_a_lossier_copy_stands_in_for_a_damaged_one_with_an_error(root, read):
    pack = write_files(root, "exact", {"a.heic": b"the original"})
    lossy = {"heic": True, "floor": 80, "score": 81, "restored": "", "digest": sha256(b"less")[:32]}
    content = {"sha256": sha256(b"the original"), "size": 12, "data": {"base": 0}, "lossy": lossy}
    write_pack(root, "lossy", [b"less"], contents=[content])
    assert read()[0] == {"a.heic": b"the original"}
    pack.write_bytes(pack.read_bytes().replace(b"the original", bytes(12)))
    files, messages = read(status=1)
    assert files == {"a.heic": b"the original", "a~1.heic": b"less"} and "lossier" in messages


def test_new_tags_on_a_lossier_image_leave_the_name_to_the_better_one(root, read):
    exact = {"sha256": sha256(b"old"), "size": 3, "data": {"base": 0}, "image": "i"}
    lossy = {"heic": True, "floor": 80, "score": 81, "restored": "", "digest": sha256(b"less")[:32]}
    tagged = exact | {"sha256": sha256(b"tags"), "data": {"base": 1}, "lossy": lossy}
    entries = [entry("a", b"old"), entry("a", b"tags", TICK + 1, continues=TICK, worse_than=TICK)]
    write_pack(root, "p", [b"old", b"less"], contents=[exact, tagged], entries=entries)
    assert read()[0] == {"a": b"old", "a~2": b"less"}


def test_no_name_or_link_leads_out_of_the_folder(root, read, tmp_path):
    outside = tmp_path / "outside"
    outside.mkdir()
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "old").symlink_to(outside)
    names = ["../outside/a", f"{outside}/b", "%2E%2E/outside/c", "old/d", "e%00", "new/f"]
    write_files(root, "p", dict.fromkeys(names, b"x"), [entry("new", link=str(outside))])
    read(status=1)
    assert os.listdir(outside) == [] and (tmp_path / "out" / "new" / "f").read_bytes() == b"x"


def test_a_second_run_adds_nothing_and_other_files_are_kept(root, read, tmp_path):
    write_files(root, "p", {"a.txt": b"a", "caf%E9 100%25": b"b"}, [entry("link", link="a.txt")])
    photos.write_tree(tmp_path / "out", {"a.txt": b"mine"})
    files = read()[0]
    assert (files["a.txt"], files["a~1.txt"], files["caf\udce9 100%"]) == (b"mine", b"a", b"b")
    assert read()[0] == files and len(os.listdir(tmp_path / "out")) == 4


def test_patterns_choose_files_folders_and_wildcards(root, read):
    write_files(root, "p", dict.fromkeys(["a[1]", "a1", "d/b", "dd/c.jpg", "e"], b"x"))
    assert "nothing: the archive has no such file" in read("nothing", status=1)[1]
    assert sorted(read("a[1]", "d/", "*.jpg")[0]) == ["a[1]", "d/b", "dd/c.jpg"]


def test_a_missing_program_is_named(root, read, monkeypatch):
    write_files(root, "p", {"a": b"a"})
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr("reader.programs.python_zstd", None)
    assert "needs the program zstd" in read(status=1)[1]


def test_a_folder_that_is_no_archive_is_refused(read):
    assert "is not an archive" in read(status=1)[1]


def test_a_git_annex_remote_is_read_as_a_whole(root, read):
    for key in ("one", "two"):
        write_files(root / "keys" / key[:2] / key, key, {key: key.encode()}, serials=[1])
    (root / "albumzip-annex").touch()
    assert read()[0] == {"one": b"one", "two": b"two"}


def test_windows_gets_names_that_it_allows(monkeypatch):
    monkeypatch.setattr("sys.platform", "win32")
    names = [output.local_name(name) for name in ("aux.jpg", "C:", "..\\a", "end.")]
    assert names == ["aux_.jpg", "C\uff1a", "..\uff3ca", "end\uff0e"]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=40))
def test_overwritten_bytes_never_give_a_wrong_file(tmp_path_factory, place, noise):
    folder, files = tmp_path_factory.mktemp("noise"), {"a": b"a" * 50, "b": b"b" * 50}
    pack = write_files(folder, "p", files)
    data = pack.read_bytes()
    place %= len(data)
    pack.write_bytes(data[:place] + noise + data[place + len(noise) :])
    status = main([str(folder), str(folder / "out")])
    written = photos.read_tree(folder / "out")
    assert written.items() <= files.items() and status == (written != files)
