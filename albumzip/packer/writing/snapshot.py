"""The snapshot that closes a run: what it saw, as differences from an earlier snapshot."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from albumzip.archive.escaping import escape_path, unescape_path
from albumzip.archive.records import Change, Run
from albumzip.archive.snapshots import Names, Snapshot, Snapshots, origin_of

_PATHS_A_RECORD = 200


@dataclass(frozen=True)
class NewSnapshot:
    """The snapshot that a run is about to record: its entries `now`, and its base's `before`."""

    run: Run
    base: Snapshot | None
    before: Names
    now: Names

    @classmethod
    def of(
        cls, run: Run, seen: Names, snapshots: Snapshots, not_seen: Iterable[str]
    ) -> "NewSnapshot":
        """The snapshot of the entries that a run has seen, on the best base among `snapshots`.

        A path in `not_seen` is not gone, and stays as the base has it. Nor is one that was
        offloaded, even if its run was stopped, or the base was made in a copy that did not know.
        """
        base, before = _base(run, seen, snapshots)
        skipped = set(map(escape_path, not_seen))
        staying = {
            path: entry
            for path, entry in (before.items() if skipped else ())
            if path not in seen and not skipped.isdisjoint(_with_folders(path))
        }
        for path, entry in (before | snapshots.added_from(origin_of(run))).items():
            if entry.offloaded and not _is_taken(path, seen):
                staying[path] = entry
        return cls(run, base, before, {**seen, **staying} if staying else seen)

    @property
    def differs_from_base(self) -> bool:
        """Whether there is no base, or the entries or the source's path differ from the base's."""
        return not self.base or self.base.run.source != self.run.source or self.before != self.now

    def changes(self) -> Iterator[Change]:
        """The records of the entries that left since the base, and of older ones that joined."""
        tick = self.run.tick
        for of, paths in _lacking(self.before, self.now):
            yield Change(tick, of, left=paths)
        for of, paths in _lacking(self.now, self.before):
            if of != tick:
                yield Change(tick, of, joined=paths)


def _base(run: Run, seen: Names, snapshots: Snapshots) -> tuple[Snapshot | None, Names]:
    """The snapshot to store a run's differences from, with its entries, or None and nothing.

    It is the last complete one of this source, or of a source that seems to have moved here. A
    source seems moved if its old path is not on this host, and `seen` has most of its files'
    entries unchanged.
    """
    for snapshot in reversed(snapshots.all):
        if snapshot.is_complete and snapshot.origin == origin_of(run):
            return snapshot, snapshots.names(snapshot)
    for snapshot in reversed(snapshots.tips):
        there = snapshot.run.host == run.host and os.path.exists(unescape_path(snapshot.run.source))
        if snapshot.is_complete and snapshot.run.into == run.into and not there:
            names = snapshots.names(snapshot)
            files = [entry for entry in names.values() if entry.content and not entry.offloaded]
            if 2 * sum(seen.get(entry.path) == entry for entry in files) > len(files):
                return snapshot, names
    return None, {}


def _lacking(names: Names, others: Names) -> Iterator[tuple[int, tuple[str, ...]]]:
    """The paths of the entries in `names` that `others` lacks, in short groups with their tick.

    An entry is lacking too if `others` has its path from another tick.
    """
    by_tick = defaultdict(list)
    for path, entry in names.items():
        if path not in others or others[path].tick != entry.tick:
            by_tick[entry.tick].append(path)
    for tick, paths in by_tick.items():
        rest = iter(paths)
        while some := tuple(islice(rest, _PATHS_A_RECORD)):
            yield tick, some


def _is_taken(path: str, seen: Names) -> bool:
    """Whether the source has a path, or has a file or link in place of a folder above it."""
    return path in seen or any(p in seen and not seen[p].is_folder for p in _with_folders(path))


def _with_folders(path: str) -> Iterator[str]:
    """A path, followed by each folder above it."""
    while path:
        yield path
        path = path.rpartition("/")[0]
