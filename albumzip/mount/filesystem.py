"""The FUSE operations of a mounted archive, in the form that mfusepy asks for."""

import errno
import logging
import os
import stat
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import unescape_path
from albumzip.archive.ranges import RangeReader
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.errors import AlbumzipError, cause
from albumzip.mount.callers import command_of_caller, is_tag_reader
from albumzip.mount.direct import DirectReading
from albumzip.mount.tree import Tree

T = TypeVar("T")

_LOG = logging.getLogger("albumzip")
_MAY_BE_SHORT = 1  # the handle of a file whose reads may stop at the end of its head
_LEAST_READ_AHEAD = 16 << 10


class Filesystem:
    """A read-only file system of an archive's files. `failed` holds the paths that gave errors.

    The names are those of the moment of mounting. The data may move, as by `compact`.
    """

    use_ns = True

    def __init__(
        self, store: Store, catalog: Catalog, tree: Tree, jobs: int, on_mount: Callable[[], None]
    ) -> None:
        self._store, self._tree, self._jobs, self._on_mount = store, tree, jobs, on_mount
        self._reader = RangeReader(catalog, jobs)
        self._packs, self._lock = {pack.path for pack in catalog.packs}, threading.Lock()
        self._packs.update(store.packs / name for name in catalog.inventory.unreadable)
        self._sizes: dict[str, int] = {}  # the sizes that the kernel was told, by hash
        self._owner, self._time = {"st_uid": os.getuid(), "st_gid": os.getgid()}, time.time_ns()
        self._size = store.size()
        self._direct = DirectReading()
        self.failed: set[str] = set()
        self.is_mounted = False

    def init_with_config(self, connection: Any, _: object) -> None:
        """Settle how files are read, and announce that the mount is up. FUSE calls this once."""
        if not self._direct.ask(connection):
            # Reading ahead of a program that wants only the tags would decode the photo.
            connection.max_readahead = min(connection.max_readahead, _LEAST_READ_AHEAD)
        self.is_mounted = True
        self._on_mount()

    def getattr(self, path: str, _: object = None) -> dict[str, int]:
        entry, size = self._tree.entries.get(path), 0
        if path in self._tree.folders:
            mode = stat.S_IFDIR | (entry.mode & 0o777 if entry else 0o755)
        elif not entry:
            raise OSError(errno.ENOENT, path)
        elif entry.link is not None:
            mode, size = stat.S_IFLNK | 0o777, len(os.fsencode(unescape_path(entry.link)))
        else:
            mode, size = stat.S_IFREG | entry.mode & 0o777, self._size_of(entry)
        when = entry.mtime_ns if entry else self._time
        times = {"st_mtime": when, "st_ctime": when, "st_atime": when}
        sizes = {"st_size": size, "st_blocks": -(-size // 512)}
        # One link tells programs such as find that a folder's count of links means nothing.
        return {"st_mode": mode, "st_nlink": 1, **sizes, **times, **self._owner}

    def readdir(self, path: str, _: int) -> Iterator[tuple[str, int, int]]:
        yield from ((name, stat.S_IFDIR, 0) for name in (".", ".."))
        for child in self._tree.folders[path]:
            kind = stat.S_IFDIR
            if child not in self._tree.folders:
                kind = stat.S_IFREG if self._tree.entries[child].content else stat.S_IFLNK
            yield child.rpartition("/")[2], kind, 0

    def readlink(self, path: str) -> str:
        return unescape_path(self._tree.entries[path].link or "")

    def open(self, path: str, file: Any) -> None:
        """Have a photo read directly, past the page cache, while its head may spare decoding it."""
        if not self._reader.has_only_head(self._tree.entries[path].content or ""):
            return
        if is_tag_reader(command_of_caller()):  # they map no JPEG, so any kernel will do
            file.direct_io, file.fh = True, _MAY_BE_SHORT
        else:
            file.direct_io = self._direct.is_allowed

    def read(self, path: str, length: int, start: int, file: Any) -> bytes:
        entry = self._tree.entries[path]
        sha256, size = entry.content or "", self._size_of(entry)
        # The page cache would take a short read for the end of the file. It reads even direct
        # files, for a mapping or for `sendfile`, but only a program's own reads have an owner.
        may_be_short = bool(file) and file.fh == _MAY_BE_SHORT and file.lock_owner != 0

        def checked(reader: RangeReader) -> bytes:
            data = reader.read(sha256, start, length, may_be_short)
            if reader.size(sha256) != size:
                raise AlbumzipError("it has changed in the archive; mount that again")
            return data

        try:
            return self._from_archive(checked)
        except (AlbumzipError, OSError, MemoryError) as error:
            if path not in self.failed:  # programs retry, page by page
                self.failed.add(path)
                _LOG.error("error: %s: %s", path[1:], cause(error))
            raise OSError(errno.EIO, path) from error

    def statfs(self, _: str) -> dict[str, Any]:
        blocks = {"f_bsize": 4096, "f_frsize": 4096, "f_blocks": -(-self._size // 4096)}
        return {**blocks, "f_files": len(self._tree.entries), "f_namemax": 255}

    def _size_of(self, entry: Entry) -> int:
        """The size that a file has when it is read.

        A damaged file gets its entry's size, so that it is still listed, and fails when it is read.
        """
        sha256 = entry.content or ""
        if sha256 not in self._sizes:
            try:
                self._sizes[sha256] = self._from_archive(lambda reader: reader.size(sha256))
            except (AlbumzipError, OSError, MemoryError):
                return entry.size
        return self._sizes[sha256]

    def _from_archive(self, action: Callable[[RangeReader], T]) -> T:
        """Run the action on the reader.

        If that fails and the packs have changed, reload and retry.
        """
        reader = self._reader
        try:
            return action(reader)
        except (AlbumzipError, OSError):
            with self._lock:
                if (packs := set(self._store.pack_paths())) and packs != self._packs:
                    self._reader, self._packs = (
                        RangeReader(Catalog.read(self._store), self._jobs),
                        packs,
                    )
            if self._reader is reader:
                raise
        return action(self._reader)
