"""Proving that one copy of an archive, as it lies on its drive, gives some files back.

Nothing here comes from the run that packed the files. The archive is read afresh, by the reader
that `extract` uses.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import unescape_path
from albumzip.archive.packreader import Pack, StoredContent
from albumzip.archive.parallel import read_each
from albumzip.archive.reader import FileReader
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.disk.names import is_safe
from albumzip.disk.sync import sync_and_forget, sync_folder
from albumzip.errors import AlbumzipError, DamageError


@dataclass(frozen=True)
class Rebuilt:
    """What came back for one file: the hash of the bytes, and the content that gave them."""

    sha256: str
    source: StoredContent


@dataclass(frozen=True)
class Proof:
    """The files that one copy gave back, and why it gave no others. Both are by path."""

    catalog: Catalog
    rebuilt: dict[str, Rebuilt]
    failures: dict[str, str]

    @cached_property
    def pack_places(self) -> set[str]:
        """Where the copy's packs really lie, with all links resolved."""
        return {os.path.realpath(pack.path) for pack in self.catalog.packs}


def prove(store: Store, entries: Mapping[str, Entry], jobs: int | None) -> Proof:
    """Rebuild the file of each entry, by its path, from packs that are flushed and whole.

    A file counts only if a plain `extract` would write it. A copy that is gone, or that lacks a
    pack, raises AlbumzipError.
    """
    catalog = read_whole(store)
    sync_folder(store.packs)
    homes = _packs_by_entry(catalog, set(entries.values()))
    results: dict[str, Rebuilt] = {}  # by the hash of the original
    rebuilt: dict[str, Rebuilt] = {}

    @cache
    def is_on_drive(pack: Pack) -> bool:
        sync_and_forget(pack.path)
        return pack.is_intact()

    def require_on_drive(packs: set[Pack]) -> None:
        if damaged := [pack for pack in packs if not is_on_drive(pack)]:
            raise DamageError(f"{damaged[0]} is damaged")

    def rebuild(path: str, reader: FileReader) -> None:
        entry, sha256 = entries[path], entries[path].content or ""
        in_view = (version.entry.content for version in catalog.in_view(unescape_path(entry.path)))
        if entry not in homes or sha256 not in in_view or not is_safe(path):
            raise DamageError("it is not listed")
        require_on_drive({homes[entry], *_packs_of(catalog, catalog.best(sha256))})
        if sha256 not in results:
            file = reader.rebuild(sha256).at_best()
            require_on_drive(_packs_of(catalog, file.source))
            results[sha256] = Rebuilt(file.sha256(), file.source)
        rebuilt[path] = results[sha256]

    hashes = {path: entry.content or "" for path, entry in entries.items()}
    failures = read_each(catalog, hashes, rebuild, jobs)
    return Proof(catalog, rebuilt, failures)


def read_whole(store: Store) -> Catalog:
    """Read an archive afresh. Raise if it is gone, or if a pack is missing or unreadable."""
    catalog = Catalog.read(Store.open(store.root))
    require_whole(store, catalog)
    return catalog


def require_whole(store: Store, catalog: Catalog) -> None:
    """Raise if a pack is missing or unreadable. It may hold a removal, or remembered settings."""
    if catalog.problems:
        problem = catalog.problems[0]
        raise AlbumzipError(
            f"{store.root / problem.path}: {problem.message}. offload needs a whole archive; "
            "run albumzip repair"
        )


def _packs_by_entry(catalog: Catalog, wanted: set[Entry]) -> dict[Entry, Pack]:
    """The pack that lists each wanted entry, unless the entry is absent or removed."""
    pairs = ((entry, pack) for pack in catalog.packs for entry in pack.manifest.entries)
    return {e: pack for e, pack in pairs if e in wanted and not catalog.removed.cancels(e)}


def _packs_of(catalog: Catalog, stored: StoredContent | None) -> set[Pack]:
    """The packs that hold a content, its parts and its parents. Missing ones are left out."""
    if not stored:
        return set()
    parts = (each for part in stored.content.parts for each in catalog.part_contents(part)[:1])
    contents = [stored, *parts]
    contents += [parent for each in contents for parent in catalog.references(each) or ()]
    return {each.pack for each in contents}
