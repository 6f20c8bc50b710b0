import io
import os
import shutil

import pytest
from PIL import Image

import albumzip
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.codec import chain
from albumzip.packer.routes.exact import code_bytes
from tests import photos


def forged(root, *entries):
    """An archive with any names. Each entry is a path and a link, or None for a file."""
    content = code_bytes(b"payload")
    pending = PendingPack([1], [content])
    for path, link in entries:
        pending.entries.append(Entry(path, 1, 0, 0o4755, 7, None if link else content.sha256, link))
    Store.open_or_create(root).add(pending)
    return albumzip.open_archive(root)


def test_photos_get_their_names_and_dates(samples, cli, tmp_path):
    assert cli("restore", samples, "-o", "out").stdout == ""
    for original in photos.SAMPLES.iterdir():
        assert (tmp_path / "out" / original.name).stat().st_mtime_ns == original.stat().st_mtime_ns


def test_paths_folders_and_globs(library, cli):
    library.pack(dict.fromkeys(("a[1].txt", "a1.txt", "d/e/f.txt", "dd.png", "é"), b"x"))
    for patterns, expected in [
        (["a[1].txt"], {"a[1].txt"}),
        (["d/"], {"d/e/f.txt"}),
        (["*.png", "./d/*.txt"], {"dd.png", "d/e/f.txt"}),
        (["é"], {"e\u0301"}),
    ]:
        assert library.extracted(patterns=patterns).keys() == expected
    assert "typo: nothing" in cli("extract", library.path, "typo", "-o", "x", status=2).stderr


def test_one_photo_costs_only_its_ancestors(samples, tmp_path, monkeypatch):
    archive, decoded = albumzip.open_archive(samples), []
    monkeypatch.setattr(
        chain, "decode_checked", lambda *a, real=chain.decode_checked: decoded.append(1) or real(*a)
    )
    parents = {info.path: info.parent for info in archive.files()}
    child = next(path for path, parent in parents.items() if parent and not parents[parent])
    archive.extract(tmp_path / "one", [child])
    assert len(decoded) == 2
    archive.extract(tmp_path / "all")
    assert len(decoded) == 2 + len(parents)


def test_existing_files_are_kept_unless_overwritten(library, cli):
    library.pack({"a": b"new", "b": b"new"})
    out = photos.write_tree(library.root / "out", {"a": b"mine"})
    said = cli("extract", library.path, "-o", out).stderr
    assert "--overwrite" in said and "a: not written" in said
    assert photos.read_tree(out) == {"a": b"mine", "b": b"new"}
    cli("extract", library.path, "-o", out, "--overwrite")
    assert photos.read_tree(out) == {"a": b"new", "b": b"new"}


ONE, TWO = (photos.jpeg(photos.scene(128, 96, name)) for name in ("coffee_1", "chelsea_1"))


@pytest.mark.parametrize("mode", [{"exact": True}, {"strategy": "jpeg"}], ids=str)
@pytest.mark.parametrize("meanwhile", ["nothing", "rated", "removed"])
def test_a_reused_name_leaves_no_photo_out_of_an_earlier_extraction(library, mode, meanwhile):
    out = library.root / "out"
    library.pack({"a.jpg": ONE}, **mode)
    library.archive.extract(out)
    library.pack({"a.jpg": TWO}, **mode)
    first, second = (library.archive.read("a.jpg", version=n) for n in (1, 2))
    expected = {"a.jpg": first, "a~2.jpg": second}
    if meanwhile == "rated":
        expected |= {"a.jpg": photos.tagged(first), "a~1.jpg": first}
        (out / "a.jpg").write_bytes(expected["a.jpg"])
    elif meanwhile == "removed":
        library.archive.remove(["a.jpg"], version=1)
        expected = {"a.jpg": first, "a~1.jpg": second}
    (warning,) = library.archive.extract(out).warnings
    assert "written as a~" in warning.message and photos.read_tree(out) == expected
    again = library.archive.extract(out)
    assert not again.files and not again.warnings


def test_an_edited_file_in_the_folder_is_named_and_not_doubled(library):
    library.pack({"a.jpg": ONE, "b.jpg": TWO}, exact=True)
    files = {"a.jpg": photos.tagged(ONE), "b.jpg": TWO}
    report = library.archive.extract(out := photos.write_tree(library.root / "out", files))
    assert [each.path for each in report.warnings] == ["a.jpg"] and report.kept == 2
    assert photos.read_tree(out) == files


