"""The steps of one offload: plan, sync the copies, go through the rounds, and tidy up."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

from albumzip.archive.catalog import Catalog
from albumzip.archive.dates import Period
from albumzip.archive.store import Store
from albumzip.archive.writer import Writer, writing
from albumzip.errors import AlbumzipError
from albumzip.operations.offload.deletion import remove_emptied
from albumzip.operations.offload.forecast import forecast
from albumzip.operations.offload.intent import is_protective, require_meant
from albumzip.operations.offload.places import Places
from albumzip.operations.offload.proof import require_whole
from albumzip.operations.offload.rounds import Rounds
from albumzip.operations.offload.survey import Survey, survey
from albumzip.operations.pack import announced
from albumzip.operations.room import check_room
from albumzip.operations.sync.run import SyncRequest, sync
from albumzip.packer.intake import remembered
from albumzip.packer.intake.exact_rules import idle_patterns
from albumzip.packer.run import PackRun
from albumzip.reports import OffloadReport, Problem, Progress, SyncReport
from albumzip.settings import Request
from albumzip.workers.pool import Pool


@dataclass(frozen=True)
class Plan:
    """What an offload is going to do. Only the files of its survey may be deleted."""

    places: Places
    asked: Request  # as the user gave it
    request: Request  # with the remembered settings
    survey: Survey
    report: OffloadReport  # of what is expected


def plan(places: Places, single_copy: bool, period: Period | None, asked: Request) -> Plan:
    """Check all that can be checked beforehand, and list what would go. Nothing is written."""
    places.check(single_copy)
    report = OffloadReport(archive=places.archive, copies=list(places.copies))
    stores = [Store.open_or_plan(archive) for archive in places.archives]
    catalogs = [Catalog.read(store) for store in stores]
    if not places.copies:  # with one, the first sync may mend the archive
        require_whole(stores[0], catalogs[0])
    asked = replace(asked, offloads=True)
    known = next((catalog for catalog in catalogs if catalog.packs), catalogs[0])
    request = announced(asked, known, places.source, report)
    require_meant(places, asked, request, known)
    found = survey(places, request, period, report)
    idle = idle_patterns(request, [*found.order, *found.excluded, *known.history])
    if idle and asked.exact_for:
        raise AlbumzipError(f"{idle[0].path}: {idle[0].message}")
    report.warnings += idle
    if asked.exclude and not found.excluded:
        report.warnings.append(Problem("--exclude", "it matches no file, so none stays for it"))
    for archive, catalog in zip(places.archives, catalogs, strict=True):
        if not places.gains_room(archive):
            advice = "Offload a part with --until DATE, or choose a larger drive"
            check_room(archive, catalog, found.files, request.settings, advice)
    forecast(places, request, found, known, report)
    return Plan(places, asked, request, found, report)


def offload(plan: Plan, pool: Pool, jobs: int | None, progress: Progress) -> OffloadReport:
    """Carry out a plan. An AlbumzipError says how far it got."""
    places, expected = plan.places, plan.report
    report = OffloadReport(
        archive=places.archive,
        copies=list(places.copies),
        settings=expected.settings,
        failures=list(expected.failures),
        warnings=list(expected.warnings),
        kept=list(expected.kept),
    )
    if not plan.survey.shots and not Store(places.archive).is_archive():
        return report
    try:
        _sync_copies(places, report, progress)
        with ExitStack() as locks:
            # All are locked in the order that `sync` uses, so two runs never wait for each other.
            order = sorted(places.archives, key=lambda archive: archive.resolve())
            writers = {a: locks.enter_context(writing(Store.open(a), report)) for a in order}
            _pack_and_delete(
                plan, [writers[a] for a in places.archives], pool, jobs, report, progress
            )
    except AlbumzipError as error:
        done = f"{len(report.deleted):,} files were proved and deleted, and all others are still"
        state = done if report.deleted else "Nothing was deleted: all files are still"
        raise AlbumzipError(f"{error}. {state} in {places.source}".replace("?.", "?")) from error
    return report


def _pack_and_delete(
    plan: Plan,
    writers: list[Writer],
    pool: Pool,
    jobs: int | None,
    report: OffloadReport,
    progress: Progress,
) -> None:
    """Go through the rounds and record the snapshot, while all copies are locked."""
    places, request, catalog = plan.places, plan.request, writers[0].catalog
    for writer in writers:
        require_whole(writer.store, writer.catalog)
        writer.percent = request.parity or 0
    settings = remembered.recorded(request)
    if remembered.recorded(remembered.completed(plan.asked, catalog)[0]) != settings:
        raise AlbumzipError(
            f"{places.archive}: a copy or another run has given it other settings than were shown. "
            "Look at them with albumzip info, and give offload those that you want"
        )
    with PackRun(writers[0], places.source, request, pool, report) as run:
        if plan.survey.shots and is_protective(plan.asked, request, catalog):
            run.builder.record_settings()
        rounds = Rounds(places, request, plan.survey, writers, run, report, jobs, progress)
        without_room = rounds.go()
        run.finish([*plan.survey.passed_over, *without_room])
    rounds.send_new_packs()
    earlier = [path for path, versions in catalog.history.items() if versions[-1].entry.offloaded]
    remove_emptied(plan.survey.folders_and_links, [*earlier, *report.deleted])
    if report.deleted:
        rounds.leave_note(on_error=report.warnings.append)
    growth = report.stored_bytes + report.parity_bytes
    report.freed_bytes = places.net_gain(report.freed_bytes, growth)


def _sync_copies(places: Places, report: OffloadReport, progress: Progress) -> None:
    """Make the archive and its copies where they are new, and bring them all into step.

    A removal that one copy has not seen yet is left to `sync`, which shows it and asks.
    """

    def refuse(_: SyncReport) -> bool:
        raise AlbumzipError(
            f"{copy}: files were removed from only one of this copy and {places.archive}; "
            "run albumzip sync first"
        )

    store, *_ = map(Store.open_or_create, places.archives)
    places.check_distinct()
    for copy in (*places.copies, *places.copies[:-1]):  # again, for what the last one brought
        sync(store, copy, SyncRequest(confirm=refuse), synced := SyncReport(), progress)
        report.failures += [each for each in synced.failures if each not in report.failures]
        report.warnings += synced.warnings
