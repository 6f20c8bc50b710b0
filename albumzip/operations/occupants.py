"""What `extract` does about a file that already has the name which it wants to write.

The occupant is never touched. If it is the wanted file, or an edit or a lossy copy of that, nothing
is written. If it is another photo or a damaged copy, the wanted file is written beside it.
"""

import hashlib
import stat
from collections.abc import Iterator, Set
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from albumzip.archive.catalog import Catalog, Version
from albumzip.disk import scan
from albumzip.disk.names import numbered
from albumzip.disk.scan import Found
from albumzip.disk.target import Target
from albumzip.errors import AlbumzipError
from albumzip.packer.intake.edits import ComparedFile, Verdict, is_edit_of
from albumzip.reports import Problem

_DATE_GRAIN = 2 * 10**9  # nanoseconds; FAT rounds dates to that
_MOST_NAMED = 20


class _Match(Enum):
    """How an occupant relates to the file that is wanted."""

    SAME = auto()
    VARIANT = auto()  # it stands for that file, with other bytes
    OTHER = auto()


class Occupants:
    """Finds the names to write to in one extraction. It is safe for several threads."""

    def __init__(self, catalog: Catalog, target: Target, reserved: Set[str]) -> None:
        self._catalog, self._target, self._reserved = catalog, target, reserved
        self._left_out: list[str] = []

    def free_name(self, version: Version, name: str, suffix: str) -> str | None:
        """The name to write a version to, or None if it is not to be written.

        `suffix` is that of a converted file, such as ".png".
        """
        if not self._target.keeps(name + suffix):
            return None if self._has_former_name(version, name, suffix) else name + suffix
        while location := self._target.occupant(name + suffix):
            match = self._match(version, location, bool(suffix))
            if match == _Match.VARIANT:
                self._left_out.append(name + suffix)
            if match != _Match.OTHER:
                return None
            name = numbered(name, version.number)
            while name in self._reserved or name in self._catalog.history:
                name = numbered(name, version.number)
        return name + suffix

    def is_in_place(self, version: Version) -> bool:
        """Whether the version's own path has that very file already. The archive is not read."""
        with suppress(AlbumzipError, OSError):
            location = self._target.occupant(version.path)
            if location and (found := _found(version, location)).is_file:
                return version.entry.content in self._read(found)[0]
        return False

    def warnings(self) -> Iterator[Problem]:
        """Warn of the files that were not written although their occupants differ from them."""
        names = sorted(self._left_out)
        for name in names[:_MOST_NAMED]:
            yield Problem(name, "not written: the folder has a file of this name that differs")
        if rest := names[_MOST_NAMED:]:
            yield Problem(rest[0], f"not written either, for the same reason ({len(rest)} in all)")

    def _has_former_name(self, version: Version, name: str, suffix: str) -> bool:
        """Whether an earlier extraction wrote this photo, before it lost the plain name."""
        if suffix or name != numbered(version.path, version.number):
            return False
        if version not in self._catalog.in_view(version.path)[:-1]:
            return False
        location = self._target.occupant(version.path)
        if not location or not (found := _found(version, location)).is_file:
            return False
        try:
            return version.entry.content in self._read(found)[0]
        except OSError:
            return False

    def _match(self, version: Version, location: Path, is_converted: bool) -> _Match:
        """Judge whether the occupant at `location` is this version, a variant, or another file.

        `is_converted` says that the version is wanted as a PNG or HEIC, which only dates can match.
        """
        found, entry = _found(version, location), version.entry
        if not found.is_file:
            return _Match.OTHER if stat.S_ISDIR(found.mode) else _Match.VARIANT
        others = {v.entry.content for v in self._catalog.in_view(version.path)} - {entry.content}
        has_date = abs(found.mtime_ns - entry.mtime_ns) <= _DATE_GRAIN
        if is_converted and has_date and (not others or found.mtime_ns == entry.mtime_ns):
            return _Match.SAME
        if is_converted:
            return _Match.OTHER if others else _Match.VARIANT
        best, is_only = (
            self._catalog.best(entry.content),
            len(self._catalog.history[version.path]) == 1,
        )
        is_unfixed = best and best.content.lossy and not best.content.lossy.restored_size
        if is_unfixed and is_only and found.mtime_ns == entry.mtime_ns:
            return _Match.SAME  # the bytes of a photo of format 1 depend on the JPEG library
        try:
            hashes, start = self._read(found)
        except OSError:
            return _Match.VARIANT
        if entry.content in hashes:  # it may have been restored before the quality was raised
            return _Match.SAME if self._has_size(version, found) else _Match.VARIANT
        if version in self._catalog.in_view(version.path) and not others.isdisjoint(hashes):
            return _Match.OTHER
        verdict = is_edit_of(ComparedFile.on_disk(found, start), version, self._catalog)
        return _Match.OTHER if verdict in (Verdict.DIFFERENT, Verdict.DAMAGED) else _Match.VARIANT

    def _has_size(self, version: Version, found: Found) -> bool:
        """Whether a file has the size of the original, or the size that `extract` gives."""
        stored = self._catalog.best(version.entry.content)
        if not stored:
            return found.size == version.entry.size
        lossy = stored.content.lossy
        return found.size in (stored.content.size, lossy and (lossy.restored_size or found.size))

    def _read(self, found: Found) -> tuple[set[str], bytes]:
        """The hashes of a file and of the originals that restore to it, and its first part."""
        whole, start = hashlib.sha256(), b""
        for part in scan.read_parts(found):
            whole.update(part)
            start = start or part
        sha256 = whole.hexdigest()
        return {sha256, *self._catalog.originals_of(sha256, start)}, start


def _found(version: Version, location: Path) -> Found:
    """Describe the occupant at `location` as if it had the version's path."""
    status = location.lstat()
    return Found(version.path, str(location), status.st_mode, status.st_size, status.st_mtime_ns, 0)
