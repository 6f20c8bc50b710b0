"""Freeing the space of what was removed or superseded."""

import time
from collections.abc import Callable, Set
from datetime import date
from functools import cache, partial

from albumzip.archive import gate, grace
from albumzip.archive.catalog import Catalog
from albumzip.archive.decoder import Decoder
from albumzip.archive.gate import WouldLoseError
from albumzip.archive.packreader import Pack
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.retention import Remainder, remainders
from albumzip.archive.rewriting import Recode, absorb
from albumzip.archive.writer import Writer
from albumzip.disk.room import free_bytes
from albumzip.errors import AlbumzipError, DamageError
from albumzip.operations.compact_room import fits, kept_bytes, least_room, require_room_to_compact
from albumzip.operations.upgrade import has_lepton, upgraded
from albumzip.reports import CompactReport, Problem, Progress, Report, no_progress
from albumzip.workers.pool import Pool

_ROUND_BYTES = 1 << 30  # of new packs that wait for one proof


def compact(
    writer: Writer,
    report: CompactReport,
    accept_loss: bool,
    skip_grace: bool,
    progress: Progress,
    upgrade_on: Pool | None = None,
) -> None:
    """Rewrite the packs that hold anything unneeded, and delete the old ones through the gate.

    `accept_loss` gives up missing packs, and the contents that no file has. `skip_grace` deletes
    old packs at once, even if another copy of the archive may need them. With the workers
    `upgrade_on`, Lepton data is coded again. If the free space plainly will not do, AlbumzipError
    is raised before any pack is written.
    """
    gate.give_true_names(writer)
    catalog, store = writer.catalog, writer.store
    report.files = sum(not version.entry.is_folder for version in catalog.select(every=True))
    if catalog.problems and not accept_loss:
        message = (
            "nothing was dropped, because those packs may need it; "
            "put them back, or run albumzip repair"
        )
        report.failures += [*catalog.problems, Problem(str(store.root), message)]
        return
    before, reason = store.size(), None if skip_grace else grace.why_shared(store, catalog)
    compaction = _Compaction(writer, report, has_grace=bool(reason), accept_loss=accept_loss)
    compaction.upgrade_on = upgrade_on
    is_suspect = cache(lambda pack: not pack.is_intact())
    compaction.require_room(is_suspect)
    compaction.run(is_suspect, progress=progress)
    report.freed_bytes = max(before - store.size(), 0)
    report.failures += writer.catalog.problems if catalog.inventory.unreadable_current else []
    if reason and (waiting := writer.catalog.inventory.set_aside):
        report.set_aside_bytes = sum(pack.path.stat().st_size for pack in waiting)
        last = max(grace.freed_from(writer.catalog, pack.name) for pack in waiting)
        message = (
            f"another copy may be in use, because {reason}. So old packs were only set aside, and "
            f"a compact from {date.fromtimestamp(last + 86_400)} on frees them. "
            "If all copies are in step, --now frees them at once"
        )
        report.warnings.append(Problem(str(store.root), message))
    strays = () if accept_loss else catalog.strays
    if kept := sum(each.stored_size for sha256 in strays for each in catalog.contents[sha256]):
        message = (
            f"{kept:,} bytes that no file has were kept: a pack was interrupted, or its last packs "
            "are missing. Run pack again; --accept-loss would drop them"
        )
        report.warnings.append(Problem(str(store.root), message))


def free_set_aside(writer: Writer, report: Report, damaged: Set[str]) -> None:
    """Delete the packs that a compaction has replaced, once their grace period is over.

    `damaged` holds the names of the packs that are known to be damaged.
    """
    catalog = writer.catalog
    if not catalog.inventory.set_aside or catalog.problems:
        return
    compaction = _Compaction(
        writer, report, has_grace=bool(grace.why_shared(writer.store, catalog))
    )
    due = {pack.name for pack in catalog.inventory.set_aside if compaction.is_due(pack.name)}
    if due:
        compaction.run(is_suspect=lambda pack: pack.name in damaged, only=due)


