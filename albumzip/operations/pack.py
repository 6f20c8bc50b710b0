"""The command `pack`: choosing the archive, announcing the settings, and a run or a rehearsal."""

import logging
import os
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path, unescape_path
from albumzip.archive.snapshots import describe_settings
from albumzip.archive.store import Store
from albumzip.archive.writer import writing
from albumzip.disk import scan
from albumzip.disk.drives import unmounted_drive
from albumzip.disk.places import is_within
from albumzip.disk.scan import Found
from albumzip.errors import AlbumzipError
from albumzip.operations.bundles import unpack_hint
from albumzip.operations.room import check_room
from albumzip.packer.intake import remembered
from albumzip.packer.intake.exact_rules import idle_patterns
from albumzip.packer.intake.files import Intake
from albumzip.packer.run import add_source, run_record
from albumzip.reports import Meter, PackReport, Problem, Progress, Report
from albumzip.settings import Request
from albumzip.workers.pool import Pool

_LOG = logging.getLogger("albumzip")


def archive_here(source: Path) -> Path:
    """The path NAME.albumzip in the current folder, where NAME is the source's name."""
    return Path(f"{Path(os.path.abspath(source)).name or 'root'}.albumzip")


def default_archive(source: Path) -> Path:
    """The archive to use when none is named: NAME.albumzip in the current folder.

    If a new archive would then lie inside its source, it goes beside the source instead.
    """
    whole, here = Path(os.path.abspath(source)), archive_here(source)
    if here.exists() or not is_within(Path.cwd(), source):
        return here
    beside = whole.parent / here.name
    if not beside.exists() and (os.path.ismount(whole) or not os.access(whole.parent, os.W_OK)):
        raise AlbumzipError(f"{source}: the archive would lie inside it; name a place with -o")
    return beside


def pack(
    source: Path, archive: Path, request: Request, pool: Pool, progress: Progress
) -> PackReport:
    """Add what is new in the source to the archive, which is created if it is missing."""
    check_places(source, archive)
    report = PackReport(archive=archive)
    if not archive.exists() and (drive := unmounted_drive(archive)):
        message = f"no drive is mounted at {drive}, so this new archive is on the system's own disk"
        report.warnings.append(Problem(str(archive), message))
    with writing(Store.open_or_create(archive), report) as writer:
        request = announced(request, writer.catalog, source, report)
        inspect = partial(_inspect, source, writer.catalog, request, report)
        add_source(writer, source, request, pool, report, progress, inspect)
    return report


def rehearse(source: Path, archive: Path, request: Request, progress: Progress) -> PackReport:
    """Report what `pack` would add. New files are read, and nothing is written."""
    check_places(source, archive)
    report, catalog = PackReport(archive=archive), Catalog.read(Store.open_or_plan(archive))
    request = announced(request, catalog, source, report)
    run = run_record(source, request, 1)
    intake = Intake(catalog, archive, request, run, report)
    report.failures += catalog.problems
    unread = list(filter(intake.must_read, intake.walk(source, Report())))
    try:
        _inspect(source, catalog, request, report, unread)
    except AlbumzipError as error:
        _LOG.warning("warning: %s", error)
    advance = Meter(sum(found.size for found in unread), progress)
    for item in intake.read(intake.walk(source, report), advance):
        advance(len(item.data or b""))
        if item.is_new and item.entry:
            report.would_add.append(item.path)
            report.original_bytes += item.entry.size
    report.files, report.settings = len(report.would_add), describe_settings(run.settings)
    return report


def check_places(source: Path, archive: Path) -> None:
    """Raise unless the source can be read and lies outside the archive."""
    scan.check_source(source)
    if is_within(source, archive):
        raise AlbumzipError(f"{archive}: an archive cannot be, or contain, its own source")


def announced(request: Request, catalog: Catalog, source: Path, report: PackReport) -> Request:
    """Complete the request with the remembered settings, and tell the user of them.

    The report gets a warning if the archive lies in the source, or if --into seems forgotten.
    """
    request, notes = remembered.completed(request, catalog)
    here = source.resolve()
    earlier = {Path(unescape_path(run.source)) for run in catalog.snapshots.runs.values()}
    outer = sorted(here.relative_to(each).as_posix() for each in earlier if each in here.parents)
    request = replace(request, outer_paths=tuple(outer))
    for note in notes:
        _LOG.info("%s", note)
    if is_within(report.archive, source):
        report.warnings.append(inside_source(report.archive, source))
    if not request.into and (folder := packed_into(catalog, source)):
        message = f"it was last packed with --into {folder}, and now goes to the archive's top"
        report.warnings.append(Problem(str(source), message))
    return request


def inside_source(archive: Path, source: Path) -> Problem:
    """The warning for an archive that would be deleted along with its source."""
    message = f"it lies inside {source}; move it out before you delete that folder"
    return Problem(str(archive), message)


def _inspect(
    source: Path, catalog: Catalog, request: Request, report: PackReport, unread: list[Found]
) -> None:
    """Raise if the files to read plainly do not fit. Warn of ZIP files, and of idle patterns."""
    advice = (
        "Pack to another drive with -o, or use albumzip offload, which deletes the originals as it "
        "goes and so needs little room"
    )
    check_room(report.archive, catalog, unread, request.settings, advice)
    if hint := unpack_hint(source, unread):
        report.warnings.append(hint)
    paths = chain((found.path for found in unread), catalog.history)
    report.warnings += idle_patterns(request, paths)


def packed_into(catalog: Catalog, source: Path) -> str:
    """The folder of the archive that this source last went to.

    "" is the top, or an unknown source.
    """
    stored = escape_path(str(source.resolve()))
    runs = reversed(list(catalog.snapshots.runs.values()))
    return next((unescape_path(run.into) for run in runs if run.source == stored), "")
