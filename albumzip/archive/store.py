"""The archive's folder: finding packs, locking, and adding a pack so that a crash is harmless."""

import errno
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from albumzip.archive.lock import locked
from albumzip.archive.packreader import Pack, is_pack_name, name_for
from albumzip.archive.packwriter import PendingPack, write_pack
from albumzip.disk.sync import UNFINISHED, scratch_file, sync_file, sync_folder
from albumzip.errors import AlbumzipError, DamageError, cause

_PACKS, _MARKER = "packs", "albumzip"
_INCOMING, _ARRIVED = "incoming", "arrived"
MENDING = "mending-"  # starts the name of a folder that par2 works in
_PARITY = ".par2"
_FULL = ". remove, compact and offload can free space, but need about 1 MB to start with"


def parity_path(pack: Path) -> Path:
    """The path of a pack's parity file, `NAME.zip.par2` beside it, whether or not it exists."""
    return pack.with_name(pack.name + _PARITY)


class Store:
    """The folder of an archive. It adds packs, and only the gate deletes or replaces one.

    Packs that must appear together wait in `incoming`, where no reader looks. One rename makes
    that folder `arrived`, which readers do see, and from there the packs move to `packs`.
    """

    def __init__(self, root: Path) -> None:
        """Note the paths under `root`. Nothing is read, checked or created."""
        self.root = root
        self.packs, self.incoming = root / _PACKS, root / _INCOMING
        self._arrived = root / _ARRIVED

    @classmethod
    def open(cls, root: Path) -> "Store":
        """Open an existing archive. Any other folder is an error."""
        store = cls(root)
        with store.reporting():
            root.stat()
            if not store.is_archive():
                raise AlbumzipError(f"{root}: not an albumzip archive")
        return store

    @classmethod
    def open_or_plan(cls, root: Path) -> "Store":
        """Open an archive, or a missing or empty folder for a new one. Nothing is written.

        A file, or a folder that holds other files, raises AlbumzipError.
        """
        store = cls(root)
        with store.reporting():
            if root.exists() and not root.is_dir():
                raise AlbumzipError(f"{root}: is a file, and an archive is a folder")
            others = set(os.listdir(root) if root.exists() else ()) - {"lost+found", ".DS_Store"}
            if others and not store.is_archive():
                raise AlbumzipError(f"{root}: holds other files, and is not an albumzip archive")
        return store

    @classmethod
    def open_or_create(cls, root: Path) -> "Store":
        """Open an archive, or make an empty one where the folder is absent or empty."""
        store = cls.open_or_plan(root)
        with store.reporting():
            root.mkdir(parents=True, exist_ok=True)
            if not (root / _MARKER).exists():
                (root / _MARKER).touch()
            store.packs.mkdir(exist_ok=True)
            sync_folder(root)
            sync_folder(root.absolute().parent)
        return store

    def pack_paths(self) -> list[Path]:
        """The paths of all packs that count, also those in `arrived`, sorted by name."""
        folders = self._arrived, self.packs  # in the order in which a pack moves
        paths = {name: folder / name for folder in folders for name in self._names(folder, ".zip")}
        return [paths[name] for name in sorted(paths)]

    def protected_names(self) -> list[str]:
        """The names of the packs that have a parity file, whether or not the packs are there."""
        return [name.removesuffix(_PARITY) for name in self._names(self.packs, f".zip{_PARITY}")]

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the archive's lock, after waiting for it, and clear up after any earlier crash.

        Clearing up deletes unfinished files and par2's scratch folders, and finishes a commit.
        """
        with ExitStack() as stack:
            with self.reporting():
                stack.enter_context(locked(self.root))
                self.packs.mkdir(exist_ok=True)
                for folder in (self.root, self.packs):
                    for leftover in folder.glob(f"{'[0-9a-f]' * 16}{UNFINISHED}"):
                        leftover.unlink()
                for leftover in self.root.glob(f"{MENDING}*"):
                    shutil.rmtree(leftover, ignore_errors=True)
                self._move_arrived()
            yield

    def add(self, pending: PendingPack) -> Pack:
        """Write, sync and read back a pack. Only then does it get its name.

        It gets neither parity nor a line in the ledger here; `Writer.add` sees to those.
        """
        return self._write(pending, self.packs)

    def stage(self, pending: PendingPack) -> Pack:
        """Write a pack that becomes part of the archive only with `commit`."""
        return self._write(pending, self.incoming)

    def commit(self, staged: Sequence[Pack]) -> None:
        """Add packs that lie in `incoming`, with their parity: all of them, or none.

        Other staged files are deleted, even if `staged` is empty. Each pack's `path` is updated.
        """
        self.discard_incoming(keep=staged)
        if not staged:
            return
        with self.reporting():
            self._move_arrived()
            self.incoming.rename(self._arrived)
            sync_folder(self.root)
            self._move_arrived()
            for pack in staged:
                pack.path = self.packs / pack.name
                pack.path.stat()  # a synchroniser may have taken it away meanwhile

    def discard_incoming(self, keep: Sequence[Pack] = ()) -> None:
        """Delete the staged files, apart from the packs in `keep` and their parity."""
        kept = {path.name for pack in keep for path in (pack.path, parity_path(pack.path))}
        with self.reporting():
            for name in set(self._names(self.incoming, ".zip", _PARITY, UNFINISHED)) - kept:
                (self.incoming / name).unlink(missing_ok=True)
        if not keep:
            with suppress(OSError):
                self.incoming.rmdir()

    def size(self) -> int:
        """The bytes of the packs and their parity."""
        names = self._names(self.packs, ".zip", _PARITY)
        return sum((self.packs / name).stat().st_size for name in names)

    def _write(self, pending: PendingPack, folder: Path) -> Pack:
        """Write a pack into a folder under a temporary name, read it back, and then name it."""
        with self.reporting():
            folder.mkdir(exist_ok=True)
            with scratch_file(folder) as temporary:
                with temporary.open("xb") as file:
                    write_pack(file, pending)
                    sync_file(file)
                pack = _read_back(temporary)
                pack.path = temporary.replace(folder / name_for(temporary))
            sync_folder(folder)
        return pack

    def _move_arrived(self) -> None:
        """Finish a commit. Of two files with one pack's name, one that matches that name stays."""
        if not self._arrived.exists():
            return
        for name in self._names(self._arrived, ".zip", _PARITY):
            source, target = self._arrived / name, self.packs / name
            if not target.exists() or (is_pack_name(name) and name_for(source) == name):
                source.replace(target)
        sync_folder(self.packs)
        shutil.rmtree(self._arrived)
        sync_folder(self.root)

    def _names(self, folder: Path, *suffixes: str) -> list[str]:
        """The sorted names in a folder that end in one of the suffixes, without hidden files.

        A missing folder gives none.
        """
        names = []
        with self.reporting(), suppress(FileNotFoundError):
            names = os.listdir(folder)
        return [name for name in sorted(names) if name.endswith(suffixes) and name[0] != "."]

    def is_archive(self) -> bool:
        """Whether the folder has an archive's marker, or else a pack or a pack's parity."""
        return self.root.is_dir() and (
            (self.root / _MARKER).is_file()
            or any(map(is_pack_name, (*self._names(self.packs, ".zip"), *self.protected_names())))
        )

    @contextmanager
    def reporting(self) -> Iterator[None]:
        """Turn an OSError in the block into an AlbumzipError that names the archive."""
        try:
            yield
        except OSError as error:
            advice = _FULL if error.errno == errno.ENOSPC else ""
            raise AlbumzipError(f"{self.root}: {cause(error)}{advice}") from error


def _read_back(path: Path) -> Pack:
    """Open a pack that was just written, and check the blobs of all its contents.

    Only their CRCs are checked, and no image is decoded. Damage raises AlbumzipError.
    """
    try:
        pack = Pack.open(path)
        for stored in pack.contents:
            stored.load()
    except DamageError as error:
        raise AlbumzipError(f"{path}: a new pack does not read back: {error}") from error
    return pack
