"""Which files an archive shows, and their names: "Entry and removal" in format.md."""

from __future__ import annotations

import hashlib
import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from urllib.parse import unquote

from .contents import Contents, rank
from .packs import LAST_OLD_SERIAL, Pack, Record

JPEG_NAME = re.compile(r"\.(jpg|jpeg|jpe|jfif|mpo|insp)\Z")
OTHER_MEDIA_NAME = re.compile(
    r"\.(heic|heif|hif|png|tif|tiff|avif|jxl|gif|webp|bmp|psd"
    r"|dng|cr2|cr3|crw|nef|nrw|arw|sr2|srf|raf|orf|rw2|pef|srw|x3f|3fr|iiq|raw|rwl|gpr"
    r"|mov|mp4|m4v|3gp|avi|mts|m2ts|mpg|mpeg|mod|mkv|webm|wmv|insv)\Z"
)


@dataclass(eq=False)
class Version:
    """The entries of one path that follow each other and have the same content."""

    path: str
    number: int
    entries: list[Record]
    lines: list[int] = field(default_factory=list)  # of its entries
    better: Version | None = None  # if this is a damaged or worse copy

    @property
    def entry(self) -> Record:
        """The last entry, which gives the version its date and mode."""
        return self.entries[-1]

    @property
    def content(self) -> str | None:
        return self.entry.get("content")

    @property
    def link(self) -> str | None:
        return None if self.entry.get("link") is None else unescaped(self.entry["link"])

    @property
    def size(self) -> int:
        return self.entry.get("size", 0)


def unescaped(text: str) -> str:
    """Returns a stored path with each %XX as its byte, in Python's spelling of file names."""
    return unquote(text, errors="surrogateescape")


def line_of(entry: Record) -> int:
    """Returns the line of an entry, which all edits of one photo share."""
    own = entry["serial"] if entry["serial"] > LAST_OLD_SERIAL else 0
    return own if entry.get("continues") is None else entry["continues"]


def mark_of(path: str, tick: int) -> str:
    """Returns the 16 digits by which a tombstone knows an entry."""
    return hashlib.sha256(f"{tick} {path}".encode()).hexdigest()[:16]


def remaining_entries(packs: list[Pack]) -> list[Record]:
    """Returns the entries that no removal or tombstone cancels, in the order of their ticks."""
    marks: set[tuple[int, str]] = set()
    for pack in packs:
        for tombstone in pack.records("tombstones"):
            marks.update((tombstone["tick"], mark) for mark in tombstone["marks"])
        for removal in pack.records("removals"):
            for tick in removal["serials"]:
                hashes = removal.get("frees") if tick <= LAST_OLD_SERIAL else None
                marks.update((tick, mark_of(removal["path"], tick) + h[:8]) for h in hashes or [""])

    def remains(entry: Record) -> bool:
        tick, digits = entry["serial"], (entry.get("content") or "")[:8]
        mark = mark_of(entry["path"], tick)
        return (tick, mark) not in marks and (tick, mark + digits) not in marks

    entries = (entry for pack in packs for entry in pack.records("entries"))
    return sorted(filter(remains, entries), key=lambda entry: entry["serial"])


def histories(packs: list[Pack], contents: Contents) -> dict[str, list[Version]]:
    """Returns the versions of each path, the oldest first."""
    by_path = defaultdict(list)
    for entry in remaining_entries(packs):
        by_path[unescaped(entry["path"])].append(entry)
    history = {path: versions_of(path, by_path[path]) for path in sorted(by_path)}
    for versions in history.values():
        versions[-1].better = versions[-1].better or with_better_image(versions, contents)
    return history


def versions_of(path: str, entries: list[Record]) -> list[Version]:
    """Groups the entries of a path into versions, each with its lines and its better copy."""
    runs = groupby(entries, lambda entry: (entry.get("content"), entry.get("link")))
    versions = [Version(path, number, list(run)) for number, (_, run) in enumerate(runs, 1)]
    implied, worse_than = implied_damage(versions), {}
    for version in versions:
        for entry in version.entries:
            line, worse_than[version] = line_of(entry), entry.get("worse_than")
            if worse_than[version] is None and version in implied:
                line, worse_than[version] = implied[version]
            version.lines.append(line)
        if worse_than[version] == version.lines[-1]:
            worse_than[version] = None
    for version in passed_over(versions):
        version.lines = [version.entries[0]["serial"]]
    last = last_of_each_line(versions)
    for version, other in worse_than.items():
        better = None if other is None else last.get(other)
        if better and better.size and better.content != version.content:
            version.better = better
    return versions


