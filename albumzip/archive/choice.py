"""Which versions of which files a user asks for."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from albumzip.archive.catalog import Catalog, Version
from albumzip.archive.dates import Period
from albumzip.archive.snapshots import Snapshot
from albumzip.errors import AlbumzipError


@dataclass(frozen=True)
class FileChoice:
    """A user's selection of files: by path, by version or snapshot, and by date."""

    patterns: Iterable[str] = ()
    version: int | None = None
    all_versions: bool = False
    snapshot: int | str | None = None
    since: str | date | None = None
    until: str | date | None = None
    ignore_case: bool = False

    def __post_init__(self) -> None:
        """Raise AlbumzipError if more than one of a version, all versions and a snapshot is set."""
        if self.all_versions and self.version is not None:
            raise AlbumzipError("give either one version or all versions, not both")
        if self.snapshot is not None and (self.all_versions or self.version is not None):
            raise AlbumzipError("give either a snapshot or versions, not both")

    def find_snapshot(self, catalog: Catalog) -> Snapshot | None:
        """The snapshot that the user asked for, or None if the choice names none.

        A snapshot that the archive does not have raises AlbumzipError.
        """
        return None if self.snapshot is None else catalog.snapshots.find(self.snapshot)

    def of_any_date(self, catalog: Catalog) -> list[Version]:
        """The versions that the choice selects, before `since` and `until` are applied."""
        how = self.version, self.all_versions, self.find_snapshot(catalog), self.ignore_case
        return catalog.select(self.patterns, *how)

    def in_period(self, catalog: Catalog, versions: list[Version]) -> list[Version]:
        """The given versions whose dates lie between `since` and `until`.

        The date is the capture time, or else the modification time. Folders are dropped, unless
        neither end is set.
        """
        period = Period.of(self.since, self.until)
        return [v for v in versions if period.includes(catalog, v.entry)] if period else versions

    def one(self, catalog: Catalog) -> Version:
        """The single file that the choice selects. It is an error if none or several match.

        Of several versions in view, the result is the one with the plain name. Links and folders do
        not count. With `all_versions`, each version counts as a match.
        """
        found = [v for v in self.in_period(catalog, self.of_any_date(catalog)) if v.entry.content]
        if (count := len(found if self.all_versions else {v.path for v in found})) != 1:
            raise AlbumzipError(f"standard output takes one file, and {count:,} match")
        return found[-1]
