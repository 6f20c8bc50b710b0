"""What two copies of an archive add up to, and the new packs that the merge itself needs."""

from collections.abc import Iterator, Set
from contextlib import suppress
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.inventory import Inventory
from albumzip.archive.manifest import FORMAT
from albumzip.archive.packreader import Pack
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import Manifest
from albumzip.archive.removals import tombstone_of, tombstone_records, tombstones_in
from albumzip.archive.retention import Remainder, remainders
from albumzip.archive.rewriting import absorb, loaded, replacement_time
from albumzip.errors import DamageError
from albumzip.operations.sync.checks import require_distinct_entries
from albumzip.operations.sync.conflicts import NameConflict, name_conflicts
from albumzip.operations.sync.old_packs import OldPacks

FileId = tuple[str, str | None, str | None]  # a version's path, content and link


def files_of(catalog: Catalog) -> set[FileId]:
    """Every version of every file and link."""
    versions = (v for v in catalog.select(every=True) if not v.entry.is_folder)
    return {(version.path, version.entry.content, version.entry.link) for version in versions}


class Merge:
    """Two copies as they are, and in `catalog` what both will hold."""

    def __init__(self, ours: Catalog, theirs: Catalog) -> None:
        self.sides = ours, theirs
        self.differ = ours.inventory.by_name.keys() != theirs.inventory.by_name.keys()
        self.catalog, self.may_revive = ours, False
        self.name_conflicts: list[NameConflict] = []
        self._inferred = PendingPack()  # what old packs cannot say themselves
        if not self.differ:
            return
        require_distinct_entries(ours.inventory, theirs.inventory)
        self._union = theirs.inventory.changed(adding=ours.packs)
        self._infer(ours, theirs.inventory)
        self._infer(theirs, ours.inventory)
        replaces = tuple(self._inferred.replaces.items())
        tombstones = tombstone_records(self._inferred.tombstones)
        preview = Manifest(FORMAT, (), replaces=replaces, tombstones=tombstones)
        self.catalog = Catalog(self._union.changed(adding=[Pack(Path("inferred"), preview, 0)]))
        self.name_conflicts = list(name_conflicts(ours, theirs, self.catalog))

    def lacking(self, side: Catalog) -> list[Pack]:
        """The packs to copy to one side, without those that a compaction has replaced."""
        unwanted = side.inventory.by_name.keys() | self.catalog.inventory.replaced.keys()
        return (
            [pack for pack in self._union.packs if pack.name not in unwanted] if self.differ else []
        )

    def new_packs(self, damaged: Set[str], unsent: Set[str], tick: int) -> Iterator[PendingPack]:
        """Packs for both sides, with what is needed of the packs that are not copied.

        One copy may have coded a photo from data that the other has compacted away. And a pack
        that is `unsent`, because it is beyond repair, may hold many sound files. Entries that
        settle conflicts get the `tick`.
        """
        catalog, pending = self.catalog, self._inferred
        stay_behind = {pack.name for pack in catalog.inventory.set_aside} | unsent
        suspects, wanted = stay_behind | damaged, catalog.named | catalog.strays
        plan = (
            remainders(catalog, wanted, lambda pack: pack.name in suspects) if stay_behind else []
        )
        for remainder in plan:
            if remainder.pack.name not in stay_behind or remainder.is_empty:
                continue
            if remainder.pack.name in unsent or not _absorbs(pending, remainder, catalog):
                self._salvage(pending, remainder, stay_behind)
            if pending.is_full:
                yield pending
                pending = PendingPack()
        for entry in filter(None, (c.resolved(catalog, tick) for c in self.name_conflicts)):
            if pending.is_full:
                yield pending
                pending = PendingPack()
            pending.add_entry(entry)
            pending.serials.append(tick)  # so that the next tick is a later one
        if pending != PendingPack():
            yield pending

    def _salvage(self, pending: PendingPack, remainder: Remainder, stay_behind: Set[str]) -> None:
        """Copy the sound contents of a damaged pack, and their entries. The pack itself stays."""
        others = [pack for pack in self.catalog.packs if pack.name not in stay_behind]
        copied = {(s.content.sha256, s.content.key) for pack in others for s in pack.contents}
        unreadable = set()
        for content in (c for c in remainder.contents if (c.sha256, c.key) not in copied):
            try:
                pending.add(loaded(remainder.pack, content))
            except DamageError:
                unreadable.add(content.sha256)
        for entry in remainder.entries:
            if entry.content not in unreadable:
                pending.add_entry(entry)
        known = set().union(*(tombstones_in(pack.manifest) for pack in others))
        pending.tombstones |= remainder.tombstones - known

    def _infer(self, own: Catalog, others: Inventory) -> None:
        old, inferred = OldPacks(own.inventory, others), self._inferred
        for pack in old.with_known_serials:
            if old.is_replaced(pack):
                inferred.replaces[pack.name] = replacement_time(own)
                inferred.tombstones |= set(map(tombstone_of, old.dropped_entries(pack)))
            else:  # two packs share a serial from now on, so only a name shows the loss of one
                inferred.follows |= self._union.heads & {pack.name}
            self.may_revive |= old.may_revive(pack)
        for line in own.inventory.lines_out_of_reach:  # its tombstones are lost with it
            if line.pack not in others.by_name and line.pack not in others.replaced:
                self.may_revive |= not others.by_name.keys().isdisjoint(line.replaces)
                self.may_revive |= len(line.serials) > 1 and line.serials[0] in others.serials


def _absorbs(pending: PendingPack, remainder: Remainder, catalog: Catalog) -> bool:
    with suppress(DamageError):
        absorb(pending, remainder, catalog)
        return True
    return False