def passed_over(versions: list[Version]) -> list[Version]:
    """Returns the edits that a later edit, made in another copy of the archive, did not know of."""
    found = []
    later: list[tuple[int, int]] = []  # the line and the `base` of the entries of later versions
    for version in reversed(versions):
        ticks = [entry["serial"] for entry in version.entries]
        is_unknown = any(line == version.lines[-1] and base < ticks[0] for line, base in later)
        if is_unknown and not any(base in ticks for _, base in later):
            found.append(version)
        bases = (entry.get("base") for entry in version.entries)
        later += [(line, base) for line, base in zip(version.lines, bases) if base]
    return found


def with_better_image(versions: list[Version], contents: Contents) -> Version | None:
    """Returns the last earlier version that has the latest one's image at a higher quality."""
    latest = contents.best(versions[-1].content)
    if latest.get("lossy") and latest.get("image"):
        for version in reversed(versions[:-1]):
            other = contents.best(version.content)
            is_better = rank(other) > rank(latest)
            if other.get("image") == latest["image"] and is_better:
                return version
    return None


def implied_damage(versions: list[Version]) -> dict[Version, tuple[int, int | None]]:
    """Returns the line and the `worse_than` of damaged copies that formats 1 and 2 did not mark."""
    implied: dict[Version, tuple[int, int | None]] = {}
    for before, version in zip(versions, versions[1:]):
        entry, name = version.entries[0], version.path.lower()
        if not version.content or entry.get("worse_than") is not None:
            continue
        first = next(each for each in versions if each.content == version.content)
        is_edit = line_of(entry) == line_of(before.entry)
        is_proved = is_edit and entry["serial"] > LAST_OLD_SERIAL and JPEG_NAME.search(name)
        looks_unchanged = any(
            (each.get("size", 0), each["mtime_ns"]) == (entry.get("size", 0), entry["mtime_ns"])
            for each in before.entries
        )
        line, better = implied.get(before, (line_of(before.entry), None))
        if first is not version:
            if first in implied:
                implied[version] = implied[first]
        elif looks_unchanged and not is_proved:
            implied[version] = entry["serial"], line if better is None else better
        elif is_edit and before in implied:
            is_media = JPEG_NAME.search(name) or OTHER_MEDIA_NAME.search(name)
            implied[version] = line, better if is_media else None
    return implied


def last_of_each_line(versions: list[Version]) -> dict[int, Version]:
    """Returns the version that holds the last entry of each line."""
    return {line: version for version in versions for line in version.lines}


def in_view(versions: list[Version]) -> list[Version]:
    """Returns the versions of a path that are shown. The one for the plain name is last."""
    latest, ends = versions[-1], set(last_of_each_line(versions).values())
    plain = latest.better or latest
    by_content = {v.content: v for v in versions if v in ends and (v.size or v is latest)}
    by_content.pop(plain.content, None)
    return [*sorted(by_content.values(), key=lambda version: version.number), plain]


def numbered(path: str, number: int) -> str:
    """Returns IMG_1~2.JPG for IMG_1.JPG and 2."""
    dot = path.rfind(".")
    end = dot if path.rfind("/") + 1 < dot < len(path) - 1 else len(path)
    return f"{path[:end]}~{number}{path[end:]}"


def named(chosen: dict[str, list[Version]]) -> dict[str, Version]:
    """Returns the chosen versions of each path by the names under which they are written."""
    names: dict[str, Version] = {}
    for path, versions in chosen.items():
        plain = versions[-1].better if versions[-1].better in versions else versions[-1]
        for version in versions:
            name = path
            while version is not plain and (name in chosen or name in names):
                name = numbered(name, version.number)
            names[name] = version
    return names
