import shutil

import pytest

import albumzip
from tests import photos


def test_removing_a_parent_leaves_its_children_unchanged(samples, cli, tmp_path):
    archive = albumzip.open_archive(samples)
    parents = {info.parent for info in archive.files()} - {None}
    doomed = {*parents, "rocket_1.jpg"}
    expected = {i.path: archive.read(i.path) for i in archive.files() if i.path not in doomed}
    size = sum(map(len, photos.read_tree(samples).values()))
    cli("remove", samples, *doomed)
    assert "Freed" in cli("compact", samples).stderr
    assert sum(map(len, photos.read_tree(samples).values())) < size - 10_000
    cli("verify", samples)
    cli("extract", samples, "-o", "out")
    assert photos.read_tree(tmp_path / "out") == expected


def test_a_duplicate_survives_the_removal_of_its_twin(library):
    library.pack({"a": b"same", "b": b"same", "d/e": b"private"})
    assert [info.path for info in library.archive.remove(["a", "d"])] == ["a", "d/e"]
    library.archive.compact()
    assert library.extracted() == {"b": b"same"}
    assert not any(b"private" in pack for pack in library.packs.values())


def test_one_version_can_be_removed(library):
    library.pack({"a": b"1"})
    library.pack({"a": b"22"})
    library.archive.remove(["a"], version=2)
    assert library.extracted(all_versions=True) == {"a": b"1"}


def test_a_removed_file_can_be_packed_again(library):
    library.pack({"a": b"1"})
    library.archive.remove(["a"])
    assert library.extracted() == {}
    library.pack()
    library.archive.compact()
    assert library.extracted() == {"a": b"1"} and library.archive.verify().ok


def test_a_typo_removes_nothing(library, cli):
    library.pack({"a": b"1"})
    before = library.packs
    assert "typo" in cli("remove", library.path, "a", "typo", status=2).stderr
    assert library.archive.compact().freed_bytes == 0 and library.packs == before


def on_a_terminal(library, typed, *flags):
    return photos.on_terminal(["remove", library.path, "*", *flags], typed)


@pytest.mark.parametrize("typed", [b"\n", b"n\n", b"\x04"])
def test_a_terminal_is_asked_and_the_default_is_no(library, typed):
    library.pack({"a": b"1", "b": b"2"})
    status, shown = on_a_terminal(library, typed)
    assert status and "would remove: b" in shown and "Remove 2 files" in shown
    assert len(library.extracted()) == 2


@pytest.mark.parametrize(("typed", "flags"), [(b"y\n", []), (b"", ["--yes"])])
def test_a_yes_removes(library, typed, flags):
    library.pack({"a": b"1"})
    assert on_a_terminal(library, typed, *flags)[0] == 0 and library.extracted() == {}


def test_a_dry_run_removes_nothing(library, cli):
    library.pack({"a": b"1"})
    assert "would remove: a" in cli("remove", library.path, "*", "--dry-run", "--yes").stderr
    assert library.extracted() == {"a": b"1"}


def test_remove_says_where_a_photo_stays(library, cli, caplog):
    x, y = photos.retakes()
    library.pack({"old.jpg": x, "note": b"1"}, exact=True)
    (library.source / "old.jpg").rename(library.source / "new.jpg")
    library.pack({"y.jpg": y, "rated.jpg": photos.with_segments(x, (0xFE, b"rated"))})
    said = cli("remove", library.path, "new.jpg").stderr
    assert "still holds it as old.jpg, rated.jpg" in said and "until you run sync" in said
    library.archive.remove(["note"])
    assert not caplog.messages
    library.archive.remove(["old.jpg", "rated.jpg"], dry_run=True)
    assert all("image stays" in text and text.endswith("y.jpg") for text in caplog.messages)
    assert len(caplog.messages) == 2


def test_a_stale_copy_that_is_merged_in_brings_nothing_back(library):
    library.pack({"secret name": b"secret bytes", "b": b"2"})
    stale = shutil.copytree(library.path, library.root / "stale")
    library.archive.remove(["secret name"])
    assert library.archive.compact().ok
    assert "secret" not in str([pack.manifest for pack in library.archive._catalog.packs])
    shutil.copytree(stale, library.path, dirs_exist_ok=True)
    report = library.archive.verify()
    assert report.ok and "copied back" in report.warnings[0].message
    assert library.extracted() == {"b": b"2"} and library.archive.compact().ok
    assert b"secret bytes" not in b"".join(library.packs.values())
