"""The gallery's cache of capture dates."""

import random
import sqlite3
import struct
from contextlib import closing
from functools import partial

import pytest

from albumzip.folders import user_folder
from albumzip.web import dates
from tests.damage import DAMAGE, flipped

TIMES = {"a" * 64: 1_500_000_000.5, "b" * 64: 1_600_000_000.0, "c" * 64: None}


@pytest.fixture
def read(monkeypatch):
    """Check the dates, and count the photos that had to be read for them."""
    reads = []

    class Photo(str):
        def leading_bytes(self):
            reads.append(self)
            return self

    def run():
        reads.clear()
        chunks = dates.read_dates({sha: Photo(sha) for sha in TIMES})
        assert {sha: time for chunk in chunks for sha, time in chunk.items()} == TIMES
        return len(reads)

    monkeypatch.setattr(dates, "capture_time", TIMES.get)
    assert run() == 3 and run() == 0
    return run


@pytest.fixture
def path():
    return user_folder("cache") / "gallery" / "dates.sqlite"


def with_another_date(data):
    return flipped(data, data.index(struct.pack(">d", TIMES["a" * 64])) + 2)


@pytest.mark.parametrize("damage", [*DAMAGE.values(), with_another_date])
def test_a_damaged_database_is_built_again(read, path, damage):
    path.write_bytes(damage(path.read_bytes()))
    read()
    assert read() == 0


def test_no_flipped_bit_gives_a_wrong_date(read, path):
    sound = path.read_bytes()
    for at in random.Random(0).sample([at for at, byte in enumerate(sound) if byte], 40):
        path.write_bytes(flipped(sound, at))
        read()
        assert read() == 0


def test_a_database_that_another_server_is_writing_is_kept(read, path, monkeypatch):
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0))
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        assert read() == 3
    assert read() == 0
