"""A cache of numbers that are costly to read from an archive. Its failure only costs time."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass

from albumzip.folders import private_folder, user_folder

_FAILURES = (sqlite3.Error, OSError, UnicodeError)  # SQLite's messages quote a damaged schema

Numbers = dict[str, float | None]  # by a hash


@dataclass(frozen=True)
class Memo:
    """A table in an SQLite file of its own, in the gallery's cache."""

    file: str
    table: str

    def load(self) -> Numbers:
        """All numbers, or none if any is damaged. SQLite itself does not check its values."""
        with suppress(*_FAILURES), self._opened() as cache:
            rows = cache.execute(f"SELECT sha256, value, checksum FROM {self.table}").fetchall()
            if any(checksum != _checksum(sha, value) for sha, value, checksum in rows):
                raise sqlite3.DatabaseError("a row is damaged")
            return {sha: value for sha, value, _ in rows}
        return {}

    def save(self, numbers: Numbers) -> None:
        """Add numbers to the cache. A failure is ignored."""
        rows = [(sha, value, _checksum(sha, value)) for sha, value in numbers.items()]
        for _ in range(2):  # some damage shows only in writing; the second attempt has a new file
            with suppress(*_FAILURES), self._opened() as cache, cache:
                cache.executemany(f"INSERT OR REPLACE INTO {self.table} VALUES (?, ?, ?)", rows)
                return

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        """The open database. If it fails, and is not just busy, it is deleted to be built again."""
        columns = "sha256 TEXT PRIMARY KEY, value REAL, checksum INTEGER"
        try:
            with closing(sqlite3.connect(private_folder("cache", "gallery") / self.file)) as cache:
                cache.execute(f"CREATE TABLE IF NOT EXISTS {self.table} ({columns})")
                yield cache
        except _FAILURES as error:
            if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
                for name in (f"{self.file}-journal", self.file):
                    (user_folder("cache") / "gallery" / name).unlink(missing_ok=True)
            raise


def _checksum(sha: object, value: object) -> int:
    """A row's checksum. SQLite gives every number back as a float."""
    return zlib.crc32(repr((sha, float(value) if isinstance(value, int) else value)).encode())
