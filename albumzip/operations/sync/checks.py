"""Whether a second folder is really a copy of an archive, or a safe place for one."""

import os
from contextlib import suppress
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import unescape_path
from albumzip.archive.hashing import digest
from albumzip.archive.inventory import Inventory
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.disk.drives import unmounted_drive
from albumzip.disk.places import is_within
from albumzip.disk.sync import put
from albumzip.errors import AlbumzipError
from albumzip.limits import MAX_COUNTED


def open_other(store: Store, path: Path, create: bool) -> Store:
    """The second copy, or a place where it can be made. Nothing is written."""
    if is_within(path, store.root) or is_within(store.root, path):
        raise AlbumzipError(f"{path}: it is the archive itself, or lies inside or around it")
    other = Store.open_or_plan(path)
    if any(Store(folder).is_archive() for folder in path.resolve().parents[:2] if folder.exists()):
        raise AlbumzipError(f"{path}: it lies inside an archive")
    if not create and (doubt := doubt_about(store, other)):
        raise AlbumzipError(
            f"{path}: {doubt}. Is its drive mounted? To make a new copy there anyway, use --create"
        )
    return other


def doubt_about(store: Store, other: Store) -> str | None:
    """Why the place for a new copy seems to be on a drive that is absent, or None."""
    if other.is_archive():
        return None
    if _marker(store, other).exists():
        return "a copy was there at the last sync, and is gone"
    if not other.root.absolute().parent.is_dir():
        return "the folder that it would lie in does not exist"
    drive = unmounted_drive(other.root)
    return f"no drive is mounted at {drive}" if drive else None


def remember_other(store: Store, other: Store) -> None:
    """Note where a copy lies, so that its empty mount point is never taken for a new place."""
    with suppress(OSError):
        if not (marker := _marker(store, other)).exists():
            put(marker, os.fsencode(other.root.resolve()) + b"\n")


def require_related(store: Store, other: Store, merge_unrelated: bool) -> None:
    """Refuse an archive that is no copy of this one, unless the user wants the two merged."""
    names = ({path.name for path in each.pack_paths()} for each in (store, other))
    if not next(names).isdisjoint(next(names)):
        return
    ours, theirs = Inventory.read(store), Inventory.read(other)
    if are_related(ours, theirs):
        return
    if not merge_unrelated:
        raise AlbumzipError(
            f"{other.root}: it is another archive, and no copy of {store.root}. "
            "To give each all the files of the other, use --merge-unrelated"
        )
    for own, others in ((ours, theirs), (theirs, ours)):
        removed = Catalog(others).removed
        if any(removed.cancels(entry) for entry in Catalog(own).entries):
            raise AlbumzipError(
                f"{other.root}: a removal in one archive would hit a file of the other. "
                "Extract one of them, and pack its files into the other"
            )


def are_related(ours: Inventory, theirs: Inventory) -> bool:
    """Whether two archives are copies of one. An empty archive may be a copy of any."""
    traits, others = _traits(ours), _traits(theirs)
    return not traits or not others or not traits.isdisjoint(others)


def require_distinct_entries(ours: Inventory, theirs: Inventory) -> None:
    """Refuse copies in which format 1 gave two files the same path and tick.

    The one would count as an older version of the other, and be hidden.
    """
    known = {(entry.path, entry.tick): entry for entry in _counted_entries(ours)}
    for entry in _counted_entries(theirs):
        other = known.get((entry.path, entry.tick), entry)
        if (other.content, other.link) != (entry.content, entry.link):
            raise AlbumzipError(
                f"{unescape_path(entry.path)}: albumzip 0.1 stored different files under this name "
                "in the two copies, and they cannot be merged. Extract one copy, and pack its "
                "files into the other"
            )


def _marker(store: Store, other: Store) -> Path:
    return store.root / f"{digest(os.fsencode(other.root.resolve()))[:16]}.synced"


def _counted_entries(inventory: Inventory) -> list[Entry]:
    return [e for pack in inventory.packs for e in pack.manifest.entries if e.tick <= MAX_COUNTED]


def _traits(inventory: Inventory) -> set[object]:
    """What two copies of one archive share, even after either was compacted."""
    traits: set[object] = {*inventory.lines, *inventory.by_name, *inventory.unreadable}
    traits.update(inventory.replaced, _counted_entries(inventory))
    traits.update(*(line.replaces for line in inventory.lines.values()))
    for manifest in (pack.manifest for pack in inventory.packs):
        traits.update(manifest.follows, manifest.runs)
    return traits
