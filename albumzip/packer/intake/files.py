"""Deciding what each file of the source needs, and reading those that need storing."""

import hashlib
import stat
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from albumzip.archive import dates
from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path
from albumzip.archive.reasons import Reason
from albumzip.archive.records import Entry, Run
from albumzip.archive.snapshots import Names, origin_of
from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.disk.note import is_note
from albumzip.disk.scan import Found
from albumzip.errors import cause
from albumzip.packer.intake.already_stored import AlreadyStored
from albumzip.packer.intake.duplicates import DuplicateImages, ImageOwner
from albumzip.packer.intake.edits import ComparedFile, Verdict
from albumzip.packer.intake.exact_rules import ExactRules
from albumzip.packer.intake.placement import Placement, place
from albumzip.packer.intake.statuses import Statuses
from albumzip.packer.routes.table import may_be_lossy, suits_heic, suits_learned
from albumzip.photo.kinds import starts_like_media
from albumzip.photo.parsed import Parsed
from albumzip.reports import PackReport, Problem, Report
from albumzip.settings import Request


@dataclass(frozen=True)
class WorkItem:
    """One thing to store: a file, a part of a large file, the list of such parts, or an entry."""

    path: str
    sha256: str | None = None
    data: bytes | None = None
    is_photo: bool = False  # whether it is planned along with others
    parts: tuple[str, ...] = ()
    entry: Entry | None = None  # to write once the content is stored
    is_new: bool = False  # whether it counts as an added file
    image_owner: ImageOwner | str | None = None  # in the archive, or the hash of a file of this run
    exact_reason: Reason | None = None  # why a photo keeps its bytes although the run is lossy

    @property
    def is_part(self) -> bool:
        """Whether the item is bytes without an entry, which are stored exactly."""
        return self.entry is None


