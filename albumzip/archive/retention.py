"""Deciding what compaction keeps of each pack. The gate checks that before anything goes."""

from collections.abc import Callable, Collection, Iterable, Iterator, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from msgspec.structs import replace

from albumzip.archive.catalog import Catalog, is_readable
from albumzip.archive.contents import Listed, Need, ParentOnly
from albumzip.archive.packreader import Pack, StoredContent
from albumzip.archive.records import Change, Entry, Run
from albumzip.archive.removals import Tombstone, tombstones_in
from albumzip.archive.resolver import Chain, Resolver
from albumzip.errors import DamageError

R = TypeVar("R")

# What it costs to keep an image only as a parent, against one that stays anyway.
_EXTRA, _SET_ASIDE = 100, 10_000


@dataclass
class Remainder:
    """The contents and records of one pack that compaction must keep.

    Of a pack that is set aside, these are the ones that no current pack has.
    """

    pack: Pack
    contents: list[Listed]
    entries: list[Entry]
    changes: list[Change]
    runs: list[Run]
    serials: list[int]
    tombstones: set[Tombstone]
    sketches: list[tuple[str, bytes]]

    @property
    def is_empty(self) -> bool:
        """Whether nothing of the pack has to be kept. Sketches alone do not count."""
        records = self.contents, self.entries, self.changes, self.runs, self.serials
        return not any(records) and not self.tombstones

    @property
    def is_whole_pack(self) -> bool:
        """Whether all of the pack is kept as it is, so that rewriting it would change nothing."""
        manifest = self.pack.manifest
        return (
            not manifest.removals
            and self.contents == [stored.content for stored in self.pack.contents]
            and tuple(self.entries) == manifest.entries
            and tuple(self.changes) == manifest.changes
            and tuple(self.sketches) == manifest.sketches
        )


def remainders(
    catalog: Catalog,
    wanted: Set[str],
    is_suspect: Callable[[Pack], bool],
    undecodable: Set[str] = frozenset(),
) -> list[Remainder]:
    """What to keep of each pack, so that the files whose hashes are `wanted` all come back.

    Blobs are read and checked only in packs that are suspect. Of a file that is damaged or
    `undecodable`, everything stays that might help to mend it.
    """
    kept = _Selection(catalog, is_suspect).contents(wanted, undecodable)
    shown = {content.key for content in kept.values() if not isinstance(content, ParentOnly)}
    inventory, seen = catalog.inventory, _Seen(catalog)
    result = {}
    for pack in (*reversed(inventory.current), *reversed(inventory.set_aside)):
        manifest, is_current = pack.manifest, pack.name not in inventory.replaced
        result[pack] = Remainder(
            pack,
            contents=[kept[stored] for stored in pack.contents if stored in kept],
            entries=seen.new_entries(manifest.entries),
            changes=list(seen.new_changes(manifest.changes)),
            runs=seen.unless_known(manifest.runs, "run", is_current),
            serials=seen.unless_known(manifest.serials, "serial", is_current),
            tombstones=set(seen.unless_known(tombstones_in(manifest), "tombstone", is_current)),
            sketches=[pair for pair in manifest.sketches if is_current and pair[0] in shown],
        )
    return [result[pack] for pack in catalog.packs]


class _Seen:
    """The records that some pack keeps already. Copies that were merged have many twice."""

    def __init__(self, catalog: Catalog) -> None:
        self._removed = catalog.removed
        self._seen: set[object] = set()

    def new_entries(self, entries: Iterable[Entry]) -> list[Entry]:
        """The entries that are neither removed nor seen before. They count as seen from now."""
        return [e for e in entries if not self._removed.cancels(e) and self._is_new(e)]

    def new_changes(self, changes: Iterable[Change]) -> Iterator[Change]:
        """The changes without the paths that are removed or seen before. Empty ones are dropped."""
        for change in changes:
            joined, left = (
                tuple(
                    path
                    for path in paths
                    if not self._removed.mentions(path, change.of)
                    and self._is_new((change.run, change.of, side, path))
                )
                for side, paths in enumerate((change.joined, change.left))
            )
            if joined or left:
                yield replace(change, joined=joined, left=left)

    def unless_known(self, records: Collection[R], kind: str, keeps_all: bool) -> list[R]:
        """The records not seen before, or all with `keeps_all`. They count as seen from now.

        `kind` is a label that keeps equal values of different kinds of record apart.
        """
        new = [record for record in records if self._is_new((kind, record))]
        return list(records) if keeps_all else new

    def _is_new(self, record: object) -> bool:
        """Whether a record has not been seen before. It counts as seen from now."""
        is_new = record not in self._seen
        self._seen.add(record)
        return is_new


