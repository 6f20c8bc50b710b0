"""The source, the archive and its copies: whether they are safe places to offload between."""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

from albumzip.archive.store import Store
from albumzip.disk import note
from albumzip.disk.drives import unmounted_drive
from albumzip.disk.managed import application_of
from albumzip.disk.mirrors import synchroniser_of
from albumzip.disk.places import is_within, same_place
from albumzip.disk.room import free_bytes, on_same_drive
from albumzip.disk.sync import scratch_file
from albumzip.errors import AlbumzipError
from albumzip.operations.pack import check_places, inside_source
from albumzip.operations.sync.checks import doubt_about, open_other, require_related
from albumzip.reports import Problem


@dataclass(frozen=True)
class Places:
    """The folder to free, the archive, and the other copies of that archive."""

    source: Path
    archive: Path
    copies: tuple[Path, ...]

    @property
    def archives(self) -> tuple[Path, ...]:
        """The archive, followed by its copies."""
        return self.archive, *self.copies

    def check(self, single_copy: bool) -> None:
        """Raise AlbumzipError unless all places are fit for an offload. Nothing is written."""
        if single_copy == bool(self.copies):
            raise AlbumzipError(
                "give either --copy or --single-copy, not both"
                if single_copy
                else "offload deletes the originals, so the archive would be their only copy, and "
                "would be lost with its drive. Name a second copy on another drive with --copy "
                "OTHER, or accept that risk with --single-copy"
            )
        for archive in self.archives:
            check_places(self.source, archive)
            _refuse_managed(archive, "an archive cannot lie there")
            packs = Store(archive).packs
            if is_within(packs, self.source) and not is_within(packs, archive):
                raise AlbumzipError(
                    f"{packs}: it is a link into {self.source}; move the packs back"
                )
        self._check_source()
        store = Store.open_or_plan(self.archive)
        _refuse_inside_archive(self.archive)
        if not store.is_archive() and (drive := unmounted_drive(self.archive)):
            raise AlbumzipError(f"{self.archive}: no drive is mounted at {drive}")
        for archive in self.archives:
            if note.names_archive(self.source, archive) and not is_archive(archive):
                raise AlbumzipError(
                    f"{archive}: the archive that earlier files went to is gone. Is its drive "
                    f'mounted? To start a new archive there anyway, delete "{note.NAME}" first'
                )
        for copy in self.copies:
            other = open_other(store, copy, create=True)
            if doubt := doubt_about(store, other):
                raise AlbumzipError(
                    f"{copy}: {doubt}. Is its drive mounted? To make a new copy there anyway, "
                    "run albumzip sync with --create first"
                )
            require_related(store, other, merge_unrelated=False)
        for one, another in combinations(self.archives, 2):
            is_nested = is_within(one, another) or is_within(another, one)
            if is_nested or same_place(Store(one).packs, Store(another).packs):
                raise _no_copy(another, one)

    def check_distinct(self) -> None:
        """Raise if a new file in one archive shows in another, as a share mounted twice does.

        The folders of all archives must exist.
        """
        for one, another in combinations(map(Store, self.archives), 2):
            with one.reporting(), scratch_file(one.packs) as probe:
                probe.touch()
                if (another.packs / probe.name).exists():
                    raise _no_copy(another.root, one.root)

    def warnings(self) -> Iterator[Problem]:
        """What a user should know of these places before agreeing."""
        source = self.source
        if program := synchroniser_of(source):
            message = (
                f"{program} seems to mirror it, and will delete the files on other devices too"
            )
            yield Problem(str(source), message)
        for one, another in combinations(self.archives, 2):
            if on_same_drive(one, another):
                message = f"it is on the same device as {one}, so one failing drive loses both"
                yield Problem(str(another), message)
        temporary = Path(tempfile.gettempdir())
        for archive in self.archives:
            if is_within(archive, temporary) and not is_within(source, temporary):
                yield Problem(str(archive), "the system empties this temporary folder by itself")
        for copy in (copy for copy in self.copies if is_within(copy, source)):
            yield inside_source(copy, source)
        if note.has_note(source) and not note.names_archive(source, self.archive):
            message = f'"{note.NAME}" names another place for the files that were offloaded before'
            yield Problem(str(source), message)

    def room(self) -> int | None:
        """How many bytes each copy of the archive can grow by, or None if no drive tells."""
        drives = {archive: archive.stat().st_dev for archive in self.archives}
        sharing = Counter(drives.values())
        free = ((free_bytes(archive), drive) for archive, drive in drives.items())
        return min((n // sharing[drive] for n, drive in free if n is not None), default=None)

    def net_gain(self, deleted: int, stored: float) -> int:
        """The space that the source's drive gains, if each archive grows by `stored` bytes."""
        return max(deleted - int(stored) * sum(map(self.gains_room, self.archives)), 0)

    def gains_room(self, archive: Path) -> bool:
        """Whether deleting from the source makes room for an archive.

        Volumes of btrfs, ZFS and APFS count as different devices, but show one pool's free space.
        """
        if on_same_drive(self.source, archive):
            return True
        before, there, after = map(free_bytes, (self.source, archive, self.source))
        return min(before or 0, after or 0) <= (there or -1) <= max(before or 0, after or 0)

    def _check_source(self) -> None:
        source = self.source
        if not source.is_dir():
            raise AlbumzipError(f"{source}: offload takes a folder")
        _refuse_managed(source, "export the photos from there, and offload the exported files")
        _refuse_inside_archive(source)
        with suppress(RuntimeError):  # there is no home folder
            if is_within(Path.home(), source):
                raise AlbumzipError(
                    f"{source}: it holds your home folder, with all programs' settings. "
                    "Name the folder that has the photos"
                )
        if is_archive(source):
            raise AlbumzipError(f"{source}: it is an albumzip archive")
        if not os.access(source, os.W_OK):
            raise AlbumzipError(f"{source}: files cannot be deleted from it; use albumzip pack")


def is_archive(folder: Path) -> bool:
    """Whether a folder is an albumzip archive. One that cannot be read is not."""
    with suppress(AlbumzipError, OSError):
        return Store(folder).is_archive()
    return False


def _refuse_managed(path: Path, advice: str) -> None:
    for name in (*path.resolve().parts, *Path(os.path.abspath(path)).parts):
        if application := application_of(name):
            raise AlbumzipError(f"{path}: {name} is a library that {application} manages; {advice}")


def _refuse_inside_archive(path: Path) -> None:
    if any(map(is_archive, path.resolve().parents[:2])):
        raise AlbumzipError(f"{path}: it lies inside an albumzip archive")


def _no_copy(copy: Path, archive: Path) -> AlbumzipError:
    return AlbumzipError(f"{copy}: it is {archive} itself under another name, and no second copy")
