"""Whether each copy has room for the packs that a sync would bring it."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.packreader import is_pack_name
from albumzip.archive.store import Store, parity_path
from albumzip.disk.room import has_room, on_same_drive, require_room
from albumzip.errors import AlbumzipError
from albumzip.operations.sync.merge import Merge
from albumzip.reports import Problem, Report
from albumzip.text import size


def check_room(store: Store, other: Store, dry_run: bool, report: Report) -> None:
    """Raise AlbumzipError if the packs to be copied plainly do not fit. A dry run only warns.

    All new packs arrive before any old one is freed, so what a sync frees does not count.
    """
    stores = store, other
    unshared = _unshared(other, store), _unshared(store, other)
    if all(map(has_room, (store.root, other.root), _by_drive(stores, unshared))):
        return  # the usual case, for which no manifest is read
    merge = Merge(Catalog.read(store), Catalog.read(other))
    wanted = [
        paths & {pack.path for pack in merge.lacking(side)}
        for paths, side in zip(unshared, merge.sides, strict=True)
    ]
    for each, side, needed in zip(stores, merge.sides, _by_drive(stores, wanted), strict=True):
        try:
            require_room(each.root, needed, _advice(side, merge.catalog))
        except AlbumzipError as error:
            if not dry_run:
                raise
            message = str(error).removeprefix(f"{each.root}: ")
            report.warnings.append(Problem(str(each.root), message))


def _unshared(source: Store, target: Store) -> set[Path]:
    """The packs of the source that the target has no file for."""
    there = {path.name for path in target.pack_paths()}
    return {p for p in source.pack_paths() if is_pack_name(p.name) and p.name not in there}


def _by_drive(stores: tuple[Store, Store], packs: Iterable[set[Path]]) -> list[int]:
    """The bytes that each copy's drive must take, if each copy gets these packs.

    What a stopped run has staged is there already. A drive with both copies counts for those
    that get anything.
    """
    needs = [
        max(_size([*paths, *map(parity_path, paths)]) - _size(each.incoming.glob("*")), 0)
        for each, paths in zip(stores, packs, strict=True)
    ]
    if on_same_drive(stores[0].root, stores[1].root):
        return [sum(needs) if need else 0 for need in needs]
    return needs


def _advice(side: Catalog, merged: Catalog) -> str:
    """What would help a copy that lacks room."""
    advice = "Free some space there, or keep this copy on a larger drive."
    if aside := _size(pack.path for pack in side.inventory.set_aside):
        return f"{advice} It has {size(aside)} of old packs, which albumzip compact --now frees."
    if not merged.inventory.replaced.keys().isdisjoint(side.inventory.by_name):
        return f"{advice} The packs that were compacted go only after the new ones have arrived."
    return advice


def _size(paths: Iterable[Path]) -> int:
    """The bytes of those of the files that exist."""
    total = 0
    for path in paths:
        with suppress(OSError):
            total += path.stat().st_size
    return total