def test_a_copy_from_before_the_quality_was_raised_is_named(library):
    library.pack({"a.jpg": ONE}, strategy="jpeg")
    library.archive.extract(out := library.root / "out")
    library.pack(exact=True)
    (warning,) = library.archive.extract(out).warnings
    assert "not written" in warning.message and os.listdir(out) == ["a.jpg"]


def test_a_cut_off_file_in_the_folder_gets_the_sound_one_beside_it(library):
    library.pack({"a.jpg": ONE, "a~1.jpg": TWO}, exact=True)
    library.archive.extract(out := photos.write_tree(library.root / "out", {"a.jpg": ONE[:-900]}))
    assert photos.read_tree(out) == {"a.jpg": ONE[:-900], "a~1.jpg": TWO, "a~1~1.jpg": ONE}


def test_png_has_the_orientation_and_profile_and_yields_to_no_other_file(library):
    original = photos.tagged(photos.jpeg(photos.scene()), orientation=6)
    library.pack({"IMG.JPG": original, "IMG.JPG.png": b"another file"})
    files = library.extracted(format="png")
    assert files.pop("IMG.JPG.png") == b"another file"
    png = Image.open(io.BytesIO(files["IMG.JPG~1.png"]))
    assert png.size == (192, 160) and png.getexif()[0x0112] == 6
    assert png.info["icc_profile"] == Image.open(io.BytesIO(original)).info["icc_profile"]


@pytest.mark.parametrize(
    "path", ["../evil", "a/../../evil", "%2E%2E/evil", "{root}/evil", "", "a%00"]
)
def test_no_name_leads_outside(tmp_path, path):
    archive = forged(tmp_path / "archive", (path.format(root=tmp_path), None), ("good", None))
    assert not archive.extract(tmp_path / "out").ok and not archive.verify().ok
    assert sorted(os.listdir(tmp_path)) == ["archive", "out"]
    assert photos.read_tree(tmp_path / "out") == {"good": b"payload"}
    assert (tmp_path / "out" / "good").stat().st_mode & 0o7777 == 0o755


@pytest.mark.parametrize("overwrite", [False, True])
def test_no_link_leads_outside(tmp_path, overwrite):
    outside = photos.write_tree(tmp_path / "outside", {"file": b"mine"})
    links = [("door", str(outside)), ("file", str(outside / "file"))]
    through = [("door/evil", None), ("door/link", "x")]
    forged(tmp_path / "both", *links, *through).extract(tmp_path / "out", overwrite=overwrite)
    shutil.rmtree(tmp_path / "out")
    assert forged(tmp_path / "first", *links).extract(tmp_path / "out").ok
    later = forged(tmp_path / "later", *through, ("file", None))
    assert len(later.extract(tmp_path / "out", overwrite=overwrite).failures) == 2
    assert os.listdir(outside) == ["file"] and (outside / "file").read_bytes() == b"mine"


def test_much_lepton_data_is_unpacked_in_processes(tmp_path, monkeypatch):
    pytest.importorskip("lepton_jpeg_python")
    for name in ("_MUCH_LEPTON", "_LARGE_BLOB"):
        monkeypatch.setattr(f"albumzip.archive.parallel.{name}", 0)
    archive = albumzip.open_archive(photos.GOLDEN / "format-1")
    assert archive.extract(tmp_path, ["exact.jpg"], jobs=2).ok
    assert photos.read_tree(tmp_path) == {"exact.jpg": archive.read("exact.jpg")}


def test_a_file_that_rotted_in_the_folder_gets_the_sound_one_beside_it(library):
    photo, out = photos.jpeg(photos.scene()), library.root / "out"
    library.pack({"a.jpg": photo}, exact=True, effort="fast")
    library.archive.extract(out)
    status = (out / "a.jpg").stat()
    (out / "a.jpg").write_bytes(photo[:4096] + bytes(4096) + photo[8192:])
    os.utime(out / "a.jpg", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert library.archive.extract(out).warnings and (out / "a~1.jpg").read_bytes() == photo