class Intake:
    """Compares a source with the archive for one run, and yields the work for what is new."""

    def __init__(
        self, catalog: Catalog, archive: Path, request: Request, run: Run, report: PackReport
    ) -> None:
        """Prepare a run's intake, and read the source's status cache from the folder `archive`.

        Failures, warnings and the count of unchanged files will go into `report`.
        """
        self._catalog, self._request, self._settings = catalog, request, request.settings
        self._archive, self._tick, self._report = archive, run.tick, report
        runs = catalog.snapshots.runs.values()
        self._own_ticks = {each.tick for each in runs if origin_of(each) == origin_of(run)}
        self.statuses = Statuses(archive, f"{run.source} {run.into}")
        self.already_stored = AlreadyStored(catalog, request.settings)
        self._duplicates = DuplicateImages(catalog, self.already_stored, request.settings)
        self._rules = ExactRules(request)
        self._highest_missing_serial = catalog.inventory.highest_serial_out_of_reach
        self._claimed: set[str] = set()
        self._claimed_exactly: set[str] = set()
        self._restored: set[str] = set()
        self.seen: Names = {}  # the source, as entries old and new
        self.stored_better = 0  # files that the archive holds at a higher quality than asked

    def walk(self, source: Path, report: Report) -> Iterator[Found]:
        """The names in a source that are to be stored. Those that cannot be read go to `report`."""
        request = self._request
        return scan.scan(
            source,
            self._archive,
            report,
            Excludes(request.exclude or ()),
            request.into,
            skips=lambda found: not request.stores_notes and is_note(found),
        )

    def read(self, names: Iterable[Found], advance: Callable[[int], None]) -> Iterator[WorkItem]:
        """The work items for some files, links and folders, read as they are asked for.

        `advance` gets the number of bytes that were read and need no coding.
        """
        return (item for found in names for item in self._items(found, advance))

    def must_read(self, found: Found) -> bool:
        """Whether a file is new, looks changed, is not stored well enough, or is to be reread.

        Links and folders are never read.
        """
        if not found.is_file:
            return False
        entry = self._catalog.latest(found.path)
        return bool(
            self._settings.reread
            or not entry
            or not self._looks_unchanged(found, entry)
            or not self.already_stored.has(entry.content)
            or self._may_need_exact_copy(found, entry)
        )

    def _may_need_exact_copy(self, found: Found, entry: Entry) -> bool:
        """Whether an unchanged photo is stored lossily, and a rule may want its bytes now.

        A rating inside the file shows only by reading it, so the status cache notes a low one.
        """
        stored = self._catalog.best(entry.content) if self._rules else None
        if not stored or not stored.content.lossy:
            return False
        try:
            if self._rules.reason(found, b""):
                return True
        except OSError:
            return True  # reading reports it
        return bool(self._rules.stars) and not self.statuses.vouches(found, self._low_rating)

    @property
    def _low_rating(self) -> str:
        """The fact that the status cache keeps of a photo whose own rating asks for nothing."""
        return f"under {self._rules.stars} stars"

    def _exact_reason(self, found: Found, file: Parsed) -> Reason | None:
        """The rule by which a photo that this run could code lossily keeps its bytes, if any."""
        if not self._rules or not may_be_lossy(file.data, self._settings):
            return None
        reason = self._rules.reason(found, file.data)
        if not reason and self._rules.stars:
            self.statuses.add(found, self._low_rating)
        return reason

    def _items(self, found: Found, advance: Callable[[int], None]) -> Iterator[WorkItem]:
        """The work items for one file, link or folder. A file that cannot be read is reported.

        `advance` gets the number of bytes that need no more work.
        """
        if not self.must_read(found):
            latest = self._catalog.latest(found.path)
            yield from self._entry_only(found, latest.content if latest and found.is_file else None)
            return
        try:
            yield from self._read(scan.settled(found), advance)
        except OSError as error:
            self._report.failures.append(Problem(found.path, cause(error)))

    def count_below_quality(self) -> int:
        """How many photos stay under the quality asked for, since their originals are gone.

        It counts those in view in the whole archive. Call it once the source has been read.
        """
        seen = {entry.content for entry in self.seen.values()} - self._restored
        in_view = {version.entry.content for version in self._catalog.select()}
        contents = filter(None, map(self._catalog.best, in_view - seen - self._claimed))
        return sum(not self.already_stored.suffices(stored) for stored in contents)

    def _looks_unchanged(self, found: Found, entry: Entry) -> bool:
        """Whether a file's size and times show that it still has its entry's bytes.

        The size and date must match. So must the status time, unless the status cache vouches for
        the file. A file without a status time gives False.
        """
        if (entry.size, entry.mtime_ns) != (found.size, found.mtime_ns) or not found.ctime_ns:
            return False
        return entry.ctime_ns == found.ctime_ns or self.statuses.vouches(found, entry.content)

    def _read(self, found: Found, advance: Callable[[int], None]) -> Iterator[WorkItem]:
        """Read and hash a file, and yield the items for its new parts, its data and its entry.

        Bytes that are stored already need at most an entry, as does a restored copy of a stored
        photo in a lossy run. A retagged photo is stored exactly if lossy coding would make it worse
        than its earlier version. `advance` gets the number of bytes that need no coding.
        """
        whole, parts, start = hashlib.sha256(), [], b""
        for data in scan.read_parts(found):
            whole.update(data)
            start = start or data
            if len(data) == found.size:
                continue
            parts.append(hashlib.sha256(data).hexdigest())
            if self._claim(parts[-1], exactly=True):
                yield WorkItem(found.path, parts[-1], data)
            else:
                advance(len(data))
        sha256, small = whole.hexdigest(), None if parts else start
        file = Parsed.of(small or b"")
        reason = self._exact_reason(found, file)
        is_exact = self._settings.exact or bool(reason)
        if not is_exact and (
            original := self.already_stored.original_of(sha256, small, found.path)
        ):
            sha256 = original
            self._restored.add(original)
        elif self._claim(sha256, exactly=bool(reason)):
            image_owner = self._duplicates.image_owner(found.path, file, sha256, is_exact)
            planned = (
                suits_learned(file, self._settings)
                if is_exact
                else file.starts_like_jpeg or suits_heic(file, self._settings)
            )
            entry, placement = self._new_entry(found, sha256, start)
            is_photo = planned and not image_owner
            if is_photo and not is_exact and self._would_lose_quality(placement):
                # An item without an entry is stored exactly.
                yield WorkItem(found.path, sha256, small)
                small, is_photo = None, False
            yield WorkItem(
                found.path, sha256, small, is_photo, tuple(parts), entry, True, image_owner, reason
            )
            return
        advance(len(small or b""))
        yield from self._entry_only(found, sha256, start)

    def _entry_only(
        self, found: Found, sha256: str | None, start: bytes | None = None
    ) -> Iterator[WorkItem]:
        """Yield a new entry for a name whose data needs no storing, unless its last still stands.

        `start` is the first part of the file, if the file was read. Either entry goes into `seen`.
        The counts of unchanged and better stored files, and the status cache, are updated. `sha256`
        is None for a link or a folder.
        """
        latest, is_folder = self._catalog.latest(found.path), stat.S_ISDIR(found.mode)
        link = None if found.link is None else escape_path(found.link)
        is_new = not latest or (latest.content, latest.link) != (sha256, link)
        self._report.unchanged += not is_new and not is_folder
        self.stored_better += self.already_stored.has_better(sha256)
        if is_new or not latest or not self._still_stands(latest, found):
            entry, _ = self._new_entry(found, sha256, start or b"")
            yield WorkItem(found.path, sha256, entry=entry, is_new=is_new and not is_folder)
            return
        self.seen[latest.path] = latest
        if start is not None and latest.ctime_ns != found.ctime_ns:
            self.statuses.add(found, sha256)

    def _still_stands(self, entry: Entry, found: Found) -> bool:
        """Whether an entry has a name's size, date and mode, and is newer than any missing pack.

        A missing pack may hold the entry's removal, or a later version. A file that is about to be
        deleted always gets a new entry, which no removal in another copy of the archive can cancel.
        """
        if entry.offloaded != self._is_offloaded(found) or (entry.offloaded and found.is_file):
            return False
        status = found.size, _clamped(found.mtime_ns), stat.S_IMODE(found.mode)
        if (entry.size, entry.mtime_ns, entry.mode) != status:
            return False
        if not self._highest_missing_serial:
            return True
        run = self._catalog.snapshots.runs.get(entry.tick)
        return run is not None and run.first > self._highest_missing_serial

    def _is_offloaded(self, found: Found) -> bool:
        """Whether this run means to delete a name from the source. Links stay."""
        return self._request.offloads and found.link is None

    def _would_lose_quality(self, placement: Placement | None) -> bool:
        """Whether new tags would put a lossier copy of an image in the place of a better one."""
        if not placement or placement.verdict != Verdict.RETAGGED:
            return False
        stored = self._catalog.best(placement.earlier.entry.content)
        return bool(stored and stored.rank > self._settings.quality)

    def _new_entry(
        self, found: Found, sha256: str | None, start: bytes
    ) -> tuple[Entry, Placement | None]:
        """Make a name's entry, and its placement among the name's earlier versions if it has any.

        The entry is added to `seen`, and the placement's warning to the report. `start` is the
        file's first part, or empty if it was not read.
        """
        entry = Entry(
            path=escape_path(found.path),
            tick=self._tick,
            mtime_ns=_clamped(found.mtime_ns),
            mode=stat.S_IMODE(found.mode),
            size=found.size,
            content=sha256,
            link=None if found.link is None else escape_path(found.link),
            ctime_ns=_clamped(found.ctime_ns),
            capture_time=dates.capture_time(start) if starts_like_media(start) else None,
            offloaded=self._is_offloaded(found),
        )
        placement = None
        if latest := self._catalog.latest(found.path):
            if not start and latest.content == sha256:
                entry = replace(entry, capture_time=latest.capture_time)
            file = ComparedFile.on_disk(found, start)
            placement = place(
                self._catalog, file, entry, self._request.keeps_replaced, self._own_ticks
            )
            entry = placement.recorded_in(entry)
            if placement.warning:
                self._report.warnings.append(Problem(found.path, placement.warning))
        self.seen[entry.path] = entry
        return entry, placement

    def _claim(self, sha256: str, exactly: bool = False) -> bool:
        """Whether the bytes with this hash are yet to be stored. From now they count as stored.

        With `exactly`, as for a part of a large file, only an exact content in one piece will do.
        """
        claimed = self._claimed_exactly if exactly else self._claimed
        if sha256 in claimed or self.already_stored.has(sha256, exactly):
            return False
        claimed.add(sha256)
        self._claimed.add(sha256)
        return True


def _clamped(time_ns: int) -> int:
    """A time limited to the 64 bits that a manifest allows."""
    return min(max(time_ns, -(2**63)), 2**63 - 1)
