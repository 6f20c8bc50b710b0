"""Names, dates, links and the other things that a folder holds."""

import os
import random
import stat
import tempfile
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

import albumzip
from albumzip.disk import scan
from tests import photos

NAMES = st.sampled_from(["a", "A", "é", "e\u0301", "写真", "%41", "-o", "*", "a\nb", "a\\b"]) | (
    st.binary(min_size=1, max_size=12).map(os.fsdecode)
).filter(lambda name: "/" not in name and "\0" not in name and name not in (".", ".."))
STAMPS = st.tuples(st.sampled_from([0o700, 0o755, 0o711]), st.integers(0, 2 * 10**18))
TREES = st.recursive(
    st.binary(max_size=200) | NAMES,
    lambda nodes: st.dictionaries(NAMES, st.tuples(nodes, STAMPS), max_size=4),
    max_leaves=12,
)


def build(path, node, stamp):
    if isinstance(node, str):
        path.symlink_to(node)
    else:
        if isinstance(node, bytes):
            path.write_bytes(node)
        else:
            path.mkdir()
            for name, child in node.items():
                build(path / name, *child)
        path.chmod(stamp[0])
    os.utime(path, ns=(stamp[1],) * 2, follow_symlinks=False)


def survey(path):
    status = path.lstat()
    if path.is_symlink():
        node = os.readlink(path)
    elif path.is_dir():
        node = {child.name: survey(child) for child in path.iterdir()}
    else:
        node = path.read_bytes()
    return node, stat.S_IMODE(status.st_mode), status.st_mtime_ns


@settings(max_examples=20)
@given(st.dictionaries(NAMES, st.tuples(TREES, STAMPS), max_size=5))
def test_any_tree_round_trips(tree):
    with tempfile.TemporaryDirectory() as folder:
        source, archive, out = (Path(folder, name) for name in ("source", "archive", "out"))
        build(source, tree, (0o755, 0))
        assert albumzip.pack(source, archive, jobs=1).ok
        assert albumzip.open_archive(archive).extract(out).ok
        assert survey(out)[0] == survey(source)[0]
        assert albumzip.open_archive(archive).verify(source).ok


def test_a_large_file_is_stored_in_parts(library, monkeypatch):
    monkeypatch.setattr(scan, "PART_BYTES", 1000)
    video = random.Random(0).randbytes(4500)
    files = {"a.mov": video + bytes(3000), "b.mov": video[:3000], "c.mov": video[:1000]}
    library.pack(files)
    assert library.extracted() == files
    assert sum(info.stored_bytes for info in library.archive.files()) < 5000


def test_a_pipe_is_skipped_with_a_warning(library):
    os.mkfifo(library.source / "pipe")
    report = library.pack({"a": b"1"})
    assert report.ok and [problem.path for problem in report.warnings] == ["pipe"]
    assert library.extracted() == {"a": b"1"}


def test_an_unreadable_file_is_reported_and_the_rest_goes_on(library, monkeypatch):
    def refusing(path, *rest, real=os.open, **options):
        if str(path).endswith("secret"):
            raise PermissionError(13, "Permission denied")
        return real(path, *rest, **options)

    monkeypatch.setattr(os, "open", refusing)
    report = library.pack({"secret": b"1", "z": b"2"})
    assert report.failures == [albumzip.Problem("secret", "Permission denied")]
    assert library.extracted() == {"z": b"2"}


def test_a_file_that_changes_while_it_is_read_is_left_for_the_next_run(library, monkeypatch):
    def disturbed(found, real=scan.read_parts):
        for part in real(found):
            if found.path == "busy":
                Path(found.location).write_bytes(b"longer now")
            yield part

    with monkeypatch.context() as patch:
        patch.setattr(scan, "read_parts", disturbed)
        report = library.pack({"busy": b"1", "z": b"2"})
    assert report.failures == [albumzip.Problem("busy", "it changed while it was read")]
    assert library.extracted() == {"z": b"2"}
    assert library.pack().ok and library.extracted()["busy"] == b"longer now"


def test_an_archive_inside_its_source_is_not_packed(library):
    library.path = library.source / "sub" / "archive"
    library.pack({"a": b"1"})
    assert library.pack().stored_bytes == 0
    assert library.extracted() == {"a": b"1"}
    report = library.archive.verify(library.source)
    assert report.files == 1 and [problem.path for problem in report.failures] == [
        str(library.path)
    ]


def test_a_single_file_as_the_source(library):
    photos.write_tree(library.source, {"a": b"1", "b": b"2"})
    albumzip.pack(library.source / "a", library.path)
    assert library.extracted() == {"a": b"1"}
