"""Deciding what each file of the source needs, and reading those that need storing."""

import hashlib
import stat
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reasons import Cause, Reason
from albumzip.archive.records import Entry, Run
from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.disk.note import is_note
from albumzip.disk.scan import Found
from albumzip.errors import cause
from albumzip.packer.intake.already_stored import AlreadyStored
from albumzip.packer.intake.bases import Bases
from albumzip.packer.intake.cuts import parts_of, plan_parts
from albumzip.packer.intake.duplicates import DuplicateImages, ImageOwner
from albumzip.packer.intake.edits import Verdict
from albumzip.packer.intake.entries import Entries
from albumzip.packer.intake.exact_rules import ExactRules
from albumzip.packer.intake.items import WorkItem
from albumzip.packer.intake.placement import Placement
from albumzip.packer.intake.statuses import Statuses
from albumzip.packer.routes.reuse import Base
from albumzip.packer.routes.table import may_be_lossy_still, suits_learned
from albumzip.photo.clips import clip_of
from albumzip.photo.imagedata import image_digest
from albumzip.photo.movie import is_live_clip
from albumzip.photo.parsed import Parsed
from albumzip.reports import PackReport, Problem, Report
from albumzip.settings import Request


class Intake:
    """Compares a source with the archive for one run, and yields the work for what is new."""

    def __init__(
        self, catalog: Catalog, archive: Path, request: Request, run: Run, report: PackReport
    ) -> None:
        """Prepare a run's intake, and read the source's status cache from the folder `archive`.

        Failures, warnings and the count of unchanged files will go into `report`.
        """
        self._catalog, self._request, self._settings = catalog, request, request.settings
        self._archive, self._report = archive, report
        self.statuses = Statuses(archive, f"{run.source} {run.into}")
        self.entries = Entries(catalog, request, run, self.statuses, report)
        self._already_stored = AlreadyStored(catalog, request.settings)
        self._duplicates = DuplicateImages(catalog, self._already_stored, request.settings)
        self._bases = Bases(catalog, self._already_stored)
        self._rules = ExactRules(request, self.statuses)
        self._claimed: set[str] = set()
        self._claimed_exactly: set[str] = set()
        self._restored: set[str] = set()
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
            or not self._already_stored.has(entry.content)
            or self._may_need_exact_copy(found, entry)
        )

    def _may_need_exact_copy(self, found: Found, entry: Entry) -> bool:
        """Whether an unchanged photo is stored lossily, and a rule may want its bytes now."""
        stored = self._catalog.best(entry.content) if self._rules else None
        if not stored or not stored.content.lossy:
            return False
        try:
            return bool(self._rules.reason(found, b"")) or self._rules.may_be_starred(found)
        except OSError:
            return True  # reading reports it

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
        seen = {entry.content for entry in self.entries.seen.values()} - self._restored
        superseded = {(entry.path, entry.base) for entry in self.entries.seen.values()}
        entries = (version.entry for version in self._catalog.select())
        in_view = {entry.content for entry in entries if (entry.path, entry.tick) not in superseded}
        contents = filter(None, map(self._catalog.best, in_view - seen - self._claimed))
        return sum(not self._already_stored.suffices(stored) for stored in contents)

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

        `advance` gets the number of bytes that need no coding.
        """
        if found.size in self._large_sizes:  # it may be stored, but with other cuts
            sha256, start = scan.hashed(found)
            is_stored = sha256 in self._claimed or self._already_stored.has(sha256)
            if is_stored and not may_be_lossy_still(start, self._settings):  # or a rule may apply
                advance(found.size)
                yield from self._entry_only(found, sha256, start)
                return
        whole, parts, start = hashlib.sha256(), [], b""
        for data, cut in parts_of(found, plan_parts(found, self._catalog)):
            whole.update(data)
            start += data if len(start) < scan.PART_BYTES else b""  # a first part may be tiny
            if len(data) == found.size:
                continue
            parts.append(part := hashlib.sha256(data).hexdigest())
            if self._claim(part, exactly=True):
                base = self._bases.loaded(cut.old, part) if cut.old else None
                yield WorkItem(found.path, part, data, base=base, layout=cut.layout)
            else:
                advance(len(data))
        sha256 = whole.hexdigest()
        if not parts:
            yield from self._in_one_piece(found, sha256, start, advance)
        elif self._claim(sha256):
            self._large_sizes.add(found.size)
            entry, _ = self.entries.add(found, sha256, start)
            yield WorkItem(found.path, sha256, parts=tuple(parts), entry=entry, is_new=True)
        else:
            yield from self._entry_only(found, sha256, start)

    def _in_one_piece(
        self, found: Found, sha256: str, data: bytes, advance: Callable[[int], None]
    ) -> Iterator[WorkItem]:
        """Yield the items for a file that was read whole.

        Bytes that are stored already need at most an entry, as does a restored copy of a stored
        photo in a lossy run.
        """
        settings = self._settings
        shrinks_clip = settings.lossy_clips and bool(clip_of(data))
        is_ruled = self._rules and (shrinks_clip or may_be_lossy_still(data, settings))
        reason = self._rules.reason(found, data) if is_ruled else None
        is_exact = settings.exact or bool(reason)
        if not is_exact and (
            original := self._already_stored.original_of(sha256, data, found.path)
        ):
            sha256 = original
            self._restored.add(original)
        elif self._claim(sha256, exactly=bool(reason)):
            if not (settings.exact or settings.lossy_clips) and is_live_clip(data):
                reason = Reason(Cause.CLIP_KEPT)
            item = WorkItem(found.path, sha256, data, is_new=True, exact_reason=reason)
            yield from self._new_file(found, item, is_exact, shrinks_clip and not is_exact)
            return
        advance(len(data))
        yield from self._entry_only(found, sha256, data)

    def _new_file(
        self, found: Found, item: WorkItem, is_exact: bool, shrinks_clip: bool
    ) -> Iterator[WorkItem]:
        """Yield the item for new bytes, with its entry and all that it can share with stored files.

        A photo is stored exactly if lossy coding would make it worse than what the archive has.
        """
        data, sha256, path = item.data or b"", item.sha256 or "", found.path
        file = Parsed.of(data)
        image = file.image or image_digest(data)
        owner = self._duplicates.image_owner(path, file, sha256, is_exact, shrinks_clip)
        own = self._catalog.best(sha256)
        for known in (owner if isinstance(owner, ImageOwner) else None, own and own.content):
            if known and not (known.lossy and known.lossy.clip):
                shrinks_clip = False  # the archive has the clip as it was
        base = None
        if shrinks_clip or not file.starts_like_jpeg:
            base = self._bases.of_file(path, data, sha256, image, is_exact, shrinks_clip)
        is_photo = not owner and (
            suits_learned(file, self._settings)
            if is_exact
            else may_be_lossy_still(data, self._settings)
        )
        entry, placement = self.entries.add(found, sha256, data)
        item = replace(item, image_digest=image, base=base)
        is_coded = (is_photo or shrinks_clip) and not owner and not (base and base.reuses_image)
        if is_coded and not is_exact and self._would_lose_quality(own, placement, is_photo):
            # An item without an entry is stored exactly.
            yield replace(item, is_new=False, base=base and Base(base.content))
            yield WorkItem(path, sha256, entry=entry, is_new=True)
        else:
            yield replace(
                item, entry=entry, is_photo=is_photo, image_owner=owner, shrinks_clip=shrinks_clip
            )

    @cached_property
    def _large_sizes(self) -> set[int]:
        """The sizes of the stored files that are longer than a part, also those of this run."""
        contents = (each[0].content for each in self._catalog.contents.values())
        return {content.size for content in contents if content.size > scan.PART_BYTES}

    def _entry_only(
        self, found: Found, sha256: str | None, start: bytes | None = None
    ) -> Iterator[WorkItem]:
        """Yield a new entry for a name whose data needs no storing, unless its last still stands.

        `start` is the first part of the file, if the file was read. The counts of unchanged and
        better stored files, and the status cache, are updated. `sha256` is None for a link or
        folder.
        """
        latest, is_folder = self._catalog.latest(found.path), stat.S_ISDIR(found.mode)
        link = None if found.link is None else escape_path(found.link)
        is_new = not latest or (latest.content, latest.link) != (sha256, link)
        self._report.unchanged += not is_new and not is_folder
        self.stored_better += self._already_stored.has_better(sha256)
        if is_new or not latest or not self.entries.keep(latest, found):
            entry, _ = self.entries.add(found, sha256, start or b"")
            yield WorkItem(found.path, sha256, entry=entry, is_new=is_new and not is_folder)
            return
        if start is not None and latest.ctime_ns != found.ctime_ns:
            self.statuses.add(found, sha256)

    def _would_lose_quality(
        self, own: StoredContent | None, placement: Placement | None, is_photo: bool
    ) -> bool:
        """Whether a lossy coding now would be worse in some way than one that the archive has.

        That may be a coding of the same image with other tags. Or it is `own`, of this very file,
        with a lossy clip but a still that is exact or better than this run's.
        """
        is_retagged = placement and placement.verdict == Verdict.RETAGGED
        earlier = placement.earlier.entry.content if placement and is_retagged else None
        clip = own.content.lossy.clip if own and own.content.lossy else None
        if clip and is_photo == clip.only_clip_is_lossy:
            return True  # its still would turn lossy, or turn exact without outranking `own`
        known = filter(None, (self._catalog.best(earlier), own if clip else None))
        return any(stored.rank > self._settings.quality for stored in known)

    def _claim(self, sha256: str, exactly: bool = False) -> bool:
        """Whether the bytes with this hash are yet to be stored. From now they count as stored.

        With `exactly`, as for a part of a large file, only an exact content in one piece will do.
        """
        claimed = self._claimed_exactly if exactly else self._claimed
        if sha256 in claimed or self._already_stored.has(sha256, exactly):
            return False
        claimed.add(sha256)
        self._claimed.add(sha256)
        return True
