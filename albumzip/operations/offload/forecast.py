"""What an offload is expected to do, for the user to agree to."""

from contextlib import suppress

from albumzip.archive.catalog import Catalog
from albumzip.archive.packreader import StoredContent
from albumzip.archive.snapshots import describe_settings
from albumzip.disk.scan import PART_BYTES, Found
from albumzip.limits import MAX_JPEG_BYTES
from albumzip.operations.bundles import unpack_hint
from albumzip.operations.offload.places import Places
from albumzip.operations.offload.survey import Survey
from albumzip.operations.room import guess_size
from albumzip.packer.intake import remembered
from albumzip.packer.intake.already_stored import AlreadyStored
from albumzip.packer.intake.exact_rules import ExactRules
from albumzip.packer.routes.table import may_be_lossy_still
from albumzip.photo.clips import clip_of
from albumzip.photo.kinds import is_heic
from albumzip.photo.movie import starts_like_movie
from albumzip.reports import OffloadReport, Problem
from albumzip.settings import Request
from albumzip.system import has_user_attributes
from albumzip.text import first_of

_KIND_BYTES = 4096  # at the start of a file, which tell its kind
_RATED_BYTES = 1 << 18  # at the start of a photo, in which the plan seeks its rating


def forecast(
    places: Places, request: Request, survey: Survey, catalog: Catalog, report: OffloadReport
) -> None:
    """Fill a report with what a run on this survey is expected to do, and with the warnings."""
    files = survey.files
    suffices = AlreadyStored(catalog, request.settings).suffices
    new = [found for found in files if not (s := _stored(found, catalog)) or not suffices(s)]
    report.settings = describe_settings(remembered.recorded(request))
    report.deleted, report.kept = [found.path for found in files], survey.kept
    report.deleted_bytes = sum(found.size for found in files)
    rules = ExactRules(request)
    report.lossy = sum(_may_be_lossy(found, request, rules, catalog) for found in files)
    growth = guess_size(new, request.settings).usual
    report.freed_bytes = places.net_gain(report.deleted_bytes, growth)
    report.warnings += filter(None, (*places.warnings(), unpack_hint(places.source, files)))
    if files and not report.freed_bytes and growth:
        message = "this frees no space, as the archive shares its drive; put that on another"
        report.warnings.append(Problem(str(places.source), message))
    latest = ((found.path, catalog.latest(found.path)) for found in new)
    if reused := [path for path, entry in latest if entry and entry.offloaded]:
        message = (
            "an offloaded file had the same name. If more than their tags differ, one gets a "
            "number, which can part it from its sidecar. --into FOLDER avoids that"
        )
        report.warnings.append(Problem(first_of(reused), message))
    if tagged := [found.path for found in files if has_user_attributes(found.location)]:
        message = "extended attributes, such as tags, are not stored"
        report.warnings.append(Problem(first_of(tagged), message))


def _stored(found: Found, catalog: Catalog) -> StoredContent | None:
    """The content of a file that seems to be stored already, by its size and date."""
    entry = catalog.latest(found.path)
    is_unchanged = entry and (entry.size, entry.mtime_ns) == (found.size, found.mtime_ns)
    return catalog.best(entry.content) if entry and is_unchanged else None


def _may_be_lossy(found: Found, request: Request, rules: ExactRules, catalog: Catalog) -> bool:
    """Whether a file is likely to come back with other bytes. Coding it would tell for sure."""
    if request.settings.exact:
        return False
    if (stored := _stored(found, catalog)) and not stored.content.lossy:
        return False
    with suppress(OSError), open(found.location, "rb") as file:
        start = file.read(_RATED_BYTES if rules.stars else _KIND_BYTES)
        is_lossy = may_be_lossy_still(start, request.settings)
        if request.settings.lossy_clips and not is_lossy and found.size <= MAX_JPEG_BYTES:
            may_have_clip = is_heic(start) or (
                starts_like_movie(start) and found.size <= PART_BYTES
            )
            is_lossy = may_have_clip and bool(clip_of(start + file.read()))
        return is_lossy and not rules.reason(found, start)
    return False