class _Selection:
    """Chooses one sound content for each file, and then the images that those need."""

    def __init__(self, catalog: Catalog, is_suspect: Callable[[Pack], bool]) -> None:
        self._catalog, self._is_suspect = catalog, is_suspect
        self._resolver = Resolver(catalog.providers, self._link_is_sound)
        self._kept: dict[StoredContent, Listed] = {}
        self._kept_needs: set[Need] = set()

    def contents(self, wanted: Set[str], undecodable: Set[str]) -> dict[StoredContent, Listed]:
        """The contents to keep for the `wanted` files, each whole or cut down to a parent.

        Of a file whose hash is in `undecodable`, or that is damaged, all that may help is kept. The
        keys are the contents as stored, and the values what to keep of them.
        """
        catalog = self._catalog
        for sha256 in wanted:
            self._keep_best(catalog.contents.get(sha256, []), sha256 in undecodable)
        for part in {part for stored in self._kept for part in stored.content.parts}:
            self._keep_best(catalog.part_contents(part), part in undecodable)
        self._keep_parents()
        return self._kept

    def _keep_best(self, contents: list[StoredContent], is_undecodable: bool) -> None:
        """Keep one sound content of a file at its best quality, or else all that may help.

        `contents` must be the best first. All are kept if `is_undecodable`, or if none of the best
        quality is sound.
        """
        best = next(filter(self._is_sound, contents), None)
        if best and best.rank == contents[0].rank and not is_undecodable:
            self._kept[best] = best.content
        else:
            self._keep_all_that_may_help(contents)

    def _keep_all_that_may_help(self, contents: list[StoredContent]) -> None:
        """Keep a damaged file's contents, and every image that they might be decoded from."""
        waiting = list(contents)
        for stored in waiting:
            self._kept[stored] = stored.content
            if (need := stored.content.need) and need not in self._kept_needs:
                self._kept_needs.add(need)
                waiting += self._catalog.images.get(need.key, ())

    def _keep_parents(self) -> None:
        """Keep the images that the kept contents need, by the cheapest chains.

        A removed photo's image so stays, without its name or metadata.
        """
        whole = dict(self._kept)

        def cost(stored: StoredContent) -> int:
            """The price of keeping a content as a parent: least if it stays anyway."""
            extra = _SET_ASIDE if self._catalog.is_aside(stored) else _EXTRA
            return 1 if stored in whole else extra

        cheapest = Resolver(self._catalog.providers, self._link_is_sound, cost)
        parents: dict[StoredContent, bool] = {}  # each with whether its trailer is needed
        for need in {need for stored in whole if (need := stored.content.need)}:
            chain = cheapest.chain(need) or self._resolver.chain(need)
            for link in chain.links() if chain else ():
                parents[link.provider] = parents.get(link.provider) or bool(link.need.trailer)
        for stored, with_trailer in parents.items():
            content = stored.content
            is_as_needed = isinstance(content, ParentOnly) and with_trailer == bool(content.trailer)
            self._kept.setdefault(
                stored, content if is_as_needed else content.as_parent(with_trailer)
            )

    def _is_sound(self, stored: StoredContent) -> bool:
        """Whether a content's parents and parts are there, and its blobs sound if suspect."""
        content = stored.content
        if content.need and not self._resolver.chain(content.need):
            return False
        for part in content.parts:
            if not any(map(self._is_sound, self._catalog.part_contents(part))):
                return False
        with suppress(DamageError):
            return not self._is_suspect(stored.pack) or bool(stored.load())
        return False

    def _link_is_sound(self, chain: Chain) -> bool:
        """Whether a chain's first link is readable. Only one in a suspect pack is read."""
        return not self._is_suspect(chain.provider.pack) or is_readable(chain)
