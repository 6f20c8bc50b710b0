"""What each run of `pack` saw. A snapshot is stored as its differences from an earlier one."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property

from albumzip.archive.escaping import unescape_path
from albumzip.archive.inventory import Inventory
from albumzip.archive.records import Change, Entry, Run, RunSettings, SnapshotRecord
from albumzip.archive.removals import RemovedEntries
from albumzip.errors import AlbumzipError
from albumzip.reports import PackSettings, Problem, SnapshotInfo

Names = dict[str, Entry]  # by the path as stored


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A finished run, linked to the snapshot that it is stored as differences from."""

    run: Run
    record: SnapshotRecord
    number: int
    base: "Snapshot | None"
    is_complete: bool  # whether every pack that tells of its names is there

    @property
    def origin(self) -> tuple[str, str, str]:
        """The host, source folder and `into` folder, which together identify the source."""
        return origin_of(self.run)

    def describe(self) -> SnapshotInfo:
        """The snapshot as the public API describes it."""
        run = self.run
        return SnapshotInfo(
            number=self.number,
            time=datetime.fromtimestamp(run.time, UTC).isoformat(),
            host=unescape_path(run.host),
            source=unescape_path(run.source),
            into=unescape_path(run.into) or None,
            settings=describe_settings(run.settings),
            files=self.record.files,
            original_bytes=self.record.size,
            complete=self.is_complete,
        )


def incomplete(number: int) -> Problem:
    """The problem to report for a snapshot of which a pack is missing."""
    message = "a pack that told of it is missing, so it may differ from what it was"
    return Problem(f"snapshot {number}", message)


def origin_of(run: Run) -> tuple[str, str, str]:
    """A run's host, source folder and `into` folder, which together identify its source."""
    return run.host, run.source, run.into


def describe_settings(settings: RunSettings) -> PackSettings:
    """A run's recorded settings as the public API describes them."""
    return PackSettings(
        exact=settings.quality is None,
        quality=settings.quality,
        metric=settings.metric,
        strategy=settings.strategy,
        effort=settings.effort,
        exclude=[unescape_path(pattern) for pattern in settings.exclude],
        parity=settings.parity,
        lossy_heic=settings.lossy_heic,
        lossy_clips=settings.lossy_clips,
        exact_for=[unescape_path(pattern) for pattern in settings.exact_for],
        exact_rating=settings.exact_rating or None,
    )


class Snapshots:
    """The runs and snapshots of an archive, and the entries that each snapshot has."""

    def __init__(
        self, inventory: Inventory, entries: Iterable[Entry], removed: RemovedEntries
    ) -> None:
        """Index the runs and changes of all readable packs, and the entries by tick.

        `entries` must be without the removed ones. Of a run's records, one with a snapshot wins.
        """
        self._inventory, self._removed = inventory, removed
        self._entries: dict[int, Names] = defaultdict(dict)  # by tick
        for entry in entries:
            self._entries[entry.tick][entry.path] = entry
        self._changes: dict[int, list[Change]] = defaultdict(list)
        runs: dict[int, Run] = {}
        for pack in inventory.packs:
            runs.update((r.tick, r) for r in pack.manifest.runs if r.snapshot or r.tick not in runs)
            for change in pack.manifest.changes:
                self._changes[change.run].append(change)
        self.runs: Mapping[int, Run] = dict(sorted(runs.items()))  # finished or not, by tick

    @cached_property
    def all(self) -> list[Snapshot]:
        """Every snapshot, the oldest first, with numbers that are unique.

        One whose base is missing builds on its source's previous snapshot, and is incomplete.
        """
        by_tick: dict[int | None, Snapshot] = {}
        latest: dict[tuple[str, str, str], Snapshot] = {}
        number = 0
        for run in self.runs.values():
            if not (record := run.snapshot):
                continue
            number = max(record.number, number + 1)  # copies that grew apart share numbers
            base = by_tick.get(record.base)
            complete = self._has_own_records(run, record) and (not base or base.is_complete)
            if record.base and not base:
                base, complete = latest.get(origin_of(run)), False
            by_tick[run.tick] = latest[origin_of(run)] = Snapshot(
                run, record, number, base, complete
            )
        return list(by_tick.values())

    @cached_property
    def tips(self) -> list[Snapshot]:
        """The latest snapshot of each source, unless that of a moved source builds on it."""
        bases = {snapshot.base for snapshot in self.all}
        latest = {snapshot.origin: snapshot for snapshot in self.all}
        return [snapshot for snapshot in latest.values() if snapshot not in bases]

    def find(self, which: int | str) -> Snapshot:
        """The snapshot with this number, or the newest for "latest". An unknown one is an error."""
        if not self.all:
            raise AlbumzipError("the archive has no snapshot yet; the next pack records one")
        if which == "latest":
            return self.all[-1]
        for snapshot in self.all:
            if str(snapshot.number) == str(which):
                return snapshot
        raise AlbumzipError(f"no snapshot {which}; give a number that snapshots lists, or latest")

    def of_run(self, tick: int) -> Snapshot | None:
        """The snapshot of the run with this tick, or None if that run recorded none."""
        return next((snapshot for snapshot in self.all if snapshot.run.tick == tick), None)

    def names(self, snapshot: Snapshot | None) -> Names:
        """The entries of a snapshot by stored path, without those that were removed since.

        None gives no entries.
        """
        chain = []
        while snapshot:
            chain.append(snapshot.run.tick)
            snapshot = snapshot.base
        names: Names = {}
        for tick in reversed(chain):
            for change in self._changes.get(tick, ()):
                for path in change.left:
                    names.pop(path, None)
            for change in self._changes.get(tick, ()):
                entries = self._entries.get(change.of, {})
                names.update((path, entries[path]) for path in change.joined if path in entries)
            names.update(self._entries.get(tick, {}))
        return names

    def added_from(self, origin: tuple[str, str, str]) -> Names:
        """The newest entry of each path that any run on a source wrote, finished or not."""
        names: Names = {}
        for run in self.runs.values():
            if origin_of(run) == origin:
                names.update(self._entries.get(run.tick, {}))
        return names

    def present(self) -> set[str] | None:
        """The stored paths that some source had when it was last packed.

        Those of later unfinished runs count too. The result is None if there is no snapshot.
        """
        if not self.all:
            return None
        paths = {path for snapshot in self.tips for path in self.names(snapshot)}
        finished = {snapshot.origin: snapshot.run.tick for snapshot in self.all}
        for run in self.runs.values():
            if run.tick > finished.get(origin_of(run), 0):
                paths.update(self._entries.get(run.tick, ()))
        return paths

    def _has_own_records(self, run: Run, record: SnapshotRecord) -> bool:
        """Whether all packs of a run are there, and each older entry that joined its snapshot.

        An entry that was removed counts as there.
        """
        serials = self._inventory.serials
        return all(serial in serials for serial in range(run.first, record.last + 1)) and all(
            path in self._entries.get(change.of, ()) or self._removed.mentions(path, change.of)
            for change in self._changes.get(run.tick, ())
            for path in change.joined
        )
