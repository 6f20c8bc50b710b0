"""The steps of one offload: plan, sync the copies, go through the rounds, and tidy up."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace

from albumzip.archive.catalog import Catalog
from albumzip.archive.dates import Period
from albumzip.archive.snapshots import describe_settings
from albumzip.archive.store import Store
from albumzip.archive.writer import Writer, writing
from albumzip.disk.scan import Found
from albumzip.errors import AlbumzipError
from albumzip.operations.bundles import unpack_hint
from albumzip.operations.offload.deletion import remove_emptied
from albumzip.operations.offload.places import Places
from albumzip.operations.offload.proof import require_whole
from albumzip.operations.offload.rounds import Rounds
from albumzip.operations.offload.survey import Survey, survey
from albumzip.operations.pack import announced
from albumzip.operations.room import check_room, guess_size, new_to
from albumzip.operations.sync.run import SyncRequest, sync
from albumzip.packer.intake import remembered
from albumzip.packer.intake.exact_rules import ExactRules, idle_patterns
from albumzip.packer.routes.table import may_be_lossy_still
from albumzip.packer.run import PackRun
from albumzip.limits import MAX_CLIP_BYTES
from albumzip.photo.clips import clip_of
from albumzip.photo.kinds import is_heic
from albumzip.photo.movie import starts_like_movie
from albumzip.reports import OffloadReport, Problem, Progress, SyncReport
from albumzip.settings import Request
from albumzip.system import has_user_attributes
from albumzip.workers.pool import Pool

_KIND_BYTES = 4096  # at the start of a file, which tell its kind
_RATED_BYTES = 1 << 18  # at the start of a photo, in which the plan seeks its rating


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
    request = announced(asked, catalogs[0], places.source, report)
    found = survey(places, request, period, report)
    if idle := idle_patterns(request, catalogs[0], [*found.order, *catalogs[0].history]):
        raise AlbumzipError(f"{idle[0].path}: {idle[0].message}")
    for archive, catalog in zip(places.archives, catalogs, strict=True):
        if not places.gains_room(archive):
            advice = "Offload a part with --until DATE, or choose a larger drive"
            check_room(archive, catalog, found.files, request.settings, advice)
    result = Plan(places, asked, request, found, report)
    _expect(result, catalogs[0])
    return result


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
    if remembered.completed(plan.asked, catalog)[0] != request:
        raise AlbumzipError(
            f"{places.archive}: it remembers other settings now than were shown, as a copy or "
            "another run has changed them; run offload again"
        )
    with PackRun(writers[0], places.source, request, pool, report) as run:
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


def _expect(plan: Plan, catalog: Catalog) -> None:
    """Fill a plan's report with what its run is expected to do, and with the warnings."""
    places, request, report, files = plan.places, plan.request, plan.report, plan.survey.files
    report.settings = describe_settings(remembered.recorded(request))
    report.deleted, report.kept = [found.path for found in files], plan.survey.kept
    report.deleted_bytes = sum(found.size for found in files)
    rules = ExactRules(request)
    report.lossy = sum(_may_be_lossy(found, request, rules, catalog) for found in files)
    growth = guess_size(new_to(catalog, files), request.settings).usual
    report.freed_bytes = places.net_gain(report.deleted_bytes, growth)
    report.warnings += filter(None, (*places.warnings(), unpack_hint(places.source, files)))
    if tagged := [found.path for found in files if has_user_attributes(found.location)]:
        message = (
            f"it has extended attributes, such as tags, which are not stored ({len(tagged):,})"
        )
        report.warnings.append(Problem(tagged[0], message))


def _may_be_lossy(found: Found, request: Request, rules: ExactRules, catalog: Catalog) -> bool:
    """Whether a file is likely to come back with other bytes. Coding it would tell for sure."""
    if request.settings.exact:
        return False
    entry = catalog.latest(found.path)
    is_unchanged = entry and (entry.size, entry.mtime_ns) == (found.size, found.mtime_ns)
    stored = catalog.best(entry.content) if entry and is_unchanged else None
    if stored and not stored.content.lossy:
        return False
    with suppress(OSError), open(found.location, "rb") as file:
        start = file.read(_RATED_BYTES if rules.stars else _KIND_BYTES)
        is_lossy = may_be_lossy_still(start, request.settings)
        if request.settings.lossy_clips and not is_lossy and found.size <= MAX_CLIP_BYTES:
            may_have_clip = is_heic(start) or starts_like_movie(start)
            is_lossy = may_have_clip and bool(clip_of(start + file.read()))
        return is_lossy and not rules.reason(found, start)
    return False
