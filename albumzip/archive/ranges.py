"""Reading any range of any file, from many threads, through a cache of bounded size."""

import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable
from itertools import accumulate, takewhile
from queue import LifoQueue
from weakref import WeakValueDictionary

from albumzip.archive.catalog import Catalog
from albumzip.archive.reader import FileReader
from albumzip.codec import exact
from albumzip.codec.stored import Stream
from albumzip.errors import DamageError

CACHE_BYTES = 256 << 20

_OVERHEAD = 500  # bytes that a cached piece takes beside its data
_MOST_DECODERS = 4  # each keeps the pixels of its last photo and of that one's ancestors


class _PieceLock:
    """The lock on one piece, so that threads which want it at once decode it only once."""

    def __init__(self) -> None:
        self.lock = threading.Lock()


class RangeReader:
    """Reads ranges of files, and caches the pieces that it has decoded.

    A piece is a small file, or one part of a large one. Each is checked against its hash.
    """

    def __init__(
        self,
        catalog: Catalog,
        jobs: int,
        unpack: Callable[[Stream], bytes] = exact.unpack,
        cache_bytes: int = CACHE_BYTES,
    ) -> None:
        """Prepare an empty cache of `cache_bytes`, and `jobs` decoders, but four at most.

        `unpack` expands the streams that need no pixels. Nothing is read yet.
        """
        self.catalog, self._room = catalog, cache_bytes
        self._cache: OrderedDict[tuple[str, bool], bytes] = OrderedDict()
        self._piece_locks: WeakValueDictionary[tuple[str, bool], _PieceLock] = WeakValueDictionary()
        self._lock = threading.Lock()
        self._readers: LifoQueue[FileReader] = LifoQueue()
        for _ in range(min(jobs, _MOST_DECODERS)):
            self._readers.put(FileReader(catalog, unpack, threads=min(jobs, 8)))

    def size(self, sha256: str) -> int:
        """The size of a file as it comes back. Only where none is recorded is the file decoded.

        A hash without any content raises DamageError.
        """
        if not (stored := self.catalog.best(sha256)):
            raise DamageError("its data is missing")
        if not (lossy := stored.content.lossy):
            return stored.content.size
        return lossy.restored_size or len(self._piece(sha256, False))

    def read(self, sha256: str, start: int, length: int) -> bytes:
        """Up to `length` bytes from offset `start` of the file with this hash.

        Missing or damaged data raises DamageError, even if a lossier copy could stand in.
        """
        stored = self.catalog.best(sha256)
        if not stored or not stored.content.parts:
            return self._piece(sha256, False)[start : start + length]
        parts, stop = stored.content.parts, min(start + length, stored.content.size)
        known = takewhile(bool, map(self.catalog.best, parts))
        starts = [0, *accumulate(part.content.size for part in known if part)]
        pieces = []
        while start < stop:
            if (number := bisect_right(starts, start) - 1) == len(starts) - 1:
                raise DamageError("a part of it is missing")
            at = starts[number]
            pieces.append(self._piece(parts[number], True)[start - at : stop - at])
            start = starts[number + 1]
        return b"".join(pieces)

    def _piece(self, sha256: str, is_part: bool) -> bytes:
        """A small file or a part, from the cache, or else decoded and put there."""
        key = sha256, is_part
        with self._lock:
            piece_lock = self._piece_locks.setdefault(key, _PieceLock())
        with piece_lock.lock:
            with self._lock:
                if key in self._cache:
                    self._cache.move_to_end(key)
                    return self._cache[key]
            data = self._decoded(sha256, is_part)
            with self._lock:
                self._room -= len(data) + _OVERHEAD
                while self._cache and self._room < 0:
                    self._room += len(self._cache.popitem(last=False)[1]) + _OVERHEAD
                self._cache[key] = data
        return data

    def _decoded(self, sha256: str, is_part: bool) -> bytes:
        """Decode a small file or a part, once a reader is free.

        Damage raises DamageError, even if a lossier copy could stand in.
        """
        reader = self._readers.get()
        try:
            if is_part:
                return reader.part(sha256)
            return b"".join(reader.rebuild(sha256).at_best().pieces)
        finally:
            self._readers.put(reader)
