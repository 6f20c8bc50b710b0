"""The public functions and the Archive class. Heavy modules load when they are first used."""

import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import date
from pathlib import Path

from albumzip import profiles
from albumzip.archive.catalog import Catalog
from albumzip.archive.choice import FileChoice
from albumzip.archive.dates import Period
from albumzip.archive.inventory import Inventory
from albumzip.archive.listing import describe
from albumzip.archive.mending import Donor
from albumzip.archive.naming import names_of
from albumzip.archive.snapshots import incomplete
from albumzip.archive.store import Store
from albumzip.archive.writer import Writer, writing
from albumzip.disk.excludes import Excludes, as_typed
from albumzip.disk.names import folder_name
from albumzip.disk.previews import Previews
from albumzip.disk.target import Target
from albumzip.errors import AlbumzipError
from albumzip.operations import pack as packing
from albumzip.operations.compact import compact
from albumzip.operations.compare import compare
from albumzip.operations.extract import extract, stream
from albumzip.operations.remove import remove, versions_to_remove, what_stays
from albumzip.operations.repair import repair
from albumzip.operations.sync.run import SyncRequest, sync
from albumzip.operations.upgrade import require_readable
from albumzip.operations.verify import Scope, verify
from albumzip.packer.intake.remembered import remembered_excludes
from albumzip.reports import (
    CompactReport,
    ExtractReport,
    FileInfo,
    OffloadReport,
    PackReport,
    Problem,
    Progress,
    RepairReport,
    Report,
    ShrinkReport,
    SnapshotInfo,
    SyncReport,
    VerifyReport,
    no_progress,
)
from albumzip.settings import Effort, Format, Request, Settings, Strategy, choice, percent
from albumzip.workers.local import worker_count
from albumzip.workers.opening import open_pool

Location = str | os.PathLike[str]

_LOG = logging.getLogger("albumzip")


