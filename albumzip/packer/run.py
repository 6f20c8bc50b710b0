"""One run of `pack`: decide what is new, code it, and write packs."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path
from albumzip.archive.records import Run
from albumzip.archive.snapshots import describe_settings
from albumzip.archive.writer import Writer
from albumzip.errors import AlbumzipError
from albumzip.packer.coding.batches import code_items
from albumzip.packer.intake import remembered
from albumzip.packer.intake.files import Intake
from albumzip.packer.writing.builder import PackBuilder
from albumzip.packer.writing.snapshot import NewSnapshot
from albumzip.reports import PackReport, Problem, Progress
from albumzip.settings import Request, Settings
from albumzip.workers.pool import Pool

if TYPE_CHECKING:
    from albumzip.packer.coding.similar import SimilarPhotos


def add_source(
    writer: Writer,
    source: Path,
    request: Request,
    pool: Pool,
    report: PackReport,
    progress: Progress,
) -> int:
    """Add what is new in a source to an archive, and return the tick of the source's snapshot.

    The request must have passed `remembered.completed`, or set everything itself. The stages are
    generators, so memory stays bounded. Each stage's results go into `report`. If nothing has
    changed, the tick is an earlier snapshot's. After an error, what was finished is written, but no
    snapshot.
    """
    catalog, settings = writer.catalog, request.settings
    writer.percent = request.parity or 0
    run = run_record(source, request, writer.next_serial)
    intake = Intake(catalog, writer.store.root, request, run, report)
    builder = PackBuilder(writer, run, settings, report)
    similar = _similar_photos(catalog, settings, intake, builder)
    try:
        new_items, meter = intake.read_source(source, progress)
        coded_groups = code_items(new_items, settings, similar, pool, meter)
        builder.write_groups(coded_groups)
    except BaseException:
        with suppress(AlbumzipError):
            builder.flush()  # what was finished is kept
        intake.statuses.save(is_whole=False)
        raise
    tick = _finish(writer, run, intake, builder, report)
    report.parity_bytes, report.settings = writer.parity_bytes, describe_settings(run.settings)
    report.failures[:0] = catalog.problems
    return tick


def run_record(source: Path, request: Request, tick: int) -> Run:
    """The record of a run that starts now. Its tick is also the serial of its first pack."""
    return Run(
        tick=tick,
        first=tick,
        time=max(int(time.time()), 0),
        host=escape_path(socket.gethostname()),
        source=escape_path(str(source.resolve())),
        settings=remembered.recorded(request),
        into=escape_path(request.into),
    )


def _similar_photos(
    catalog: Catalog, settings: Settings, intake: Intake, builder: PackBuilder
) -> Callable[[], "SimilarPhotos"]:
    """A function that gives the run's search for parents.

    The search is made on the first call, because it loads the image libraries. The sketches that it
    makes of stored photos go to `builder`.
    """

    @cache
    def made() -> "SimilarPhotos":
        """The run's one search for parents."""
        from albumzip.packer.coding.similar import SimilarPhotos

        is_enough = intake.already_stored.suffices
        return SimilarPhotos(catalog, settings, is_enough, builder.sketches.append)

    return made


def _finish(
    writer: Writer, run: Run, intake: Intake, builder: PackBuilder, report: PackReport
) -> int:
    """End a run with a snapshot, unless nothing has changed, and add the last warnings.

    Returns the tick of the snapshot that shows the source, which may be an earlier one. Pending
    data and the status cache are written either way. New settings count as a change.
    """
    catalog, tick = writer.catalog, run.tick
    snapshot = NewSnapshot.of(run, intake.seen, catalog.snapshots, report.failures)
    has_new_settings = not run.settings.once and not remembered.is_remembered(run.settings, catalog)
    if snapshot.base and not (
        snapshot.differs_from_base or has_new_settings or report.stored_bytes
    ):
        builder.flush()
        tick = snapshot.base.run.tick
    else:
        report.snapshot = builder.close(snapshot)
    intake.statuses.save(is_whole=True)
    report.warnings += [
        Problem(str(writer.store.root), text) for text in _remarks(intake, snapshot)
    ]
    return tick


def _remarks(intake: Intake, snapshot: NewSnapshot) -> Iterator[str]:
    """The warnings about a run as a whole: qualities that stay as they were, or no files."""
    if intake.stored_better:
        yield f"photos already held exactly or at a higher quality stay so ({intake.stored_better})"
    if stuck := intake.count_below_quality():
        yield f"photos whose originals are not in the source keep a lower quality ({stuck})"
    had, has = (any(e.content for e in names.values()) for names in (snapshot.before, snapshot.now))
    if had and not has:
        yield "the source has no files now; is its drive mounted? What it had stays in the archive"
