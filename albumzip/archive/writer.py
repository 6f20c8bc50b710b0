"""An archive's one writer. With each pack, it keeps the ledger and the parity in step."""

import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from msgspec.structs import replace

from albumzip.archive import parity
from albumzip.archive.catalog import Catalog
from albumzip.archive.inventory import Inventory
from albumzip.archive.kit import refresh_kit
from albumzip.archive.ledger import LEDGER, NAMED_FROM, Ledger, LedgerLine
from albumzip.archive.packreader import Pack
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.store import Store, parity_path
from albumzip.limits import MAX_COUNTED
from albumzip.reports import Problem, Report

# Microseconds that are added at random to a writer's first serial, so that two copies never take
# the same. If the clock is behind the archive, both would start from one value, and need more.
_JITTER, _JUMP = 1000, 1 << 24
_BEHIND = 1_000_000


@contextmanager
def writing(store: Store, report: Report) -> Iterator["Writer"]:
    """Be an archive's writer, after waiting for any other. Warnings go to the report.

    Entering clears up after any crash, reads the archive, and brings its ledger up to date.
    """
    with store.writing():
        writer = Writer(store, report)  # first, for it refuses an archive of a later release
        refresh_kit(store.root)
        yield writer


class Writer:
    """Adds packs to an archive whose lock is held, and gives each its place among the others."""

    def __init__(self, store: Store, report: Report) -> None:
        """Read the archive, and write what its ledger lacks. The caller must hold the lock.

        Warnings go to `report`. `percent` starts as the archive's usual parity.
        """
        self.store, self._report = store, report
        self.parity_bytes, self._warned, self._serial = 0, False, 0
        self.had_ledger = (store.root / LEDGER).exists()
        self.reload()
        self.percent = self.catalog.parity  # for the packs to come

    def reload(self) -> Catalog:
        """Read the archive again, write what its ledger lacks, and return the new catalog.

        `catalog` shows the archive as it was at the last call.
        """
        self._ledger = Ledger(self.store.root)
        inventory = Inventory.read(self.store, self._ledger)
        self.catalog, self._heads = Catalog(inventory), set(inventory.heads)
        lines = [
            replace(LedgerLine.of(p), is_back=p.name in inventory.given_up) for p in inventory.packs
        ]
        self._start_after([*lines, *self._ledger.lines.values()])
        # A pack that is out of reach gets a line too, for it may be the newest.
        unlisted = [name for name in inventory.out_of_reach if name not in self._ledger.lines]
        self._record(
            lines + [LedgerLine(n, (self.take_serial(),), format=NAMED_FROM) for n in unlisted]
        )
        return self.catalog

    @property
    def next_serial(self) -> int:
        """The serial that `take_serial` gives next. Asking does not use it up.

        Serials count on from about the time in microseconds at which the archive was read, and lie
        above every serial and tick that it knows.
        """
        return self._serial

    def take_serial(self) -> int:
        """Return the next serial, and use it up."""
        self._serial += 1
        return self._serial - 1

    def next_snapshot(self) -> int:
        """The number for a new snapshot, above all that the packs and the ledger know."""
        listed = (line.snapshot for line in self._ledger.lines.values())
        return max((0, *listed, *(snapshot.number for snapshot in self.catalog.snapshots.all))) + 1

    def add(self, pending: PendingPack) -> Pack:
        """Write a pack into the archive, with its line in the ledger and its parity.

        `pending` gets its serial and the packs that it follows. Parity that fails is only a
        warning, and `catalog` lacks the pack until `reload`.
        """
        pack = self.store.add(self._placed(pending))
        self._heads = {pack.name}
        self._record([LedgerLine.of(pack)])
        self.protect(pack.path)
        return pack

    def stage(self, pending: PendingPack) -> Pack:
        """Write a pack that counts only after `commit`. Otherwise, call `discard`.

        `pending` gets its serial and the packs that it follows, and the next pack will follow this
        one.
        """
        pack = self.store.stage(self._placed(pending))
        self._heads = {pack.name}
        return pack

    def commit(self, staged: Sequence[Pack]) -> None:
        """Add staged packs to the archive all at once, and read it again.

        Those without parity then get it. Any other staged files are deleted.
        """
        self.store.commit(staged)
        self.reload()
        for pack in staged:
            if not parity_path(pack.path).exists():
                self.protect(pack.path)

    def discard(self) -> None:
        """Drop whatever is staged."""
        self.store.discard_incoming()
        self._heads = set(self.catalog.inventory.heads)

    def forget(self, names: Sequence[str]) -> None:
        """Take deleted packs out of the ledger, and read the archive again."""
        with self.store.reporting():
            self._ledger.rewrite(without=names)
        self.reload()

    def give_up(self, names: Iterable[str]) -> None:
        """Stop reporting these given-up packs as missing, even if they had turned up meanwhile.

        A pack must already record them as lost.
        """
        lines = (line for name in names if (line := self._ledger.lines.get(name)))
        self._record([replace(line, is_back=False) for line in lines])
        self.reload()

    def protect(self, pack: Path) -> bool:
        """Write a pack's parity, if the archive is to have any. Returns whether it was written.

        The size is added to `parity_bytes`. A failure raises nothing, and the first one adds a
        warning to the report.
        """
        try:
            self.parity_bytes += parity.protect(pack, self.percent) if self.percent else 0
        except parity.ParityError as error:
            if not self._warned:
                message = f"no parity was written: {error}; albumzip repair adds it later"
                self._report.warnings.append(Problem(str(self.store.root), message))
            self._warned = True
            return False
        return bool(self.percent)

    def _placed(self, pending: PendingPack) -> PendingPack:
        """Make a pending pack follow the newest packs, and give it a serial if it has none."""
        pending.follows |= self._heads
        pending.serials = pending.serials or [self.take_serial()]
        return pending

    def _record(self, lines: list[LedgerLine]) -> None:
        """Add lines to the ledger, and bring the files for the newest packs up to date."""
        with self.store.reporting():
            self._ledger.record(lines)
            self._ledger.mark_heads(self._heads)

    def _start_after(self, lines: list[LedgerLine]) -> None:
        """Move the next serial above every tick and serial in these lines, if it is not already."""
        known = max((MAX_COUNTED, *(n for line in lines for n in (line.tick, *line.serials))))
        if self._serial <= known:
            now = time.time_ns() // 1000
            spread = _JUMP if known - now > _BEHIND else _JITTER
            self._serial = max(now, known + 1) + secrets.randbelow(spread)
