"""What an archive remembers from one run to the next."""

import shutil

import pytest

import albumzip
from tests import photos

A, B = (photos.jpeg(photos.scene(name=name)) for name in ("coffee_1", "chelsea_1"))


def test_exact_is_remembered_until_a_quality_is_given(library, cli):
    library.pack({"a.jpg": A}, exact=True)
    photos.write_tree(library.source, {"b.jpg": B})
    assert "exact: every byte is kept. The archive remembers" in cli("pack", "Photos").stderr
    assert library.extracted() == {"a.jpg": A, "b.jpg": B}
    assert not library.pack(quality=70).settings.exact
    assert "at least 70, but not its bytes. The archive remembers" in cli("pack", "Photos").stderr


def test_a_floor_in_another_metric_is_remembered(library):
    (library.root / "p.toml").write_text('metric = "ssim"\nthreshold = 0.97')
    library.pack(profile=library.root / "p.toml")
    settings = library.pack().settings
    assert (settings.metric, settings.quality) == ("ssim", 0.97)


def test_the_packs_alone_remember_also_when_all_was_removed(library):
    library.pack({"a": b"1"}, exact=True, exclude=["*.tmp"])
    library.archive.remove(["a"])
    library.archive.compact()
    copy = shutil.copytree(library.path / "packs", library.root / "copy/packs").parent
    settings = albumzip.pack(library.source, copy).settings
    assert settings.exact and settings.exclude == ["*.tmp"]


def test_an_interrupted_first_run_is_remembered(library):
    def progress(done, total):
        if done > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        library.pack({"1": b"1", "a.jpg": A}, exact=True, progress=progress)
    assert library.archive.snapshots() == [] and library.pack().settings.exact


@pytest.mark.parametrize("with_ledger", [True, False])
def test_exact_holds_while_the_pack_that_asked_for_it_is_away(library, with_ledger):
    if with_ledger:
        library.pack({"1": b"1"})
    library.pack({"2": b"2"}, exact=True)
    library.newest_pack.write_bytes(b"")
    if not with_ledger:
        library.delete_ledger()
    library.pack({"a.jpg": A})
    assert library.archive.read("a.jpg") == A


def test_excludes_are_remembered_replaced_and_cleared(library, cli):
    files = {"a": b"1", "x.tmp": b"2", "cache/1": b"3", "cache/deep/2": b"4"}
    library.pack(files, exclude=["*.tmp", "cache/"])
    assert "Leaving out *.tmp, cache/, as the archive remembers" in cli("pack", "Photos").stderr
    assert library.extracted().keys() == {"a"}
    said = cli("verify", library.path, "--against", "Photos", status=1).stderr
    assert "keep files out of it (3)" in said
    cli("verify", library.path, "--against", "Photos", "--exclude", "*.tmp", status=1)
    cli("pack", "Photos", "--exclude", "cache")
    assert library.extracted().keys() == {"a", "x.tmp"}
    cli("pack", "Photos", "--exclude", "")
    assert library.extracted() == files and library.pack().settings.exclude == []
