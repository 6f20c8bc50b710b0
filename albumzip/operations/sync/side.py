"""One of the two copies during a sync: mending it, sending its packs, and freeing its space."""

from contextlib import suppress
from pathlib import Path

from albumzip.archive import gate, parity
from albumzip.archive.mending import Donor, mended
from albumzip.archive.packreader import Pack, name_for, name_of
from albumzip.archive.scrubbing import CheckedPacks
from albumzip.archive.store import parity_path
from albumzip.archive.writer import Writer
from albumzip.disk.previews import Previews
from albumzip.disk.salvage import salvaged
from albumzip.disk.sync import put
from albumzip.operations.compact import free_set_aside
from albumzip.reports import Problem, SyncReport


class Side:
    """One of the two copies, while its lock is held."""

    def __init__(self, writer: Writer, report: SyncReport) -> None:
        self.writer, self.store, self._report = writer, writer.store, report
        self.staged: list[Pack] = []
        self.damaged: set[str] = set()  # the names of the packs that could not be mended
        self._checked = CheckedPacks(self.store)
        gate.give_true_names(writer)

    def mend_from(self, other: "Side", reread: bool) -> None:
        """Mend what is damaged here. Packs that will be copied are checked then."""
        ours, theirs = self.writer.catalog.inventory, other.writer.catalog.inventory
        donor, mended_before = Donor(other.store, theirs), self._report.mended
        unsent = {*theirs.by_name, *theirs.replaced, *ours.replaced}
        packs = [pack for pack in ours.packs if pack.name in unsent]
        for pack in packs if reread else self._checked.due(packs):
            is_sound = pack.is_intact() or bool(self._mend(pack.name, donor))
            if is_sound and not parity.is_sound(pack.path):
                self._mend_parity(pack, other)
            self._checked.note(pack, is_sound)
        will_come = theirs.by_name.keys() | theirs.replaced.keys()
        for name in (*ours.unreadable, *(n for n in ours.missing if n not in will_come)):
            self._mend(name, donor)
        if self._report.mended > mended_before:
            self.writer.reload()

    def send(self, pack: Pack, other: "Side") -> bool:
        """Stage a checked copy of a pack on the other side. False if it is beyond repair."""
        name, source = pack.name, pack.path
        target = other.store.incoming / name
        if not _is_intact(target):  # a run that was stopped may have left it
            data: bytes | None = salvaged(source)
            if name_of(data or b"") != name:
                data = self._mend(name, Donor(other.store, other.writer.catalog.inventory))
            if not data:
                return False
            with other.store.reporting():
                other.store.incoming.mkdir(exist_ok=True)
                put(target, data)
        with other.store.reporting():
            parity_path(target).unlink(missing_ok=True)
            if parity.is_sound(source):
                put(parity_path(target), parity_path(source).read_bytes())
        other.staged.append(Pack.open(target))
        return True

    def finish(self) -> None:
        """Free the packs that were replaced, and report the damage that is left."""
        before = self.store.size()
        free_set_aside(self.writer, self._report, self.damaged)
        self._report.freed_bytes += max(before - self.store.size(), 0)
        catalog = self.writer.catalog
        for pack in self.staged:
            self._checked.note(pack, is_sound=True)
        self._checked.save(catalog.packs)
        if self.staged:
            Previews(self.store.root).keep_only(catalog.named)
        message = "it is damaged, and neither its parity nor the other copy can mend it"
        left = sorted(self.damaged & catalog.inventory.by_name.keys())
        problems = [*catalog.problems, *(Problem(f"packs/{name}", message) for name in left)]
        self._report.failures += [
            Problem(str(self.store.root / problem.path), problem.message) for problem in problems
        ]

    def _mend(self, name: str, donor: Donor) -> bytes | None:
        data = None
        try:
            data = mended(self.store.packs / name, donor)
        except parity.ParityError as error:
            self._report.warnings.append(Problem(str(self.store.packs / name), str(error)))
        if data:
            gate.restore_pack(self.store, name, data)
            self._report.mended += 1
        else:
            self.damaged.add(name)
        return data

    def _mend_parity(self, pack: Pack, other: "Side") -> None:
        source = other.store.packs / pack.name
        if parity.is_sound(source):
            with self.store.reporting():
                put(parity_path(pack.path), parity_path(source).read_bytes())
        elif parity_path(pack.path).exists():
            self.writer.protect(pack.path)


def _is_intact(path: Path) -> bool:
    with suppress(OSError):
        return name_for(path) == path.name
    return False
