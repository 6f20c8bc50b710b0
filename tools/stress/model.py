"""What a copy of an archive must hold and may hold, from what its user did. It reads no archive.

A copy knows of additions and removals, and copies merge by union. A removal cancels the additions
that its copy knew of, and no later ones.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from tools.stress.files import File

EXACT = math.inf  # as a quality
Item = tuple[str, File]  # a path and its content


@dataclass(frozen=True, eq=False)
class Removal:
    """One `remove`. While a pack is out of reach it may miss versions, and is not certain."""

    cancels: frozenset["Addition"]
    is_certain: bool


@dataclass(frozen=True, eq=False)
class Addition:
    """One file that one run of `pack` saw. It is not certain if the run was interrupted.

    A run need not record a file that the archive has already. `repeats` holds those earlier
    additions, so a removal of one of them on another copy may cancel this addition too.
    """

    path: str
    file: File
    quality: float
    is_certain: bool
    repeats: frozenset["Addition"]
    follows: frozenset[Removal]
    is_offloaded: bool = False

    @property
    def item(self) -> Item:
        return self.path, self.file


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What one finished run saw, and what was offloaded from its source before.

    Snapshots of all copies sort by `order`.
    """

    order: int
    additions: tuple[Addition, ...]
    offloaded: tuple[Addition, ...] = ()


@dataclass
class Model:
    """What one copy knows of."""

    additions: set[Addition] = field(default_factory=set)
    idle: set[Addition] = field(default_factory=set)  # of runs that recorded nothing
    removals: set[Removal] = field(default_factory=set)
    snapshots: set[Snapshot] = field(default_factory=set)
    latest: dict[str, File] = field(default_factory=dict)  # packed last, where that is sure
    protected: dict[str, File] = field(default_factory=dict)  # in view, though a worse copy came
    reached: dict[Item, float] = field(default_factory=dict)  # the best quality that came back

    def possible(self) -> set[Addition]:
        """The additions that no removal has cancelled for certain."""
        cancelled = (removal.cancels for removal in self.removals if removal.is_certain)
        return self.additions.difference(self.idle, *cancelled)

    def stands(self, addition: Addition) -> bool:
        """Whether the file must come back."""
        records = addition.repeats | {addition}
        later = self.removals - addition.follows
        return addition.is_certain and all(records.isdisjoint(r.cancels) for r in later)

    def required(self) -> dict[Item, float]:
        """The files that must come back, each with its lowest quality."""
        floors: dict[Item, float] = {}
        for each in filter(self.stands, self.additions):
            floors[each.item] = max(floors.get(each.item, 0), each.quality)
        return floors

    def add(
        self,
        files: Mapping[str, File],
        qualities: Mapping[str, float],
        is_certain: bool = True,
        offloads: bool = False,
    ) -> tuple[Addition, ...]:
        possible, follows, added = self.possible(), frozenset(self.removals), []
        for path, file in files.items():
            goes = offloads and not file.is_link
            is_recorded = goes or self.latest.get(path, file) != file
            same = frozenset(a for a in possible if a.item == (path, file) and not is_recorded)
            added.append(Addition(path, file, qualities[path], is_certain, same, follows, goes))
            self.latest.pop(path, None)
            if is_certain and not file.rotted_from and not file.extracted_from:
                self.latest[path] = file
        self.additions.update(added)
        return tuple(added)

    def confirm(self, files: Mapping[str, File], qualities: Mapping[str, float]) -> None:
        """Note a run that found nothing new. Its files must be there, but it adds no version."""
        self.idle.update(each for each in self.add(files, qualities) if each.repeats)

    def note_quality(self, item: Item, quality: float) -> None:
        """Raise the bar for a file, unless its quality may be that of a removed version.

        Another copy may have freed that version's data already. A lossy copy can beat the
        quality that was asked for by chance, which sets no bar either.
        """
        if all(a.file != item[1] for removal in self.removals for a in removal.cancels):
            asked = max(each.quality for each in self.additions if each.file == item[1])
            self.reached[item] = quality if quality == EXACT else min(quality, asked)

    def has_snapshot_of(self, files: Mapping[str, File]) -> bool:
        """Whether some snapshot may hold exactly these files, after the removals since."""
        return any(
            {a.item for a in each.additions if self.stands(a) and not a.is_offloaded}
            <= files.items()
            <= {a.item for a in each.additions}
            for each in self.snapshots
        )

    def remove(self, path: str, files: Collection[File] | None, is_certain: bool) -> None:
        """Cancel some contents of a path, or with None all of them."""
        hit = (a for a in self.additions if a.path == path and (files is None or a.file in files))
        self.removals.add(Removal(frozenset(hit), is_certain))
        self._forget(path)

    def learn(self, other: "Model") -> None:
        """Take in what another copy knows. Which version is then the latest is left open."""
        removals = other.removals - self.removals
        cancelled = {addition.path for removal in removals for addition in removal.cancels}
        for path in cancelled | {addition.path for addition in other.additions - self.additions}:
            self.latest.pop(path, None)
            self.protected.pop(path, None)
        for path in cancelled:
            self._forget(path)
        self.additions |= other.additions
        self.idle |= other.idle
        self.removals |= other.removals
        self.snapshots |= other.snapshots

    def _forget(self, path: str) -> None:
        self.latest.pop(path, None)
        self.protected.pop(path, None)
        self.reached = {item: best for item, best in self.reached.items() if item[0] != path}
