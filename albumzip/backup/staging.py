"""The staging archive, which a backup tool saves in place of the source."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from albumzip.archive.store import Store
from albumzip.archive.writer import Writer, writing
from albumzip.backup.index import write_index
from albumzip.disk import note, scan
from albumzip.disk.excludes import Excludes
from albumzip.errors import AlbumzipError
from albumzip.folders import user_folder
from albumzip.operations.compact import compact
from albumzip.operations.pack import check_places
from albumzip.operations.remove import remove
from albumzip.operations.verify import altered
from albumzip.packer.run import add_source
from albumzip.reports import CompactReport, PackReport, Problem, Progress, Report, no_progress
from albumzip.settings import Request, Settings
from albumzip.workers.pool import Pool

_WASTE = 0.25  # the share of the staged bytes that may be of deleted files and old versions
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", ".directory")  # file managers leave these


def _default_archive(source: Path, settings: Settings) -> Path:
    """The staging archive's folder in the user's cache. Each source and quality has its own."""
    where = source.resolve()
    mode = "exact" if settings.exact else f"q{settings.quality:g}"
    name = f"{where.name[:40]}-{mode}-{sha256(os.fsencode(where)).hexdigest()[:12]}"
    return user_folder("cache") / "staging" / name


def stage(
    source: Path,
    archive: Path | None,
    request: Request,
    allow_empty: bool,
    pool: Pool,
    progress: Progress,
    then: Callable[[Path, list[Path]], None],
) -> PackReport:
    """Bring the staging archive up to date. If all went well, call `then` while it is still locked.

    `then` gets the archive's folder, and those of its files that a restore needs. Only the default
    archive ever forgets a file, because one that a user names may hold the last copies.
    """
    root = (archive or _default_archive(source, request.settings)).resolve()
    check_places(source, root)
    if not allow_empty and _is_empty(source, root, Excludes(request.exclude or ())):
        raise AlbumzipError(
            f"{source}: it has no files to back up; is its drive mounted? --allow-empty insists"
        )
    with suppress(OSError):  # opening the archive will say what is wrong
        root.mkdir(0o700, parents=True)  # it holds the photos unencrypted
    report = PackReport(archive=root)
    if note.has_note(source):
        message = f'files were offloaded from it; back up the archive that "{note.NAME}" names too'
        report.warnings.append(Problem(str(source), message))
    with writing(Store.open_or_create(root), report) as writer:
        request = replace(request, once=True, parity=writer.percent, keeps_replaced=bool(archive))
        tick = add_source(
            writer, source, replace(request, stores_notes=True), pool, report, progress
        )
        catalog = writer.reload()
        # Any pack may be uploaded again: the repository may be new, or the tool's cache gone.
        rotten = altered(catalog.packs)
        if rotten or catalog.problems:
            advice = "see albumzip verify" if archive else "delete it, and run again"
            damaged = Problem(str(root), f"the staging archive is damaged; {advice}")
            report.failures += [*rotten, damaged]
        if not report.ok:
            return report
        if not archive:
            _forget(writer, tick)
        index = write_index(root, writer.catalog, tick)
        then(root, [*index, *(pack.path for pack in writer.catalog.packs)])
    return report


def _is_empty(source: Path, root: Path, excludes: Excludes) -> bool:
    """Whether the source has no files but excluded ones and those that file managers leave."""
    found = scan.scan(source, root, Report(), excludes)
    return not any(each.is_file and each.path.rpartition("/")[2] not in _LITTER for each in found)


def _forget(writer: Writer, tick: int) -> None:
    """Remove the versions that the run with this tick did not see, and compact the archive.

    Nothing is done until they take enough space to be worth uploading rewritten packs for.
    """
    catalog = writer.catalog
    now = set(catalog.snapshots.names(catalog.snapshots.of_run(tick)).values())
    every = catalog.select(every=True)
    sizes = {version.entry.content: version.entry.size for version in every}
    live = {entry.content: entry.size for entry in now}
    if sum(live.values()) >= (1 - _WASTE) * sum(sizes.values()):
        return
    gone = {version for version in every if now.isdisjoint(version.entries)}
    # The sound copy of a damaged file stays, so that a restore can still warn of the damage.
    gone -= {version.better for version in every if version not in gone}
    if not gone:
        return
    remove(writer, [version for version in every if version in gone])
    report = CompactReport()
    writer.reload()
    compact(writer, report, accept_loss=True, skip_grace=True, progress=no_progress)
    writer.reload()
    for problem in report.failures:
        raise AlbumzipError(f"{writer.store.root}: {problem.path}: {problem.message}")
