"""One run of `pack`: decide what is new, code it, and write packs."""

import socket
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from albumzip.archive.escaping import escape_path
from albumzip.archive.records import Run
from albumzip.archive.snapshots import describe_settings
from albumzip.archive.writer import Writer
from albumzip.disk.scan import Found
from albumzip.errors import AlbumzipError
from albumzip.packer.coding.batches import code_items
from albumzip.packer.coding.preparing import CodedItem
from albumzip.packer.intake import remembered
from albumzip.packer.intake.already_stored import AlreadyStored
from albumzip.packer.intake.files import Intake
from albumzip.packer.intake.items import WorkItem
from albumzip.packer.writing.builder import PackBuilder
from albumzip.packer.writing.snapshot import NewSnapshot
from albumzip.reports import Meter, PackReport, Problem, Progress, Report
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
    inspect: Callable[[list[Found]], None] = lambda _: None,
) -> int:
    """Add what is new in a source to an archive, and return the tick of the source's snapshot.

    The stages are generators, so memory stays bounded. The source is walked twice, the first time
    only to find the files that need reading. `inspect` gets those, and may raise to stop the run.
    """
    with PackRun(writer, source, request, pool, report) as run:
        unread = list(filter(run.intake.must_read, run.intake.walk(source, Report())))
        inspect(unread)
        meter = Meter(sum(found.size for found in unread), progress)
        del unread
        new_items = run.intake.read(run.intake.walk(source, report), meter)
        coded_groups = run.code(new_items, meter)
        run.builder.write_groups(coded_groups)
        return run.finish()


class PackRun:
    """The three stages of one run, and its snapshot. Each stage's results go into the report.

    It is a context manager. After an error, what was finished is written, but no snapshot.
    """

    def __init__(
        self, writer: Writer, source: Path, request: Request, pool: Pool, report: PackReport
    ) -> None:
        """Prepare a run. The request must have passed `remembered.completed`, or set everything."""
        self._writer, self._catalog = writer, writer.catalog
        self._settings, self._pool, self._report = request.settings, pool, report
        writer.percent = request.parity or 0
        self._record = run_record(source, request, writer.next_serial)
        self.intake = Intake(self._catalog, writer.store.root, request, self._record, report)
        self.builder = PackBuilder(writer, self._record, request.settings, report)
        self._searches: dict[Settings, SimilarPhotos] = {}

    def __enter__(self) -> "PackRun":
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error:
            with suppress(AlbumzipError):
                self.builder.flush()
            self.intake.statuses.save(is_whole=False)

    def code(self, items: Iterable[WorkItem], meter: Meter) -> Iterator[list[CodedItem]]:
        """Code the intake's items on the workers, and yield them in groups for the builder."""
        return code_items(items, self._settings, self._similar_photos, self._pool, meter)

    def finish(self, passed_over: Sequence[str] = ()) -> int:
        """End the run with a snapshot, unless nothing has changed, and add the last warnings.

        Returns the tick of the snapshot that shows the source, which may be an earlier one. New
        settings count as a change. `passed_over` are paths that the source has, but that the run
        was not given.
        """
        catalog, run, report, tick = self._catalog, self._record, self._report, self._record.tick
        not_seen = [*passed_over, *(problem.path for problem in report.failures)]
        snapshot = NewSnapshot.of(run, self.intake.entries.seen, catalog.snapshots, not_seen)
        is_known = run.settings.once or remembered.is_remembered(run.settings, catalog)
        if snapshot.base and is_known and not (snapshot.differs_from_base or report.stored_bytes):
            self.builder.flush()
            tick = snapshot.base.run.tick
        else:
            report.snapshot = self.builder.close(snapshot)
        self.intake.statuses.save(is_whole=not passed_over)
        root = str(self._writer.store.root)
        report.warnings += [Problem(root, text) for text in _remarks(self.intake, snapshot)]
        report.parity_bytes = self._writer.parity_bytes
        report.settings = describe_settings(run.settings)
        report.failures[:0] = catalog.problems
        return tick

    def _similar_photos(self, settings: Settings) -> "SimilarPhotos":
        """The search for parents of photos with these settings.

        It is made on the first call, because it loads the image libraries. The sketches that it
        makes of stored photos go to the builder.
        """
        from albumzip.packer.coding.similar import SimilarPhotos

        if settings not in self._searches:
            is_enough = AlreadyStored(self._catalog, settings).suffices
            store = self.builder.sketches.append
            self._searches[settings] = SimilarPhotos(self._catalog, settings, is_enough, store)
        return self._searches[settings]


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


def _remarks(intake: Intake, snapshot: NewSnapshot) -> Iterator[str]:
    """The warnings about a run as a whole: qualities that stay as they were, or no files."""
    if intake.stored_better:
        yield f"photos already held exactly or at a higher quality stay so ({intake.stored_better})"
    if stuck := intake.count_below_quality():
        yield f"photos whose originals are not in the source keep a lower quality ({stuck})"
    had, has = (any(e.content for e in names.values()) for names in (snapshot.before, snapshot.now))
    if had and not has:
        yield "the source has no files now; is its drive mounted? What it had stays in the archive"
