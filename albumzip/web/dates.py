"""The capture times of format 1's photos, which are read from their data once and then cached."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from albumzip.archive.packreader import StoredContent
from albumzip.folders import private_folder, user_folder
from albumzip.photo.exif import capture_time

_CHUNK = 500
_FILE = "dates.sqlite"
_TABLE = "capture_times (sha256 TEXT PRIMARY KEY, taken REAL, checksum INTEGER)"
_FAILURES = (sqlite3.Error, OSError, UnicodeError)  # SQLite's messages quote a damaged schema

Dates = dict[str, float | None]  # by the hash of the content


def read_dates(contents: dict[str, StoredContent]) -> Iterator[Dates]:
    """Yield the capture times of these contents: the cached ones, then the others in chunks.

    A cache that fails only costs time.
    """
    if not contents:
        return
    known = {sha: seconds for sha, seconds in _load().items() if sha in contents}
    yield known
    unknown = [sha for sha in contents if sha not in known]
    for start in range(0, len(unknown), _CHUNK):
        heads = ((sha, contents[sha].leading_bytes()) for sha in unknown[start : start + _CHUNK])
        chunk = {sha: capture_time(head) for sha, head in heads if head}
        _save(chunk)
        yield chunk


def _load() -> Dates:
    """All cached dates, or none if any is damaged. SQLite itself does not check its values."""
    with suppress(*_FAILURES), _cache() as cache:
        rows = cache.execute("SELECT sha256, taken, checksum FROM capture_times").fetchall()
        if any(checksum != _checksum(sha, seconds) for sha, seconds, checksum in rows):
            raise sqlite3.DatabaseError("a row is damaged")
        return {sha: seconds for sha, seconds, _ in rows}
    return {}


def _save(dates: Dates) -> None:
    """Add dates to the cache. A failure is ignored."""
    rows = [(sha, seconds, _checksum(sha, seconds)) for sha, seconds in dates.items()]
    for _ in range(2):  # some damage shows only in writing; the second attempt has a new file
        with suppress(*_FAILURES), _cache() as cache, cache:
            cache.executemany("INSERT OR REPLACE INTO capture_times VALUES (?, ?, ?)", rows)
            return


def _checksum(sha: object, seconds: object) -> int:
    return zlib.crc32(repr((sha, seconds)).encode())


@contextmanager
def _cache() -> Iterator[sqlite3.Connection]:
    """The open database. If it fails, and is not just busy, it is deleted to be built again."""
    try:
        with closing(sqlite3.connect(private_folder("cache", "gallery") / _FILE)) as cache:
            cache.execute(f"CREATE TABLE IF NOT EXISTS {_TABLE}")
            yield cache
    except _FAILURES as error:
        if getattr(error, "sqlite_errorcode", None) != sqlite3.SQLITE_BUSY:
            for name in (f"{_FILE}-journal", _FILE):
                (user_folder("cache") / "gallery" / name).unlink(missing_ok=True)
        raise
