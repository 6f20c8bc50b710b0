"""Tests and their answers, in SQLite. docs/format.md describes the tables."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import datetime

from albumzip.errors import AlbumzipError, DamageError, cause
from albumzip.folders import private_folder, user_folder
from albumzip.web.blind.crops import Codec
from albumzip.web.blind.verdict import Kind

_FILE, _VERSION = "answers.sqlite", 1
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS tests (
    id INTEGER PRIMARY KEY, started TEXT NOT NULL, kind TEXT NOT NULL, codec TEXT NOT NULL,
    quality REAL NOT NULL, trials INTEGER NOT NULL, finished INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE IF NOT EXISTS answers (
    test INTEGER NOT NULL REFERENCES tests, number INTEGER NOT NULL, photo TEXT NOT NULL,
    coded TEXT NOT NULL, answer TEXT NOT NULL, PRIMARY KEY (test, number)
);
PRAGMA user_version = {_VERSION};
"""


@dataclass(frozen=True)
class BlindTest:
    """One blind test as the database has it: its settings, and the results so far."""

    id: int
    started: str
    kind: Kind
    codec: Codec
    quality: float
    trials: int
    finished: bool
    results: list[int]  # hits or grades, which must not leave the server before the end


def start(kind: Kind, codec: Codec, quality: float, trials: int) -> int:
    """Record a new test, and return its id."""
    row = datetime.now().isoformat(timespec="seconds"), kind, codec, quality, trials
    with _database() as database:
        insert = "INSERT INTO tests (started, kind, codec, quality, trials) VALUES (?, ?, ?, ?, ?)"
        return database.execute(insert, row).lastrowid or 0


def add_answer(test: int, number: int, photo: str, coded: str, answer: str) -> None:
    """Record the answer to a trial, where `coded` is the coded crop's side.

    The last one ends the test.
    """
    with _database() as database:
        row = test, number, photo, coded, answer
        database.execute("INSERT INTO answers VALUES (?, ?, ?, ?, ?)", row)
        database.execute("UPDATE tests SET finished = 1 WHERE id = ? AND trials = ?", row[:2])


def finish(test: int) -> None:
    """End a test, even if some of its trials are unanswered."""
    with _database() as database:
        database.execute("UPDATE tests SET finished = 1 WHERE id = ?", (test,))


def read(test: int | None = None) -> list[BlindTest]:
    """The test with this id in a list, or without an id the latest 50, the newest first."""
    records = []
    with _database() as database:
        query = "SELECT * FROM tests WHERE id = coalesce(?, id) ORDER BY id DESC LIMIT 50"
        for id, started, kind, codec, quality, trials, finished in database.execute(
            query, (test,)
        ).fetchall():
            answers = database.execute("SELECT coded, answer FROM answers WHERE test = ?", (id,))
            results = [int(said == coded if kind == "choice" else said) for coded, said in answers]
            records.append(
                BlindTest(id, started, kind, codec, quality, trials, bool(finished), results)
            )
    return records


@contextmanager
def _database() -> Iterator[sqlite3.Connection]:
    """Open the database for one transaction, and create its tables if they are missing."""
    path = user_folder("data") / "blind" / _FILE
    try:
        private_folder("data", "blind")
        with closing(sqlite3.connect(path)) as database, database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > _VERSION:
                raise AlbumzipError(f"{path}: written by a newer albumzip")
            if not version:
                database.executescript(_SCHEMA)
            yield database
    except (sqlite3.Error, OSError) as error:
        raise DamageError(f"{path}: {cause(error)}") from error
