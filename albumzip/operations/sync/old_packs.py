"""What two copies must infer about packs of formats 1 and 2, which name no other packs.

A compaction by those releases left no record of the packs that it replaced, nor of the removals.
But each new pack took over the serials and the runs of the old ones, and that is the evidence here.
"""

from collections import defaultdict
from functools import cached_property

from albumzip.archive.inventory import Inventory
from albumzip.archive.ledger import NAMED_FROM
from albumzip.archive.packreader import Pack
from albumzip.archive.records import Entry


class OldPacks:
    """Their old packs that we lack although we have the serials, and what became of those here."""

    def __init__(self, ours: Inventory, theirs: Inventory) -> None:
        self._ours = ours
        self.with_known_serials = [
            pack
            for pack in theirs.current
            if pack.manifest.format < NAMED_FROM
            and pack.name not in ours.by_name
            and pack.name not in ours.replaced
            and pack.name not in ours.unaccounted
            and not ours.serials.isdisjoint(pack.manifest.serials)
        ]

    def dropped_entries(self, pack: Pack) -> list[Entry]:
        """The entries of such a pack that we once had, and have removed and compacted away."""
        return [e for e in self._new_entries(pack) if e.tick in self._whole_runs]

    def is_replaced(self, pack: Pack) -> bool:
        """Whether we have compacted such a pack. If they compacted ours, it has nothing more."""
        ticks = {run.tick for run in pack.manifest.runs}
        contents = {(stored.content.sha256, stored.content.key) for stored in pack.contents}
        is_ours = bool(ticks) and ticks <= self._whole_runs
        return bool(self.dropped_entries(pack)) or (is_ours and not contents <= self._contents)

    def may_revive(self, pack: Pack) -> bool:
        """Whether such a pack has files of which it is unknown whether we removed them."""
        runs = {run.tick for own in self._ours.packs for run in own.manifest.runs}
        new_runs = {run.tick for run in pack.manifest.runs} - runs
        return any(e.tick not in new_runs | self._whole_runs for e in self._new_entries(pack))

    def _new_entries(self, pack: Pack) -> list[Entry]:
        return [entry for entry in pack.manifest.entries if entry not in self._entries]

    @cached_property
    def _entries(self) -> set[Entry]:
        return {entry for pack in self._ours.packs for entry in pack.manifest.entries}

    @cached_property
    def _contents(self) -> set[tuple[str, str]]:
        contents = (stored.content for pack in self._ours.packs for stored in pack.contents)
        return {(content.sha256, content.key) for content in contents}

    @cached_property
    def _whole_runs(self) -> set[int]:
        """The ticks of the finished runs of which we have every pack, or what replaced it."""
        serials: dict[int, set[int]] = defaultdict(set)
        finished = []
        for manifest in (pack.manifest for pack in self._ours.packs):
            for run in manifest.runs:
                serials[run.tick].update(manifest.serials)
                finished += [(run, run.snapshot.last)] if run.snapshot else []
        return {
            run.tick
            for run, last in finished
            if all(serial in serials[run.tick] for serial in range(run.first, last + 1))
        }
