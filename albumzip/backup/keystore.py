"""A folder of git-annex keys. Each key is an archive of one file, found by the key's hash.

There is no index and no lock, so the number of keys costs nothing, and writers do not wait.
A key is built under tmp/ and renamed into place, so it is there whole or not at all.
"""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import JoinedFile
from albumzip.archive.escaping import escape_path
from albumzip.archive.hashing import digest
from albumzip.archive.kit import refresh_kit
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.reader import FileReader
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.disk import scan
from albumzip.disk.sync import sync_folder
from albumzip.errors import AlbumzipError, DamageError
from albumzip.packer.routes.exact import code_bytes
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg.segments import MAGIC
from albumzip.settings import Effort, Settings

_QUICK = Settings(exact=True, effort=Effort.FAST)
_MARKER = "albumzip-annex"
_ABANDONED = 24 * 3600  # seconds without a write, after which an unfinished key is deleted

Progress = Callable[[int], None]


class KeyStore:
    """The folder in which the git-annex remote keeps its keys."""

    def __init__(self, root: Path) -> None:
        self.root, self.marker = root, root / _MARKER
        self._has_kit = False  # it is refreshed once, and not with every key

    def create(self) -> None:
        self.root.mkdir(parents=True, exist_ok=True)
        self.marker.open("a").close()
        sync_folder(self.root)

    def is_available(self) -> bool:
        """Whether the marker file is there, which shows that the drive is mounted."""
        return self.marker.is_file()

    def require_available(self) -> None:
        """Raise unless the marker is there.

        An empty mount point must not pass for a remote that has lost its keys.
        """
        if not self.is_available():
            raise AlbumzipError(f"{self.root}: not an albumzip remote; is its drive mounted?")

    def sweep(self) -> None:
        """Delete the unfinished keys that nothing has written to for a day."""
        for leftover in (self.root / "tmp").glob("*"):
            with suppress(OSError):
                written = max(path.stat().st_mtime for path in (leftover, *leftover.iterdir()))
                if time.time() - written > _ABANDONED:
                    shutil.rmtree(leftover)

    def has(self, key: str) -> bool:
        """Whether all packs of the key are there at full length. Their data is not read."""
        self.require_available()
        try:
            for path in (self._place(key) / "packs").iterdir():
                path.open("rb").close()  # one that may not be read is not known to be absent
        except FileNotFoundError:
            return False
        catalog = Catalog.read(Store(self._place(key)))
        whole = all(pack.has_full_length() for pack in catalog.packs)
        return whole and not catalog.problems and bool(catalog.history)

    def store(self, key: str, file: Path, progress: Progress) -> None:
        """Store a file exactly under the key, in place of any damaged or different archive."""
        place = self._place(key)
        with self._scratch() as scratch:
            _write(Store.open_or_create(scratch / "new"), key, file, progress)
            place.parent.mkdir(parents=True, exist_ok=True)
            try:
                (scratch / "new").rename(place)
            except OSError as error:
                if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                    raise
                if not self._holds_the_same(key, scratch / "new"):
                    place.rename(scratch / "old")
                    (scratch / "new").rename(place)
            for folder in (place.parent, place.parent.parent, self.root):
                sync_folder(folder)
        if not self._has_kit:
            refresh_kit(self.root)
            self._has_kit = True

    def retrieve(self, key: str, file: Path, progress: Progress) -> None:
        """Write the key's bytes to `file`.

        Damage raises DamageError, and leaves no partial data.
        """
        if not self.has(key):
            raise DamageError("it is not in the remote, or not whole")
        with file.open("wb") as out:
            try:
                for piece in _read(self._place(key)):
                    out.write(piece)
                    progress(out.tell())
            except DamageError:
                out.truncate(0)  # git-annex would keep it, to resume from
                raise

    def remove(self, key: str) -> None:
        with self._scratch() as scratch, suppress(FileNotFoundError):
            self._place(key).rename(scratch / "old")

    def _place(self, key: str) -> Path:
        """The folder of the key's archive."""
        name = digest(os.fsencode(key))
        return self.root / "keys" / name[:2] / name

    def _holds_the_same(self, key: str, other: Path) -> bool:
        """Whether the key's archive is sound and has the same packs as the archive `other`.

        Such an archive stays where it is, so that no reader finds the key gone.
        """
        old, new = (Store(root).pack_paths() for root in (self._place(key), other))
        same = [path.name for path in old] == [path.name for path in new]
        return (
            same
            and all(pack.is_intact() for pack in Catalog.read(Store(self._place(key))).packs)
            and self.has(key)
        )

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """A new folder under tmp/, which is deleted afterwards with all that is in it."""
        self.require_available()
        scratch = self.root / "tmp" / secrets.token_hex(8)
        scratch.mkdir(parents=True)
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


def _write(store: Store, key: str, file: Path, progress: Progress) -> None:
    """Code a file exactly into an empty archive, as its only entry, named after the key."""
    found = scan.found_file(file)
    pending, whole, parts, done = PendingPack([1]), sha256(), [], 0
    for data in scan.read_parts(found):
        if pending.is_full:
            store.add(pending)
            os.utime(store.root)
            pending = PendingPack([pending.serials[0] + 1])
        whole.update(data)
        is_jpeg = len(data) == found.size and data.startswith(MAGIC)
        pending.add(code_file(data, _QUICK).content if is_jpeg else code_bytes(data))
        parts.append(pending.contents[-1].sha256)
        done += len(data)
        progress(done)
    if len(parts) > 1:
        pending.add(JoinedFile(tuple(parts), sha256=whole.hexdigest(), size=done))
    name = escape_path(key.replace("/", "%"))
    pending.add_entry(Entry(name, pending.serials[0], 0, 0o644, done, whole.hexdigest()))
    store.add(pending)


def _read(root: Path) -> Iterator[bytes]:
    """The bytes of the only file in a key's archive, in pieces."""
    catalog = Catalog.read(Store(root))
    file = FileReader(catalog).rebuild(catalog.select()[0].entry.content or "")
    if file.source.content.lossy:
        raise DamageError("it is not stored exactly")
    return iter(file.pieces)
