"""The README, the documents and the plain reader that each archive folder gets."""

import errno
import shutil
import tomllib
from pathlib import Path

import pytest

import albumzip
from albumzip.archive.kit import refresh_kit
from albumzip.backup.keystore import KeyStore
from tests import photos
from tests.damage import DAMAGE

SOURCE = Path(__file__).parents[2]


def kit_in(root):
    files = photos.read_tree(root)
    return {name: files[name] for name in files if name.startswith(("README", "docs/", "reader/"))}


@pytest.fixture
def kit(library):
    library.pack({"a": b"a"})
    return kit_in(library.path)


def test_the_kit_is_whole_and_under_a_megabyte(kit):
    modules = [f"reader/{path.name}" for path in SOURCE.glob("reader/*.py")]
    for name in ("docs/format.md", "docs/coder.md", "docs/raster.md", *modules):
        assert kit[name] == (SOURCE / name).read_bytes()
    assert photos.sha256(kit["reader/weights-1.bin"]).encode() in kit["docs/coder.md"]
    assert b"par2 repair" in kit["README.txt"] and sum(map(len, kit.values())) < 1_000_000


def test_the_wheel_is_told_to_hold_every_document(kit):
    build = tomllib.loads((SOURCE / "pyproject.toml").read_text())["tool"]["hatch"]["build"]
    names = ["reader", *(name for name in kit if name.startswith("docs/"))]
    wanted = {name: f"albumzip/archive/kit_files/{name}" for name in names}
    assert build["targets"]["wheel"]["force-include"] == wanted


@pytest.mark.parametrize("damage", [*DAMAGE, "deleted"])
def test_a_damaged_kit_is_no_fault_and_the_next_writer_mends_it(damage, library, kit):
    if damage == "deleted":
        shutil.rmtree(library.path / "reader"), shutil.rmtree(library.path / "docs")
        (library.path / "README.txt").unlink()
    else:
        photos.write_tree(library.path, {name: DAMAGE[damage](data) for name, data in kit.items()})
    report = library.archive.verify()
    assert report.ok and not report.warnings and kit_in(library.path) != kit
    assert library.archive.repair().ok and kit_in(library.path) == kit


def test_a_current_kit_is_not_written_again(library, kit):
    before = [(library.path / name).stat().st_ino for name in kit]
    library.pack({"b": b"b"})
    assert [(library.path / name).stat().st_ino for name in kit] == before


def test_only_unchanged_files_of_an_earlier_kit_are_deleted(library, kit):
    listed = ["reader/old.py", "reader/edited.py", "packs/x", "../docs/x", "reader/../x"]
    listing = "".join(f"{photos.sha256(b'old')}  {name}\n" for name in listed)
    others = {"reader/edited.py": b"edited", "docs/mine.txt": b"mine", "README.txt": b"My notes"}
    photos.write_tree(library.path, dict.fromkeys(listed, b"old") | others)
    (library.path / "reader" / "kit.sha256").write_text(listing)
    refresh_kit(library.path)
    assert kit_in(library.path) == kit | others
    assert all((library.path / name).exists() for name in listed[1:])


def test_nothing_is_written_through_a_link(library, kit, tmp_path):
    mine = photos.write_tree(tmp_path / "mine", {"format.md": b"mine"})
    shutil.rmtree(library.path / "docs")
    (library.path / "docs").symlink_to(mine)
    refresh_kit(library.path)
    assert photos.read_tree(mine) == {"format.md": b"mine"}


def test_a_full_disk_leaves_the_old_kit_and_is_no_error(library, kit, monkeypatch):
    def write_half(path, data):
        with path.open("wb") as file:
            file.write(data[: len(data) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    (library.path / "docs" / "format.md").write_bytes(b"older")
    monkeypatch.setattr(Path, "write_bytes", write_half)
    assert library.pack().ok and not list(library.path.rglob("*.tmp"))
    assert kit_in(library.path) == kit | {"docs/format.md": b"older"}


def test_the_kit_of_a_later_format_is_left_alone(library, kit, monkeypatch):
    (library.path / "docs" / "format.md").write_bytes(b"later")
    monkeypatch.setattr("albumzip.archive.manifest.FORMAT", 2)
    with pytest.raises(albumzip.AlbumzipError):
        library.pack()
    assert kit_in(library.path) == kit | {"docs/format.md": b"later"}


def test_a_second_copy_gets_the_kit(library, kit, tmp_path):
    assert library.archive.sync(tmp_path / "copy").ok and kit_in(tmp_path / "copy") == kit


def test_a_git_annex_remote_has_one_kit_at_its_top(library, kit, tmp_path):
    remote = KeyStore(tmp_path / "remote")
    remote.create()
    for key in ("one", "two"):
        remote.store(key, library.source / "a", lambda done: None)
    assert kit_in(remote.root) == kit and len(list(remote.root.rglob("README.txt"))) == 1
