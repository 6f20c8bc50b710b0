"""The steps of one sync: check, mend, compare, ask, copy, commit and free."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.store import Store
from albumzip.archive.writer import writing
from albumzip.errors import AlbumzipError
from albumzip.operations.remove import without_originals
from albumzip.operations.sync import checks, conflicts
from albumzip.operations.sync.merge import Merge, files_of
from albumzip.operations.sync.room import check_room
from albumzip.operations.sync.side import Side
from albumzip.operations.verify import altered, incomplete_files
from albumzip.reports import Meter, Problem, Progress, SyncReport


@dataclass(frozen=True)
class SyncRequest:
    """What the user has asked of one `sync`. `confirm` is asked before any file is removed."""

    dry_run: bool = False
    create: bool = False
    merge_unrelated: bool = False
    reread: bool = False
    confirm: Callable[[SyncReport], bool] | None = None


def sync(
    store: Store, path: Path, request: SyncRequest, report: SyncReport, progress: Progress
) -> Catalog:
    """Bring an archive and the copy at `path` into step. Returns the archive's catalog."""
    other = checks.open_other(store, path, request.create)
    checks.require_related(store, other, request.merge_unrelated)
    check_room(store, other, request.dry_run, report)
    if request.dry_run:
        merge = Merge(Catalog.read(store), Catalog.read(other))
        _describe(merge, (store, other), report)
        report.failures += merge.catalog.problems
        for each, catalog in zip((store, other), merge.sides, strict=True):
            for problem in altered(catalog.packs) if request.reread else ():
                report.failures.append(Problem(str(each.root / problem.path), problem.message))
        return merge.sides[0]
    other = Store.open_or_create(path)
    with ExitStack() as locks:
        # Both are locked in one order, so that two runs never wait for each other.
        order = sorted((store, other), key=lambda each: each.root.resolve())
        writers = {each: locks.enter_context(writing(each, report)) for each in order}
        ours, theirs = (Side(writers[each], report) for each in (store, other))
        theirs.writer.percent = theirs.writer.percent or ours.writer.percent
        for side, donor in ((ours, theirs), (theirs, ours)):
            checks.remember_other(side.store, donor.store)
            side.mend_from(donor, request.reread)
        merge = Merge(ours.writer.catalog, theirs.writer.catalog)
        _describe(merge, (store, other), report)
        removes = report.removed_from_archive or report.removed_from_other
        if removes and request.confirm and not request.confirm(report):
            raise AlbumzipError("nothing was copied or removed")
        if merge.differ:
            _exchange(merge, ours, theirs, report, progress)
        for side in (ours, theirs):
            side.finish()
        for side in (ours, theirs) if merge.differ else (ours,):  # the same packs, the same files
            report.failures += incomplete_files(side.writer.catalog, f" in {side.store.root}")
        if not report.ok:
            _count_changes(merge.sides, [ours.writer.catalog, theirs.writer.catalog], report)
    return ours.writer.catalog


def _exchange(
    merge: Merge, ours: Side, theirs: Side, report: SyncReport, progress: Progress
) -> None:
    """Give each side the packs that it lacks."""
    advance, unsent = Meter(report.copied_bytes, progress), set()
    for source, target in ((ours, theirs), (theirs, ours)):
        for pack in merge.lacking(target.writer.catalog):
            if not source.send(pack, target):
                unsent.add(pack.name)
                report.copied_bytes -= pack.path.stat().st_size
            advance(pack.path.stat().st_size)
    tick = max(side.writer.take_serial() for side in (ours, theirs))
    for pending in merge.new_packs(ours.damaged | theirs.damaged, unsent, tick):
        ours.staged.append(pack := ours.writer.stage(pending))
        ours.send(pack, theirs)
    for side in (theirs, ours):
        if side.staged:
            side.writer.commit(side.staged)


def _describe(merge: Merge, stores: tuple[Store, Store], report: SyncReport) -> None:
    """Fill in what the sync is about to change."""
    report.files = sum(not v.entry.is_folder for v in merge.catalog.select())
    packs = (pack for side in merge.sides for pack in merge.lacking(side))
    report.copied_bytes = sum(pack.path.stat().st_size for pack in packs)
    if not merge.differ:
        return
    _count_changes(merge.sides, [merge.catalog] * 2, report)
    report.warnings += conflicts.changed_in_both(*merge.sides, merge.catalog)
    report.last_copies = conflicts.last_copies(*merge.sides, merge.catalog)
    message = "each copy has removed another of its names, so that this removes its last copy"
    report.warnings += [Problem(path, message) for path in report.last_copies]
    removals = report.removed_from_archive, report.removed_from_other
    for store, own, others, removed in zip(
        stores, merge.sides, merge.sides[::-1], removals, strict=True
    ):
        report.warnings += without_originals(
            v for p in sorted(set(removed)) for v in own.in_view(p)
        )
        remarks = conflicts.remarks(own, others, merge.catalog, removed)
        report.warnings += [Problem(str(store.root), remark) for remark in remarks]
    if merge.may_revive and (report.added_to_archive or report.added_to_other):
        message = (
            "one copy has no record of some removals, because an earlier release compacted it or "
            "a pack is missing. Files that were removed may be back"
        )
        report.warnings.append(Problem("packs", message))


def _count_changes(before: Sequence[Catalog], after: Sequence[Catalog], report: SyncReport) -> None:
    files = {catalog: files_of(catalog) for catalog in {*before, *after}}
    pairs = [(files[old], files[new]) for old, new in zip(before, after, strict=True)]
    report.added_to_archive, report.added_to_other = (len(new - old) for old, new in pairs)
    report.removed_from_archive, report.removed_from_other = (
        sorted(path for path, _, _ in old - new) for old, new in pairs
    )
