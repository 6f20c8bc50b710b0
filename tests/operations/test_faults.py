"""Kills, crashes, a full disk and rival runs."""

import itertools
import os
import random
import resource
import shutil
import subprocess
import sys

import pytest

import albumzip
from albumzip.archive import packwriter
from albumzip.archive.store import Store
from albumzip.workers import local
from tests import photos
from tools.stress import faults

PHOTO = photos.jpeg(photos.scene())


def test_random_kills(tmp_path):
    assert faults.kills(tmp_path, 4, seed=1, photos=2).total() == 4


def test_compaction_stopped_at_each_step(library, monkeypatch, stopped_at):
    for name in "abc":
        library.pack({name: name.encode(), f"{name}-old": name.encode() * 2}, parity=0)
    library.archive.remove(["*-old"])
    monkeypatch.setattr(packwriter, "_FULL_RECORDS", 1)
    monkeypatch.setattr("albumzip.operations.compact._ROUND_BYTES", 1500)
    for steps in itertools.count():
        archive = albumzip.open_archive(shutil.copytree(library.path, library.root / str(steps)))
        was_stopped = stopped_at(steps, archive.compact)
        for _ in range(2):
            assert archive.verify().ok
            held = {i.path: archive.read(i.path) for i in archive.files(all_versions=True)}
            assert held == {"a": b"a", "b": b"b", "c": b"c"} and archive.compact().ok
        assert not archive._catalog.inventory.set_aside
        if not was_stopped:
            break
    assert steps > 15


def test_a_file_size_limit_stops_the_run_cleanly(library, cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    library.pack({"small": b"1"})
    before, big = library.packs, random.Random(0).randbytes(200_000)
    photos.write_tree(library.source, {"big": big})
    assert "File too large" in cli("pack", "Photos", status=2, preexec_fn=limit).stderr
    assert library.packs == before
    cli("pack", "Photos")
    assert (
        "big: File too large"
        in cli("extract", library.path, "-o", "out", status=1, preexec_fn=limit).stderr
    )
    assert os.listdir(library.root / "out") == ["small"]
    assert library.extracted() == {"small": b"1", "big": big}


@pytest.mark.parametrize(
    ("victim", "options"),
    [
        ("albumzip.codec.lossy.decode", {}),
        ("albumzip.codec.learned.kernel.run", {"exact": True}),
        ("albumzip.codec.jpegxl.encode", {"exact": True, "effort": "fast"}),
    ],
)
def test_a_photo_that_always_kills_its_worker_is_stored_exactly(
    library, in_workers, victim, options
):
    module = victim.rpartition(".")[0]
    in_workers(f"import os, {module}\n{victim} = lambda *_: os.kill(os.getpid(), 9)")
    files = {"a.jpg": PHOTO, "b": b"1"}
    report = library.pack(files, **options)
    assert report.ok and library.extracted() == files
    assert "crashed" in report.warnings[0].message


def test_ctrl_c_keeps_what_was_finished(library):
    def progress(done, total):
        if done > 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        library.pack({"a": b"1", "b": b"2", "c.jpg": PHOTO}, progress=progress)
    assert library.extracted() == {"a": b"1", "b": b"2"}
    assert library.pack().files == 1


def test_two_runs_take_turns(library):
    library.pack()
    other = shutil.copytree(photos.write_tree(library.source, {"a": b"1"}), library.root / "other")
    photos.write_tree(other, {"b": b"2"})
    command = [sys.executable, "-m", "albumzip", "pack", "--exact", "-o", library.path]
    with Store.open(library.path).writing():
        runs = [
            subprocess.Popen([*command, s], stderr=subprocess.PIPE) for s in (library.source, other)
        ]
        assert all(b"waiting" in run.stderr.readline() for run in runs)
    for run in runs:
        run.communicate()
        assert run.returncode == 0
    assert library.archive.verify().ok
    assert library.extracted(all_versions=True) == {"a": b"1", "b": b"2"}


def test_little_memory_means_few_workers(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    counts = []
    for gigabytes in (0.1, 4, 500):
        monkeypatch.setattr(local, "free_memory", lambda free=gigabytes: int(free * 2**30))
        counts.append(local.worker_count(None))
    assert counts[0] == 1 < counts[1] < 8 and counts[2] == 64
