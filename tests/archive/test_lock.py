"""The archive's lock, also on a faked drive without file locks."""

import errno
import fcntl
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from albumzip import system
from albumzip.archive import lock
from albumzip.archive.store import Store
from albumzip.errors import AlbumzipError

CRASH = """
import errno, fcntl, os, pathlib, sys
from albumzip.archive.lock import locked
def flock(*_):
    raise OSError(errno.ENOLCK, "")
fcntl.flock = flock
with locked(pathlib.Path(sys.argv[1])):
    os._exit(9)
"""


class WaitedError(Exception):
    pass


@pytest.fixture
def impatient(monkeypatch):
    def pause():
        raise WaitedError

    monkeypatch.setattr(lock, "_pause", pause)


def fail_locks(monkeypatch, number=errno.ENOLCK):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("number", [None, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_writers_take_turns(tmp_path, monkeypatch, caplog, number):
    if number:
        fail_locks(monkeypatch, number)
    store, events = Store.open_or_create(tmp_path), []

    def write(_):
        with store.writing():
            events.append("in")
            time.sleep(0.01)
            events.append("out")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(4)))
    assert events == ["in", "out"] * 4 and not list(tmp_path.glob("writers/*"))
    assert ("no file locks" in caplog.text) == (tmp_path / "writers").exists() == bool(number)


def test_a_crash_without_file_locks_blocks_nobody(library, monkeypatch, impatient):
    library.pack({"a.txt": b"a"})
    assert subprocess.run([sys.executable, "-c", CRASH, library.path]).returncode == 9
    assert len(os.listdir(library.path / "writers")) == 1
    fail_locks(monkeypatch)
    assert library.pack({"b.txt": b"b"}).ok and not os.listdir(library.path / "writers")
    assert library.extracted() == {"a.txt": b"a", "b.txt": b"b"} and library.archive.verify().ok


def test_a_process_number_that_was_given_out_again(tmp_path, impatient):
    start = system.process_start(os.getpid()) + 100
    (tmp_path / "writers").mkdir()
    (claim := tmp_path / f"writers/{lock._machine()}.{os.getpid()}.{start}.0123abcd").touch()
    (tmp_path / "writers/.DS_Store").touch()
    with lock.locked(tmp_path):
        assert not claim.exists()


def test_another_computers_claim_stops_even_a_writer_with_locks(tmp_path, impatient, caplog):
    (tmp_path / "writers").mkdir()
    (claim := tmp_path / "writers/laptop-00000000.99999999.5.0123abcd").touch()
    with pytest.raises(WaitedError), lock.locked(tmp_path):
        pass
    assert str(claim) in caplog.text and list(claim.parent.iterdir()) == [claim]


def test_a_failing_drive_is_not_taken_for_one_without_locks(tmp_path, monkeypatch):
    fail_locks(monkeypatch, errno.EIO)
    with pytest.raises(AlbumzipError, match="Input/output"), Store(tmp_path).writing():
        pass
