"""Which entries have been removed.

`remove` writes a removal, which names the file. Compaction replaces the removal by a tombstone,
which is a hash of the name. So the name is gone, and a pack that comes back from another copy
still cannot bring the file back.
"""

from collections import defaultdict
from collections.abc import Iterable

from albumzip.archive.hashing import digest
from albumzip.archive.records import Entry, Manifest, Tombstones
from albumzip.limits import MAX_COUNTED

Tombstone = tuple[int, str]  # an entry's tick, and its mark

_MARKS_A_RECORD = 1000
_PATH_DIGITS, _CONTENT_DIGITS = 16, 8


class RemovedEntries:
    """The entries that some packs cancel, by removals or by tombstones."""

    def __init__(self, manifests: Iterable[Manifest]) -> None:
        self._marks: dict[int, set[str]] = defaultdict(set)  # by tick
        self._mentioned: set[Tombstone] = set()  # without the digits of contents
        for manifest in manifests:
            for tick, mark in tombstones_in(manifest):
                self._marks[tick].add(mark)
                self._mentioned.add((tick, mark[:_PATH_DIGITS]))

    def __bool__(self) -> bool:
        """Whether any entry is cancelled at all."""
        return bool(self._marks)

    def cancels(self, entry: Entry) -> bool:
        """Whether this entry has been removed."""
        marks = self._marks.get(entry.tick)
        if not marks:
            return False
        mark = tombstone_of(entry)[1]
        return mark in marks or mark[:_PATH_DIGITS] in marks

    def mentions(self, path: str, tick: int) -> bool:
        """Whether an entry with this stored path and tick is cancelled, whatever its content."""
        return tick in self._marks and (tick, _mark(path, tick)) in self._mentioned


def tombstone_of(entry: Entry) -> Tombstone:
    """The tombstone that would cancel this entry."""
    return entry.tick, _mark(entry.path, entry.tick, entry.content)


def tombstones_in(manifest: Manifest) -> set[Tombstone]:
    """A tombstone for each entry that a pack cancels, by a removal or by a tombstone."""
    stored = {(record.tick, mark) for record in manifest.tombstones for mark in record.marks}
    return stored | {
        (tick, _mark(removal.path, tick, content))
        for removal in manifest.removals
        for tick in removal.ticks
        for content in (removal.frees if tick <= MAX_COUNTED and removal.frees else [None])
    }


def tombstone_records(tombstones: Iterable[Tombstone]) -> tuple[Tombstones, ...]:
    """Tombstones as a manifest stores them: sorted, and grouped by tick."""
    by_tick = defaultdict(list)
    for tick, mark in sorted(tombstones):
        by_tick[tick].append(mark)
    return tuple(
        Tombstones(tick, tuple(marks[at : at + _MARKS_A_RECORD]))
        for tick, marks in by_tick.items()
        for at in range(0, len(marks), _MARKS_A_RECORD)
    )


def _mark(path: str, tick: int, content: str | None = None) -> str:
    """The short hash of a path and tick by which a tombstone names an entry.

    Two copies of format 1 may have given one path and tick to different files. So the mark of such
    a tick also has the start of the content's hash.
    """
    mark = digest(f"{tick} {path}".encode())[:_PATH_DIGITS]
    return mark + content[:_CONTENT_DIGITS] if content and tick <= MAX_COUNTED else mark