def pack(
    source: Location,
    archive: Location | None = None,
    *,
    quality: float | None = None,
    profile: Location | None = None,
    exact: bool = False,
    lossy_heic: bool | None = None,
    lossy_clips: bool | None = None,
    exact_for: Iterable[str] | None = None,
    exact_rating: int | None = None,
    strategy: str = "aligned",
    effort: str = "default",
    jobs: int | None = None,
    scheduler: str | None = None,
    reread: bool = False,
    into: str | None = None,
    exclude: Iterable[str] | None = None,
    parity: float | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> PackReport:
    """Add what is new in a folder to an archive, by default ./NAME.albumzip.

    JPEG photos are coded lossily, each to a SSIMULACRA 2 score of at least `quality` (80), or to
    the floor of a `profile`, unless `exact` is set. So are HEIC photos, with `lossy_heic`, and the
    clips of Live and motion photos, with `lossy_clips`. Photos that match a pattern of `exact_for`,
    or have at least `exact_rating` stars, keep their bytes. Where these arguments, `exclude` or
    `parity` are left out, the last run's settings apply.

    Files that fail are in the report; AlbumzipError means that the run could not go on. The call
    waits for any other writer.
    """
    request, remarks = _request(
        quality=quality,
        profile=profile,
        exact=exact,
        lossy_heic=lossy_heic,
        lossy_clips=lossy_clips,
        exact_for=exact_for,
        exact_rating=exact_rating,
        strategy=strategy,
        effort=effort,
        reread=reread,
        into=into,
        exclude=exclude,
        parity=parity,
    )
    root = packing.default_archive(Path(source)) if archive is None else Path(archive)
    if dry_run:
        report = packing.rehearse(Path(source), root, request, progress)
    else:
        with open_pool(jobs, scheduler) as pool:
            report = packing.pack(Path(source), root, request, pool, progress)
    report.warnings += remarks
    return report


def offload(
    source: Location,
    archive: Location,
    *,
    copies: Iterable[Location] = (),
    single_copy: bool = False,
    until: str | date | None = None,
    quality: float | None = None,
    profile: Location | None = None,
    exact: bool = False,
    lossy_heic: bool | None = None,
    lossy_clips: bool | None = None,
    exact_for: Iterable[str] | None = None,
    exact_rating: int | None = None,
    strategy: str = "aligned",
    effort: str = "default",
    jobs: int | None = None,
    scheduler: str | None = None,
    reread: bool = False,
    into: str | None = None,
    exclude: Iterable[str] | None = None,
    parity: float | None = None,
    dry_run: bool = False,
    confirm: Callable[[OffloadReport], bool] | None = None,
    progress: Progress = no_progress,
) -> OffloadReport:
    """Pack a folder, bring the archive's `copies` into step, and DELETE the originals.

    A file is deleted only after it has been rebuilt from the archive and from each copy. Without
    `copies`, `single_copy` must be set. `until` takes only files up to that date. Before anything
    is written, `confirm` gets a report of what is expected, and may return False. The other
    arguments are those of `pack`.
    """
    from albumzip.operations.offload import run as offloading

    request, remarks = _request(
        quality=quality,
        profile=profile,
        exact=exact,
        lossy_heic=lossy_heic,
        lossy_clips=lossy_clips,
        exact_for=exact_for,
        exact_rating=exact_rating,
        strategy=strategy,
        effort=effort,
        reread=reread,
        into=into,
        exclude=exclude,
        parity=parity,
    )
    others = [copies] if isinstance(copies, str | os.PathLike) else copies
    places = offloading.Places(Path(source), Path(archive), tuple(map(Path, others)))
    plan = offloading.plan(places, single_copy, Period.of(None, until), request)
    plan.report.warnings += remarks
    if dry_run:
        return plan.report
    if confirm and not confirm(plan.report):
        raise AlbumzipError("nothing was packed or deleted")
    with open_pool(jobs, scheduler) as pool:
        return offloading.offload(plan, pool, jobs, progress)


def _request(
    *,
    quality: float | None,
    profile: Location | None,
    exact: bool,
    lossy_heic: bool | None,
    lossy_clips: bool | None,
    exact_for: Iterable[str] | None,
    exact_rating: int | None,
    strategy: str,
    effort: str,
    reread: bool,
    into: str | None,
    exclude: Iterable[str] | None,
    parity: float | None,
) -> tuple[Request, list[Problem]]:
    """Check the arguments that `pack` and `offload` share. Returns the request, and warnings."""
    if exact and (quality is not None or profile is not None):
        given = "a profile" if quality is None else "a quality"
        raise AlbumzipError(f"give either {given} or exact, not both")
    if exact and lossy_heic:
        raise AlbumzipError("give either lossy HEIC or exact, not both")
    if exact and lossy_clips:
        raise AlbumzipError("give either lossy clips or exact, not both")
    asked = profiles.resolve(quality, profile, lossy_heic=lossy_heic, lossy_clips=lossy_clips)
    assert asked.floor
    how = choice(Strategy, strategy), choice(Effort, effort)
    settings = Settings(asked.floor, exact, *how, reread=reread, tables=asked.tables)
    request = Request(
        settings,
        says_quality=exact or quality is not None or profile is not None,
        lossy_heic=asked.lossy_heic,
        lossy_clips=asked.lossy_clips,
        exclude=None if exclude is None else Excludes(exclude).patterns,
        exact_for=None if exact_for is None else Excludes(as_typed(exact_for)).patterns,
        exact_rating=exact_rating,
        parity=percent(parity),
        into=folder_name(into),
    )
    if asked.max_bytes or asked.max_side or asked.strip:
        message = "pack takes its floor alone; every photo keeps its size and metadata"
        return request, [Problem(f"profile {profile}", message)]
    return request, []


def shrink(
    source: Location,
    folder: Location,
    *,
    quality: float | None = None,
    profile: Location | None = None,
    max_bytes: int | None = None,
    max_side: int | None = None,
    strip: bool = False,
    lossy_heic: bool | None = None,
    lossy_clips: bool | None = None,
    overwrite: bool = False,
    exclude: Iterable[str] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> ShrinkReport:
    """Write a JPEG, or all of a folder, into another folder as smaller standard JPEGs.

    Each result holds the floor of `quality` (80) or of a `profile`, unless `max_bytes` forbids
    that. `max_bytes` alone gives the best that fits. With `lossy_heic`, HEIC photos become smaller
    HEICs, and with `lossy_clips`, Live and motion photos get smaller clips. For one photo, `folder`
    may name the file to write. Files that fail are in the report.
    """
    asked = profiles.resolve(quality, profile, max_bytes, max_side, strip, lossy_heic, lossy_clips)
    excludes = Excludes(exclude)
    with open_pool(jobs, scheduler) as pool:
        pool.preload("albumzip.recompress.engine", pool.count if os.path.isdir(source) else 1)
        from albumzip.operations import shrink as shrinking

        return shrinking.shrink(
            Path(source), os.fspath(folder), asked, overwrite, excludes, pool, progress
        )


def open_archive(path: Location) -> "Archive":
    """Open an existing archive. The result holds no open file, so there is nothing to close."""
    return Archive(path)


class Archive:
    """An archive, as it was when it was opened or last changed through this object.

    A pattern is a path in the archive, a folder, or a glob in which * also matches /.
    """

    def __init__(self, path: Location) -> None:
        self._store = Store.open(Path(path))
        self._catalog = Catalog.read(self._store)

    @property
    def problems(self) -> list[Problem]:
        """Packs that are missing or unreadable. Their files are not listed."""
        return list(self._catalog.problems)

    def snapshots(self) -> list[SnapshotInfo]:
        """The finished runs of `pack` that changed something, the oldest first."""
        return [snapshot.describe() for snapshot in self._catalog.snapshots.all]

    def files(
        self,
        patterns: Iterable[str] = (),
        *,
        all_versions: bool = False,
        snapshot: int | str | None = None,
        since: str | date | None = None,
        until: str | date | None = None,
        ignore_case: bool = False,
    ) -> list[FileInfo]:
        """List the files and links, sorted by path. `snapshot` is a number, or "latest".

        `since` and `until` bound the capture date, or else the file's date. The year, month or day
        that each of them names is included.
        """
        catalog = self._catalog
        wanted = FileChoice(patterns, None, all_versions, snapshot, since, until, ignore_case)
        return describe(catalog, wanted.in_period(catalog, wanted.of_any_date(catalog)))

    def read(
        self, path: str, *, version: int | None = None, snapshot: int | str | None = None
    ) -> bytes:
        """Return the bytes of one file, as `extract` would write them."""
        versions = self._catalog.history.get(path, [])
        if chosen_snapshot := FileChoice(version=version, snapshot=snapshot).find_snapshot(
            self._catalog
        ):
            versions = [v for v in [self._catalog.as_of(chosen_snapshot).get(path)] if v]
        elif version is None:
            versions = self._catalog.in_view(path)
        found = versions[-1:] if version is None else [v for v in versions if v.number == version]
        if not found or not found[0].entry.content:
            raise AlbumzipError(f"{path}: no such file or version in the archive")
        return b"".join(stream(self._catalog, found[0], Format.ORIGINAL, worker_count(None)))

    def extract(
        self,
        folder: Location,
        patterns: Iterable[str] = (),
        *,
        format: str = "original",
        overwrite: bool = False,
        version: int | None = None,
        all_versions: bool = False,
        snapshot: int | str | None = None,
        since: str | date | None = None,
        until: str | date | None = None,
        ignore_case: bool = False,
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> ExtractReport:
        """Write files into a folder: those that `files` lists, unless told otherwise."""
        catalog, kind = self._catalog, choice(Format, format)
        wanted = FileChoice(patterns, version, all_versions, snapshot, since, until, ignore_case)
        names, chosen_snapshot = (
            names_of(wanted.of_any_date(catalog)),
            wanted.find_snapshot(catalog),
        )
        versions = wanted.in_period(catalog, list(names))
        if names and not versions:
            raise AlbumzipError(f"{self._store.root}: no such file is from that period")
        report = ExtractReport(failures=self.problems)
        if chosen_snapshot and not chosen_snapshot.is_complete:
            report.failures.append(incomplete(chosen_snapshot.number))
        target = Target(Path(folder), overwrite, report)
        extract(catalog, {v: names[v] for v in versions}, target, report, kind, jobs, progress)
        version_count = sum(len(catalog.history[path]) for path in {each.path for each in versions})
        if (older := version_count - len(versions)) and version is None and not chosen_snapshot:
            message = f"older versions of files were left out ({older}); see --all-versions"
            report.warnings.append(Problem(str(self._store.root), message))
        return report

    def verify(
        self,
        against: Location | None = None,
        *,
        into: str | None = None,
        exclude: Iterable[str] | None = None,
        quick: bool = False,
        sample: float | None = None,
        patterns: Iterable[str] = (),
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress = no_progress,
    ) -> VerifyReport:
        """Decode and check everything, or less if that is asked for.

        `quick` checks every stored byte and decodes nothing. `sample` also decodes that percentage
        of the files. `patterns` checks those files alone.

        With `against`, also check that all of that folder is stored. Only `exclude` excuses a file
        of that folder; the excludes that the archive remembers do not.
        """
        scope = Scope(quick, sample, (patterns,) if isinstance(patterns, str) else tuple(patterns))
        if against is not None and scope.check != "full":
            raise AlbumzipError("only a full check can say that a folder may be deleted")
        catalog = self._catalog = Catalog.read(self._store)
        excludes = Excludes(remembered_excludes(catalog) if exclude is None else exclude)
        report, folder = VerifyReport(), folder_name(into)
        if against is not None:
            packing.check_places(Path(against), self._store.root)
        elif into is not None or exclude is not None:
            raise AlbumzipError("into and exclude need a folder to verify against")
        with nullcontext() if scheduler is None else open_pool(jobs, scheduler) as cluster:
            sound = verify(catalog, self._store, scope, report, jobs, progress, cluster)
        if against is not None:
            root, source = self._store.root, Path(against)
            compare(
                catalog, root, source, folder, excludes, sound, report, progress, exclude is None
            )
        return report

    def repair(
        self,
        other: Location | None = None,
        *,
        parity: float | None = None,
        progress: Progress = no_progress,
    ) -> RepairReport:
        """Mend packs from their parity or from an `other` copy, and add parity that is missing."""
        report, store = RepairReport(), None if other is None else Store.open(Path(other))
        donor = Donor(store, Inventory.read(store)) if store else None
        with self._writing(report) as writer:
            repair(writer, report, donor, percent(parity), progress)
        return report

    def sync(
        self,
        other: Location,
        *,
        dry_run: bool = False,
        create: bool = False,
        merge_unrelated: bool = False,
        reread: bool = False,
        confirm: Callable[[SyncReport], bool] | None = None,
        progress: Progress = no_progress,
    ) -> SyncReport:
        """Make this archive and an `other` copy hold the same files, snapshots and removals.

        The other copy may be new. If its drive seems not to be mounted, that needs `create`.
        Before a file is removed from either, `confirm` gets the report, and may return False.
        """
        request = SyncRequest(dry_run, create, merge_unrelated, reread, confirm)
        report, catalog = SyncReport(), None
        try:
            catalog = sync(self._store, Path(other), request, report, progress)
        finally:
            self._catalog = catalog or Catalog.read(self._store)
        return report

    def export(
        self, folder: Location, *, overwrite: bool = False, progress: Progress = no_progress
    ) -> ExtractReport:
        """Write standard HEVC streams with their JSON maps, and other files under files/."""
        from albumzip.operations.export import export

        report = ExtractReport(failures=self.problems)
        export(self._catalog, Target(Path(folder), overwrite, report), report, progress)
        return report

    def remove(
        self, patterns: Iterable[str], *, version: int | None = None, dry_run: bool = False
    ) -> list[FileInfo]:
        """Drop every version of the matching files, or one version, and return what was dropped.

        `compact` frees the space. The logger "albumzip" warns of each file that stays under another
        name, or as a parent.
        """
        with nullcontext() if dry_run else self._writing(Report()) as writer:
            catalog = writer.catalog if writer else self._catalog
            versions = versions_to_remove(catalog, patterns, version)
            for remark in what_stays(catalog, versions):
                _LOG.warning("warning: %s: %s", remark.path, remark.message)
            if writer:
                remove(writer, versions)
        if not dry_run:
            Previews(self._store.root).keep_only(self._catalog.named)
        return describe(catalog, versions)

    def compact(
        self,
        *,
        accept_loss: bool = False,
        now: bool = False,
        upgrade: bool = False,
        jobs: int | None = None,
        progress: Progress = no_progress,
    ) -> CompactReport:
        """Free the space of removed and superseded data, after proving that no file needs it.

        It drops nothing while a pack is missing or unreadable, unless `accept_loss` gives that up.
        Where another copy may be in use, old packs are freed by a later call, unless `now` is set.
        `upgrade` codes the Lepton data of earlier releases again, so that any machine can read it.
        """
        report = CompactReport()
        with (
            self._writing(report) as writer,
            open_pool(jobs, None) if upgrade else nullcontext() as pool,
        ):
            if upgrade:
                require_readable(writer.catalog)
            compact(writer, report, accept_loss, now, progress, pool)
        return report

    @contextmanager
    def _writing(self, report: Report) -> Iterator[Writer]:
        """Lock the archive and yield a writer. The catalog is read again afterwards."""
        with writing(self._store, report) as writer:
            try:
                yield writer
            finally:
                self._catalog = Catalog.read(self._store)