class _Compaction:
    """Replaces packs in rounds, so that it needs little free space."""

    def __init__(
        self, writer: Writer, report: Report, has_grace: bool, accept_loss: bool = False
    ) -> None:
        self._writer, self._report = writer, report
        self._has_grace, self._accept_loss = has_grace, accept_loss
        self._catalog = catalog = writer.catalog
        self._expendable = catalog.condemned | (catalog.strays if accept_loss else set())
        self.upgrade_on: Pool | None = None
        self._pending = PendingPack()
        self._old: set[str] = set()
        self._new: list[Pack] = []

    def is_due(self, name: str) -> bool:
        """Whether a pack may be deleted as soon as it is replaced."""
        return not self._has_grace or grace.freed_from(self._catalog, name) <= time.time()

    def require_room(self, is_suspect: Callable[[Pack], bool]) -> None:
        """Raise AlbumzipError if there is plainly too little free space, even for rounds.

        No pack is read unless the manifests say so. Damaged packs and Lepton data then count for
        nothing, because it is unknown how much of them will be written.
        """
        self._writer.discard()  # what a stopped run has staged takes room
        store = self._writer.store
        if (free := free_bytes(store.root)) is None or store.size() <= free:
            return
        plan = self._plan(lambda _: False, set())
        if least_room(plan, self.is_due) > free:
            known = [each for each in plan if not is_suspect(each.pack)]
            known = [each for each in known if not (self.upgrade_on and has_lepton(each.pack))]
            require_room_to_compact(store.root, known, self.is_due)

    def run(
        self,
        is_suspect: Callable[[Pack], bool],
        only: Set[str] | None = None,
        progress: Progress = no_progress,
    ) -> None:
        """Replace the packs that need it, or just those among them that `only` names.

        `is_suspect` tells whether a pack may be damaged. Damage that only decoding shows makes the
        gate refuse; a new plan then leaves the data of such files alone.
        """
        undecodable: set[str] = set()
        self._writer.discard()
        while True:
            self._catalog, self._pending = self._writer.catalog, PendingPack()
            self._old, self._new = set(), []
            plan = self._plan(is_suspect, undecodable)
            plan = [each for each in plan if only is None or each.pack.name in only]
            try:
                return self._replace(plan, progress)
            except WouldLoseError as refusal:
                damaged = {h for h in refusal.files if _is_damaged(self._catalog, h)} - undecodable
                if not damaged:
                    return self._tell_of(refusal)
                undecodable |= damaged
                message = "it cannot be rebuilt, so all its data was kept; run albumzip verify"
                self._report.warnings += _named(self._catalog, dict.fromkeys(damaged, message))

    def _plan(self, is_suspect: Callable[[Pack], bool], undecodable: Set[str]) -> list[Remainder]:
        """What must stay of each pack that is to go, in the order in which they are replaced.

        If room is short, those that need the least come first, and so make room for the rest.
        """
        wanted = self._catalog.named | (self._catalog.strays - self._expendable)
        plan = remainders(self._catalog, wanted, is_suspect, undecodable)
        plan = [each for each in plan if self._must_go(each, is_suspect)]
        if not fits(self._writer.store.root, sum(map(kept_bytes, plan)), self._writer.percent):
            plan.sort(key=lambda each: (not self.is_due(each.pack.name), kept_bytes(each)))
        # A removal tells which contents may go, so it must outlive them.
        plan.sort(key=lambda remainder: bool(remainder.pack.manifest.removals))
        return plan

    def _must_go(self, remainder: Remainder, is_suspect: Callable[[Pack], bool]) -> bool:
        """Whether a pack is to be replaced, because it holds unneeded data or may be damaged.

        A pack that was replaced before must go once it is due, or if some of its data is needed
        again.
        """
        pack = remainder.pack
        if pack.name in self._catalog.inventory.replaced:
            return not remainder.is_empty or self.is_due(pack.name)
        is_outdated = bool(self.upgrade_on) and has_lepton(pack)
        return not remainder.is_whole_pack or is_outdated or is_suspect(pack)

    def _replace(self, plan: list[Remainder], progress: Progress) -> None:
        """Copy what must stay of each pack into new packs, and swap them in through the gate."""
        inventory = self._catalog.inventory
        left: list[Problem] = []
        recode: Recode = partial(upgraded, pool=self.upgrade_on) if self.upgrade_on else list
        for number, remainder in enumerate(plan):
            progress(number, len(plan))
            if remainder.pack.manifest.removals and (left or inventory.unreadable_current):
                continue
            if not self._has_room_for(remainder) and any(map(self.is_due, self._old)):
                self._stage()
                self._pass_gate()
            try:
                if not (remainder.is_empty and remainder.pack.name in inventory.replaced):
                    absorb(self._pending, remainder, self._catalog, recode)
            except DamageError:
                message = "left as it is, because it holds damaged files; run albumzip repair"
                left.append(Problem(str(remainder.pack), message))
                continue
            self._old.add(remainder.pack.name)
            if self._pending.is_full:
                self._stage()
                if self._staged_bytes() >= _ROUND_BYTES:
                    self._pass_gate()
        if self._accept_loss and not inventory.unreadable_current:
            self._pending.lost += inventory.gaps
            self._pending.lost_packs |= inventory.unaccounted
        given_up = set(self._pending.lost_packs) & inventory.unaccounted
        self._stage()
        self._pass_gate()
        if given_up:
            self._writer.give_up(given_up)
        self._report.failures += left

    def _stage(self) -> None:
        """Write the pending pack, if it holds anything, as a staged pack that awaits the gate."""
        if self._pending != PendingPack():
            self._new.append(self._writer.stage(self._pending))
        self._pending = PendingPack()

    def _staged_bytes(self) -> int:
        return sum(pack.path.stat().st_size for pack in self._new)

    def _has_room_for(self, remainder: Remainder) -> bool:
        """Whether this round can take one more pack, or must first free those that it has."""
        unwritten = self._pending.size + kept_bytes(remainder) + 2 * remainder.pack.manifest_length
        return fits(self._writer.store.root, unwritten, self._writer.percent, self._staged_bytes())

    def _pass_gate(self) -> None:
        """Have the gate replace this round's old packs with its new ones, and start a new round."""
        if self._old or self._new:
            gate.replace_packs(
                self._writer,
                self._old,
                self._new,
                keep_for_now={name for name in self._old if not self.is_due(name)},
                expendable=self._expendable,
                accept_loss=self._accept_loss,
            )
        self._old, self._new = set(), []

    def _tell_of(self, refusal: WouldLoseError) -> None:
        """Report the gate's refusal as a failure of each file at risk, and of the archive."""
        causes = {sha256: f"it would be lost: {why}" for sha256, why in refusal.files.items()}
        message = f"the old packs were kept, and nothing is lost: without them, {refusal}"
        self._report.failures += _named(self._catalog, causes)
        self._report.failures.append(Problem(str(self._writer.store.root), message))


def _is_damaged(catalog: Catalog, sha256: str) -> bool:
    """Whether the content that a plan takes for sound, by its checksums, fails to decode."""
    best = catalog.best(sha256)
    try:
        return bool(best and not best.content.parts and not Decoder().file(catalog.load(best)))
    except (AlbumzipError, MemoryError):
        return True


def _named(catalog: Catalog, messages: dict[str, str]) -> list[Problem]:
    """Turn messages by hash into problems of the files that have those hashes."""
    pairs = ((v.path, v.entry.content) for v in catalog.select(every=True))
    return [Problem(path, messages[sha256]) for path, sha256 in pairs if sha256 in messages]
