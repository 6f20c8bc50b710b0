"""Which packs an archive has, which of them are set aside, and which it should have but lacks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from albumzip.archive.ledger import NAMED_FROM, Ledger, LedgerLine
from albumzip.archive.manifest import NewerFormatError
from albumzip.archive.packreader import Pack, is_pack_name
from albumzip.archive.store import Store
from albumzip.errors import DamageError
from albumzip.limits import MAX_COUNTED
from albumzip.reports import Problem

_MOST_NAMED = 10


@dataclass(frozen=True)
class Inventory:
    """The packs of an archive, and the witnesses of those that should be there.

    A pack is known by its name, which is the hash of its bytes, so the packs of two copies never
    share an identity. Each names the packs that it follows, and the ledger names the newest.
    Packs of formats 1 and 2 name no others. They are counted from 1, and missed by a gap.

    A readable pack is `current`, or `set_aside` if another replaces it. A current pack is
    `out_of_reach` if it is `unreadable` or `missing`.
    """

    packs: list[Pack]
    unreadable: Mapping[str, DamageError] = field(default_factory=dict)  # by name
    lines: Mapping[str, LedgerLine] = field(default_factory=dict)  # of the ledger
    with_parity: frozenset[str] = frozenset()  # the names that there is parity for

    def __post_init__(self) -> None:
        """Sort the given list of packs in place, by serials and then by name."""
        self.packs.sort(key=lambda pack: (pack.manifest.serials, pack.name))

    @classmethod
    def read(cls, store: Store, ledger: Ledger | None = None) -> "Inventory":
        """Open every pack of an archive. One whose manifest is damaged counts as unreadable.

        A pack of a newer format raises NewerFormatError. The ledger is read too, unless it is
        given.
        """
        lines = (ledger or Ledger(store.root)).lines  # first, so that it knows of no newer pack
        packs, unreadable = [], {}
        for path in store.pack_paths():
            try:
                packs.append(Pack.open(path))
            except NewerFormatError as error:
                raise NewerFormatError(f"{store.root}: {error}") from None
            except DamageError as error:
                unreadable[path.name] = error
        return cls(packs, unreadable, lines, frozenset(store.protected_names()))

    def changed(self, without: Iterable[str] = (), adding: Iterable[Pack] = ()) -> "Inventory":
        """The inventory as it would be once some packs have gone and others have come.

        `without` names readable packs only: an unreadable one stays, unless one of its name is
        added.
        """
        gone = set(without)
        packs = {pack.name: pack for pack in self.packs if pack.name not in gone}
        packs.update((pack.name, pack) for pack in adding)
        unreadable = {name: why for name, why in self.unreadable.items() if name not in packs}
        return replace(self, packs=list(packs.values()), unreadable=unreadable)

    @cached_property
    def by_name(self) -> dict[str, Pack]:
        """The readable packs, current or set aside, by file name."""
        return {pack.name: pack for pack in self.packs}

    @cached_property
    def replaced(self) -> dict[str, int]:
        """The time at which compaction replaced each pack, by name, whether or not it is there."""
        times: dict[str, int] = {}
        for name, time in (pair for pack in self.packs for pair in pack.manifest.replaces):
            times[name] = max(time, times.get(name, 0))
        return times

    @cached_property
    def current(self) -> list[Pack]:
        """The readable packs that no other replaces, in order of serials."""
        return [pack for pack in self.packs if pack.name not in self.replaced]

    @cached_property
    def set_aside(self) -> list[Pack]:
        """The replaced packs that are still there. Readers fall back on them."""
        return [pack for pack in self.packs if pack.name in self.replaced]

    @cached_property
    def heads(self) -> set[str]:
        """The names of the current packs that no other follows, even if missing or unreadable.

        A new pack must follow them, so that the loss of any pack shows. Misnamed files are left
        out.
        """
        followed = {name for pack in self.current for name in pack.manifest.follows}
        names = {*(pack.name for pack in self.current), *self.out_of_reach}
        return set(filter(is_pack_name, names - followed))

    @cached_property
    def serials(self) -> set[int]:
        """The serial numbers of all readable packs, with those of the packs that they replace."""
        return {serial for pack in self.packs for serial in pack.manifest.serials}

    @cached_property
    def unaccounted(self) -> set[str]:
        """The names of the packs that should be there, and are not there, replaced or given up.

        Another pack, the ledger or a parity file shows that a pack should be there.
        """
        names = {name for pack in self.packs for name in pack.manifest.follows}
        names.update(line.pack for line in self.lines.values() if line.format >= NAMED_FROM)
        names.update(line.pack for n, line in self._counted_lines.items() if n in self.gaps)
        names.update(self._hidden_by_same_serials, self.with_parity - self.lines.keys())
        names -= self.given_up
        names.update(line.pack for line in self.lines.values() if line.is_back)
        names.difference_update(self.by_name, self.unreadable, self.replaced)
        return set(filter(is_pack_name, names))

    @cached_property
    def given_up(self) -> set[str]:
        """The names of the packs whose loss the user has accepted."""
        return {name for pack in self.packs for name in pack.manifest.lost_packs}

    @cached_property
    def missing(self) -> list[str]:
        """The names of the missing packs. What a missing pack had replaced is not among them."""
        away = [
            line for name in (*self.unaccounted, *self.unreadable) if (line := self.lines.get(name))
        ]
        return sorted(self.unaccounted.difference(*(line.replaces for line in away)))

    @cached_property
    def unreadable_current(self) -> dict[str, DamageError]:
        """The unreadable packs, without those that a compaction has replaced."""
        return {name: why for name, why in self.unreadable.items() if name not in self.replaced}

    @property
    def out_of_reach(self) -> list[str]:
        """The names of the current packs that are unreadable or missing."""
        return [*filter(is_pack_name, self.unreadable_current), *self.missing]

    @cached_property
    def gaps(self) -> set[int]:
        """The serials of formats 1 and 2 that no pack has, and that the user has not given up."""
        known = self.serials.union(*(pack.manifest.lost for pack in self.packs))
        highest = max((n for n in (*known, *self._counted_lines) if n <= MAX_COUNTED), default=0)
        return set(range(1, highest + 1)) - known

    @cached_property
    def unnamed_missing(self) -> int:
        """How many more packs the gaps show to be missing, beyond those that have a name."""
        lines = self._counted_lines
        unexplained = [n for n in self.gaps if n not in lines or lines[n].pack in self.by_name]
        explaining = {line.pack for line in lines.values()}
        return max(len(unexplained) - len(set(self.out_of_reach) - explaining), 0)

    @property
    def lines_out_of_reach(self) -> list[LedgerLine]:
        """The ledger's lines for the current packs that are unreadable or missing."""
        return [line for name in self.out_of_reach if (line := self.lines.get(name))]

    @property
    def highest_serial_out_of_reach(self) -> float:
        """The highest serial that a pack out of reach may have; 0 if all packs are there.

        It is infinity if the ledger has no line for one of those packs.
        """
        lines = self.lines_out_of_reach
        if len(lines) < len(self.out_of_reach):
            return math.inf
        return max((*self.gaps, *(n for line in lines for n in line.serials)), default=0)

    @property
    def problems(self) -> list[Problem]:
        """The messages for the user about unreadable and missing packs."""
        problems = [
            Problem(f"packs/{name}", f"{error}; the files in this pack cannot be listed")
            for name, error in self.unreadable_current.items()
        ]
        if count := len(self.missing) + self.unnamed_missing:
            names = ", ".join(self.missing[:_MOST_NAMED])
            which = f" ({names}{', ...' * (count > names.count('.zip'))})" if names else ""
            message = f"{count} missing{which}; the files that they held cannot be listed"
            problems.append(Problem("packs", message))
        return problems

    @property
    def _hidden_by_same_serials(self) -> Iterator[str]:
        """The names of old packs in the ledger whose serials are there, but from another run.

        Two copies of an archive of format 1 or 2 count alike, so no gap shows the loss of such a
        pack.
        """
        ticks: dict[int, set[int]] = defaultdict(set)
        for manifest in (pack.manifest for pack in self.packs):
            for serial in (serial for serial in manifest.serials if serial <= MAX_COUNTED):
                ticks[serial].update((0, *(run.tick for run in manifest.runs)))
        for line in self.lines.values():
            known = [ticks[serial] for serial in line.serials if serial in ticks]
            if len(known) == len(line.serials) and not any(line.tick in each for each in known):
                yield line.pack

    @cached_property
    def _counted_lines(self) -> dict[int, LedgerLine]:
        """For each serial of formats 1 and 2, the last line of the ledger that has it."""
        return {n: line for line in self.lines.values() for n in line.serials if n <= MAX_COUNTED}
