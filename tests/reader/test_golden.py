"""The plain reader, copied out of an archive, against `extract` on the golden archives."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import albumzip
from albumzip.archive.catalog import Catalog
from albumzip.archive.naming import names_of
from albumzip.archive.store import Store
from tests import photos
from tests.photos import GOLDEN

ARCHIVES = sorted(str(path.parent.relative_to(GOLDEN)) for path in GOLDEN.glob("**/packs"))
# The reader is slow, and format-3 has the like of every other file of format-2. Setting
# WHOLE_GOLDEN compares those too.
SUBSETS = {"format-2": ["exact.jpg", "later", "link", "notes*", "phone"]}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    """Runs Python where NumPy and a new archive's reader are all that there is."""
    root = tmp_path_factory.mktemp("alone")
    albumzip.pack(photos.write_tree(root / "source", {"a": b"a"}), root / "archive", jobs=1)
    shutil.copytree(root / "archive" / "reader", root / "copied reader")
    (root / "packages").mkdir()
    for folder in Path(np.__file__).parents[1].glob("numpy*"):
        (root / "packages" / folder.name).symlink_to(folder)

    def run(*arguments):
        settings = {"PYTHONPATH": str(root / "packages"), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-S", *map(str, arguments)]
        return subprocess.run(
            command, cwd=root, env=os.environ | settings, capture_output=True, text=True
        )

    assert "No module named 'albumzip'" in run("-c", "import albumzip").stderr
    return run


def described(folder):
    """The kind, permissions, date and bytes of everything in a folder."""
    return {
        path.relative_to(folder).as_posix(): (
            path.lstat().st_mode,
            path.lstat().st_mtime_ns,
            os.readlink(path) if path.is_symlink() else path.is_file() and path.read_bytes(),
        )
        for path in folder.rglob("*")
    }


def files_that_need_lepton(root):
    catalog = Catalog.read(Store.open(root))

    def needs_lepton(stored):
        numbers = [blob for stream in stored.content.streams for blob in stream.blobs]
        return any(stored.pack.manifest.blobs[number].codec == "lepton" for number in numbers)

    return {
        name
        for version, name in names_of(catalog.select(every=True)).items()
        if (best := catalog.best(version.entry.content))
        and any(map(needs_lepton, [best, *catalog.references(best)]))
    }


@pytest.mark.parametrize("name", ARCHIVES)
def test_the_reader_restores_what_extract_does(name, alone, program, tmp_path):
    program("ffmpeg"), program("djxl")
    if shutil.which("lepton_jpeg_util") or shutil.which("lepton"):
        pytest.skip("a Lepton program is installed")
    archive, lepton = albumzip.open_archive(GOLDEN / name), files_that_need_lepton(GOLDEN / name)
    chosen = [] if os.environ.get("WHOLE_GOLDEN") else SUBSETS.get(name, [])
    result = alone("copied reader", GOLDEN / name, tmp_path / "plain", *chosen, "--all-versions")
    assert result.returncode == bool(lepton), result.stderr
    complaints = result.stderr.splitlines()[1:-1]
    assert {
        line.partition(": it needs data that is stored with Lepton")[0] for line in complaints
    } == lepton
    archive.extract(tmp_path / "extract", chosen, all_versions=True)
    wanted, got = described(tmp_path / "extract"), described(tmp_path / "plain")
    for line in complaints:
        if line.endswith("a lossier copy was written instead"):
            del got[line.partition(":")[0]]
    assert wanted and got.keys() == wanted.keys() - lepton
    rows = json.loads((GOLDEN / "format-1.json").read_text()) if name == "format-1" else []
    unfixed = {row["path"]: row for row in rows if "sha256" not in row and row["path"] in got}
    for path, (mode, date, data) in got.items():
        assert (mode, date) == wanted[path][:2], path
        if path in unfixed and isinstance(data, bytes):
            original = (GOLDEN / "format-1-originals" / path).read_bytes()
            assert photos.score_of(original, data) == pytest.approx(unfixed[path]["score"], abs=0.5)
            assert photos.metadata(data) == photos.metadata(wanted[path][2])
        else:
            assert data == wanted[path][2], path


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3"])
def test_the_reader_lists_the_files_in_view(name, alone):
    versions = Catalog.read(Store.open(GOLDEN / name)).select()
    names = [name for version, name in names_of(versions).items() if not version.entry.is_folder]
    assert alone("copied reader", GOLDEN / name, "--list").stdout.splitlines() == names


def test_the_reader_runs_inside_its_archive(alone, tmp_path):
    root = Path(alone("-c", "import os; print(os.getcwd())").stdout.strip()) / "archive"
    assert alone(root / "reader", root, tmp_path / "out").returncode == 0
    assert photos.read_tree(tmp_path / "out") == {"a": b"a"}


def test_the_reader_restores_jpeg_xl_and_progressive_blobs(alone, program, library, tmp_path):
    program("djxl")
    files = {"fast.jpg": photos.jpeg(photos.scene(96, 64, "chelsea_1"), quality=98)}
    library.pack(files, exact=True, effort="fast")
    files["scans.jpg"] = photos.jpeg(photos.scene(160, 128), quality=99, progressive=True)
    library.pack(files, exact=True, effort="default")
    packs = Catalog.read(Store.open(library.path)).packs
    assert {"jpegxl", "learned"} <= {blob.codec for pack in packs for blob in pack.manifest.blobs}
    assert alone("copied reader", library.path, tmp_path / "out").returncode == 0
    assert photos.read_tree(tmp_path / "out") == files


def test_a_lepton_program_on_the_path_is_used(alone, tmp_path, monkeypatch):
    lepton = pytest.importorskip("lepton_jpeg_python")
    script = f"""#!{sys.executable}
import sys, {lepton.__name__} as lepton
open(sys.argv[2], "wb").write(lepton.decompress_bytes(open(sys.argv[1], "rb").read()))
"""
    photos.write_tree(tmp_path / "bin", {"lepton_jpeg_util": script.encode()})
    (tmp_path / "bin" / "lepton_jpeg_util").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    for name, paths in {"format-1": ["fallback.jpg"], "format-2-lepton": ["y.jpg"]}.items():
        archive = albumzip.open_archive(GOLDEN / name)
        assert alone("copied reader", GOLDEN / name, tmp_path / name, *paths).returncode == 0
        assert photos.read_tree(tmp_path / name) == {path: archive.read(path) for path in paths}
