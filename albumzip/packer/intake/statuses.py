"""Files whose status time has changed since they were packed, though their bytes have not.

That happens to a whole library when it is copied to another drive. Without this cache, it would
be read again on every run. The cache also has the photos that were read for their rating.
"""

import os
from contextlib import suppress
from hashlib import blake2b
from pathlib import Path

from albumzip.archive.hashing import digest
from albumzip.disk.scan import Found
from albumzip.disk.sync import put

_BYTES = 12


class Statuses:
    """The cache of one source's files that were read again and found unchanged.

    Each is kept as a short hash of its path, size, times and content hash.
    """

    def __init__(self, archive: Path, source: str) -> None:
        """Read the cache from the archive's folder. An unreadable one counts as empty.

        `source` is any text that names the source, and selects the cache file.
        """
        self._path = archive / f"{digest(source.encode())[:16]}.statuses"
        self._known: set[bytes] = set()
        self._current: set[bytes] = set()
        with suppress(OSError):
            data = self._path.read_bytes()
            self._known = {data[at : at + _BYTES] for at in range(0, len(data), _BYTES)}

    def vouches(self, found: Found, fact: str | None) -> bool:
        """Whether a fact, such as its hash, was true of a file with this size and these times.

        A file that is vouched for counts as met by this run, and so stays in the cache.
        """
        if vouched := bool(self._known) and (mark := _mark(found, fact)) in self._known:
            self._current.add(mark)
        return vouched

    def add(self, found: Found, fact: str | None) -> None:
        """Remember a fact about a file's bytes, for as long as it has this size and these times."""
        self._current.add(_mark(found, fact))

    def save(self, is_whole: bool) -> None:
        """Write the cache, or delete an empty one. A failure to do so is ignored.

        With `is_whole`, the run saw all of the source, and files that it did not meet are dropped.
        """
        marks = self._current if is_whole else self._current | self._known
        with suppress(OSError):
            if not marks:
                self._path.unlink(missing_ok=True)
            elif marks != self._known:
                put(self._path, b"".join(sorted(marks)))


def _mark(found: Found, fact: str | None) -> bytes:
    """The short hash that stands for a file's path, size, times and a fact in the cache."""
    status = f"{found.size} {found.mtime_ns} {found.ctime_ns} {fact} {found.path}"
    return blake2b(os.fsencode(status), digest_size=_BYTES).digest()
