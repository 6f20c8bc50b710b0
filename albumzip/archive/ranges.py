"""Reading any range of any file, from many threads, through a cache of bounded size."""

import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable
from itertools import accumulate, takewhile
from queue import LifoQueue
from typing import Literal
from weakref import WeakValueDictionary

from albumzip.archive.catalog import Catalog
from albumzip.archive.heads import has_head, head_of, require_head
from albumzip.archive.reader import FileReader
from albumzip.codec import exact
from albumzip.codec.stored import Stream
from albumzip.errors import DamageError

CACHE_BYTES = 256 << 20

_OVERHEAD = 500  # bytes that a cached piece takes beside its data
_MOST_DECODERS = 4  # each keeps the pixels of its last photo and of that one's ancestors

_Kind = Literal["file", "part", "head"]


class _PieceLock:
    """The lock on one piece, so that threads which want it at once decode it only once."""

    def __init__(self) -> None:
        self.lock = threading.Lock()


class RangeReader:
    """Reads ranges of files, and caches the pieces that it has decoded.

    A piece is a small file, one part of a large one, or the head of a JPEG. Each is checked.
    """

    def __init__(
        self,
        catalog: Catalog,
        jobs: int,
        unpack: Callable[[Stream], bytes] = exact.unpack,
        cache_bytes: int = CACHE_BYTES,
    ) -> None:
        """Prepare an empty cache of `cache_bytes`, and `jobs` decoders, but four at most.

        `unpack` expands the streams of whole files that need no pixels. Nothing is read yet.
        """
        self.catalog, self._room = catalog, cache_bytes
        self._cache: OrderedDict[tuple[str, _Kind], bytes] = OrderedDict()
        self._piece_locks: WeakValueDictionary[tuple[str, _Kind], _PieceLock] = (
            WeakValueDictionary()
        )
        self._heads_given: set[str] = set()  # by hash: the files that were read from their heads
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
        # If this content is damaged, another of equal rank may have given a file of another size.
        if not lossy.restored_size or (sha256, "file") in self._cache:
            return len(self._piece(sha256, "file"))
        return lossy.restored_size

    def has_only_head(self, sha256: str) -> bool:
        """Whether a file has a head, and would have to be decoded for the bytes after that."""
        stored = self.catalog.best(sha256)
        return bool(stored and has_head(stored.content)) and (sha256, "file") not in self._cache

    def read(self, sha256: str, start: int, length: int, may_be_short: bool = False) -> bytes:
        """The `length` bytes from offset `start` of the file with this hash, or fewer at its end.

        With `may_be_short`, they also stop at the end of its head, if that saves decoding it.
        Missing or damaged data raises DamageError, even if a lossier copy could stand in.
        """
        if self.has_only_head(sha256):
            data = self._piece(sha256, "head")[start : start + length]
            if data and (may_be_short or len(data) == length):
                self._heads_given.add(sha256)
                return data
        stored = self.catalog.best(sha256)
        if not stored or not stored.content.parts:
            return self._piece(sha256, "file")[start : start + length]
        parts, stop = stored.content.parts, min(start + length, stored.content.size)
        known = takewhile(bool, map(self.catalog.best, parts))
        starts = [0, *accumulate(part.content.size for part in known if part)]
        pieces = []
        while start < stop:
            if (number := bisect_right(starts, start) - 1) == len(starts) - 1:
                raise DamageError("a part of it is missing")
            at = starts[number]
            pieces.append(self._piece(parts[number], "part")[start - at : stop - at])
            start = starts[number + 1]
        return b"".join(pieces)

    def _piece(self, sha256: str, kind: _Kind) -> bytes:
        """A piece from the cache, or else decoded and put there."""
        key = sha256, kind
        with self._lock:
            piece_lock = self._piece_locks.setdefault(key, _PieceLock())
        with piece_lock.lock:
            with self._lock:
                if key in self._cache:
                    self._cache.move_to_end(key)
                    return self._cache[key]
            data = self._head(sha256) if kind == "head" else self._decoded(sha256, kind == "part")
            with self._lock:
                self._room -= len(data) + _OVERHEAD
                while self._cache and self._room < 0:
                    self._room += len(self._cache.popitem(last=False)[1]) + _OVERHEAD
                self._cache[key] = data
        return data

    def _head(self, sha256: str) -> bytes:
        """A file's head. A damaged one is empty, since another content may yet give the file."""
        stored = self.catalog.best(sha256)
        try:
            return head_of(self.catalog, stored) if stored else b""
        except DamageError:
            return b""

    def _decoded(self, sha256: str, is_part: bool) -> bytes:
        """Decode a small file or a part, once a reader is free.

        Damage raises DamageError, even if a lossier copy could stand in. So does a file that does
        not go on from the head that was handed out for it.
        """
        reader = self._readers.get()
        try:
            if is_part:
                return reader.part(sha256)
            data = b"".join(reader.rebuild(sha256).at_best().pieces)
        finally:
            self._readers.put(reader)
        if sha256 in self._heads_given:
            require_head(self._piece(sha256, "head"), data)
        return data
