"""The versions that each path has had, and which of them `list` and `extract` show."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from operator import attrgetter

from albumzip.archive.escaping import unescape_path
from albumzip.archive.records import Entry
from albumzip.limits import MAX_COUNTED
from albumzip.photo.kinds import has_media_name, kind_of


@dataclass(slots=True, eq=False)
class Version:
    """One state of a path: consecutive entries with the same content or link.

    A line is a series of entries in which each is an edit of the one before, and is named by a
    tick. A different photo under the same name starts a line of its own.
    """

    path: str
    number: int
    entries: list[Entry]
    lines: tuple[int, ...] = ()  # of its entries; left empty where the path has one version
    better: "Version | None" = field(default=None, repr=False)  # if this is damaged or lesser

    @property
    def entry(self) -> Entry:
        """The newest entry, which has the version's date and mode."""
        return self.entries[-1]

    @property
    def line(self) -> int:
        """The line that an edit of this version continues."""
        return self.lines[-1] if self.lines else self.entry.line

    @property
    def was_offloaded(self) -> bool:
        """Whether `offload` has taken the file from some source, even if another still has it."""
        return any(entry.offloaded for entry in self.entries)

    def had_size_and_date(self, size: int, mtime_ns: int) -> bool:
        """Whether any of the version's entries has this size and modification time."""
        return any((entry.size, entry.mtime_ns) == (size, mtime_ns) for entry in self.entries)


def history_of(entries: Iterable[Entry]) -> dict[str, list[Version]]:
    """The versions of each path, the oldest first. The entries must come in order of ticks."""
    history: dict[str, list[Version]] = {}
    for entry in entries:
        path = unescape_path(entry.path)
        versions = history.setdefault(path, [])
        last = versions[-1].entry if versions else None
        if last and (last.content, last.link) == (entry.content, entry.link):
            versions[-1].entries.append(entry)
        else:
            versions.append(Version(path, len(versions) + 1, [entry]))
    for versions in history.values():
        if len(versions) > 1:
            _link(versions)
    return history


def in_view(versions: list[Version]) -> list[Version]:
    """The versions of one path that are shown. The last of them gets the plain name.

    They are the latest version, and each older file that no later one was an edit of. The plain
    name goes to the latest, unless that is a damaged or lesser copy of another.

    `versions` must be the oldest first. Equal contents are shown once, and older versions without
    any bytes are left out.
    """
    if len(versions) < 2:
        return versions
    latest = versions[-1]
    ordered = sorted(_heads(versions).values(), key=attrgetter("number"))
    distinct = {v.entry.content: v for v in ordered if v.entry.size or v is latest}
    plain = latest.better or latest
    distinct.pop(plain.entry.content, None)
    return [*sorted(distinct.values(), key=attrgetter("number")), plain]


def _heads(versions: list[Version]) -> dict[int, Version]:
    """The last version of each line of edits, by the line's number.

    `versions` must be the oldest first, and have their `lines` set.
    """
    return {line: version for version in versions for line in version.lines}


def _link(versions: list[Version]) -> None:
    """Set the `lines` of one path's versions, and `better` for each damaged or lesser one.

    `versions` must be the oldest first.
    """
    rot, worse_than = _unrecorded_rot(versions), {}
    for version in versions:
        places = [
            rot[version]
            if version in rot and entry.worse_than is None
            else (entry.line, entry.worse_than)
            for entry in version.entries
        ]
        version.lines = tuple(line for line, _ in places)
        line, better_line = places[-1]
        worse_than[version] = None if better_line == line else better_line
    for version in _forks(versions):
        version.lines = (version.entries[0].tick,)
    heads = _heads(versions)
    for version, better_line in worse_than.items():
        better = None if better_line is None else heads.get(better_line)
        if better and better.entry.size and better.entry.content != version.entry.content:
            version.better = better


def _forks(versions: list[Version]) -> list[Version]:
    """The edits that a later edit of their line did not know of, because another copy made it.

    Such an edit gets a line of its own, and so stays in view until it is edited itself. `versions`
    are one path's, the oldest first, with their `lines` set. None is changed here.
    """
    forks: list[Version] = []
    superseded: set[int] = set()  # the ticks that later entries name as their base
    oldest_base: dict[int, int] = {}  # of the later entries, by line
    for version in reversed(versions):
        first = version.entries[0].tick
        is_passed_over = oldest_base.get(version.line, first) < first
        if is_passed_over and superseded.isdisjoint(entry.tick for entry in version.entries):
            forks.append(version)
        for entry, line in zip(version.entries, version.lines, strict=True):
            if entry.base:
                superseded.add(entry.base)
                oldest_base[line] = min(entry.base, oldest_base.get(line, entry.base))
    return forks


def _unrecorded_rot(versions: list[Version]) -> dict[Version, tuple[int, int | None]]:
    """Find the versions that formats 1 and 2 recorded as edits, but that are damaged copies.

    The result has the line and the `worse_than` that each such version, and each edit of one,
    should have. Those formats took other bytes under the same size and date for an edit. A later
    format has `worse_than` in every entry that follows another, so its verdicts are never overruled
    here.
    """
    places: dict[Version, tuple[int, int | None]] = {}
    first_with: dict[str | None, Version] = {}
    for before, version in zip([None, *versions], versions, strict=False):
        entry = version.entries[0]
        first = first_with.setdefault(entry.content, version)
        if not before or not entry.content or entry.worse_than is not None:
            continue
        is_edit = entry.line == before.entry.line
        # Format 2 did compare the images of JPEGs.
        is_proved = is_edit and entry.tick > MAX_COUNTED and kind_of(version.path) == "JPEG"
        line, better = places.get(before, (before.entry.line, None))
        if first is not version:
            if first in places:
                places[version] = places[first]
        elif not is_proved and before.had_size_and_date(entry.size, entry.mtime_ns):
            places[version] = entry.tick, line if better is None else better
        elif is_edit and before in places:
            places[version] = line, better if has_media_name(version.path) else None
    return places
