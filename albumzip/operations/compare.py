"""Checking that an archive holds all of a folder, so that the folder may be deleted."""

import stat
from dataclasses import dataclass, field
from pathlib import Path

from albumzip.archive.catalog import Catalog, Version
from albumzip.archive.escaping import escape_path
from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.disk.names import numbered, unnumbered
from albumzip.disk.note import is_note
from albumzip.disk.places import is_within
from albumzip.disk.scan import Found
from albumzip.errors import DamageError, cause
from albumzip.operations.linked import files_behind, outside_target
from albumzip.operations.pack import packed_into
from albumzip.packer.intake.remembered import listed
from albumzip.reports import Meter, Problem, Progress, Report, VerifyReport


@dataclass
class _Listing:
    """The files and links of a source, and all that kept a walk from seeing more."""

    included: list[Found] = field(default_factory=list)
    excluded: list[Found] = field(default_factory=list)
    archives: list[str] = field(default_factory=list)  # where the walk met the archive itself
    report: Report = field(default_factory=Report)
    excluded_report: Report = field(default_factory=Report)  # of the walks of excluded folders


def compare(
    catalog: Catalog,
    root: Path,
    source: Path,
    into: str,
    excludes: Excludes,
    sound: dict[str, bool],
    report: VerifyReport,
    progress: Progress,
    remembered: bool,
) -> None:
    """Add a failure to the report for each file of the source that the archive does not hold.

    `root` is the archive's folder, and `sound` is the result of `verify`. Every file is read: a
    matching date proves nothing when originals are at stake. Only excludes that the user gave for
    this check excuse a file. `remembered` says that they are the archive's own, which may be years
    old and excuse nothing.
    """
    listing = _list(source, root, into, excludes)
    report.failures += listing.report.failures
    report.warnings += listing.report.warnings
    files = listing.included + (listing.excluded if remembered else [])
    report.files = report.lossy = 0
    advance = Meter(sum(found.size for found in files), progress)
    lacking = []  # excluded files that the archive does not hold
    for number, found in enumerate(files):
        try:
            version = _version_of(catalog, found)
            if found.is_file and version.entry.content not in sound:
                raise DamageError("its copy in the archive is damaged")
            report.files += 1
            report.lossy += sound.get(version.entry.content or "", False)
            if message := _whereabouts(catalog, version, found):
                report.warnings.append(Problem(found.path, message))
            if found.link is not None:
                _check_link(catalog, found, source, root, sound, report)
        except (DamageError, OSError) as error:
            if number < len(listing.included):
                report.failures.append(Problem(found.path, cause(error)))
            else:
                lacking.append(found.path)
        advance(found.size)
    for place in [str(root)] if is_within(root, source) else listing.archives:
        message = f"it lies inside {source}, and would be deleted with it; move it out first"
        report.failures.append(Problem(place, message))
    unchecked = lacking if remembered else [found.path for found in listing.excluded]
    unchecked += [problem.path for problem in listing.excluded_report.failures]
    if unchecked:
        _report_excluded(unchecked, source, excludes, remembered, report)
    elif not files:
        report.warnings.append(Problem(str(source), "it has no files; is its drive mounted?"))
    is_incomplete = report.files + len(lacking) < len(files)
    if is_incomplete and (folder := packed_into(catalog, source)) not in ("", into):
        report.warnings.append(Problem(str(source), f"it was packed with --into {folder}"))
    # Reading can take hours, in which a phone or a synchroniser may add to the folder.
    now, seen = _list(source, root, into, excludes), set(files)
    for found in now.included + (now.excluded if remembered else []):
        if found not in seen:
            message = "it was added or changed during the check; pack and verify again"
            report.failures.append(Problem(found.path, message))


def _list(source: Path, root: Path, into: str, excludes: Excludes) -> _Listing:
    """Walk the source, and its excluded folders too. `root` is the archive's folder."""
    listing = _Listing()

    def left_out(found: Found) -> None:
        below = [found]
        if stat.S_ISDIR(found.mode):
            below += scan.scan(
                Path(found.location),
                root,
                listing.excluded_report,
                into=found.path,
                met_output=listing.archives.append,
            )
        listing.excluded += filter(_is_file_or_link, below)

    walk = scan.scan(
        source, root, listing.report, excludes, into, left_out, listing.archives.append, is_note
    )
    listing.included += filter(_is_file_or_link, walk)
    return listing


def _is_file_or_link(found: Found) -> bool:
    return found.is_file or found.link is not None


def _report_excluded(
    paths: list[str], source: Path, excludes: Excludes, remembered: bool, report: VerifyReport
) -> None:
    """Report excluded paths: as a failure if the excludes were remembered, else as a warning."""
    report.excluded = len(paths)
    patterns, which = listed(excludes.patterns), f"({len(paths):,}): {listed(tuple(paths))}"
    if remembered:
        message = (
            f"the excludes that the archive remembers ({patterns}) keep files out of it {which}. "
            "To add them, pack with --exclude ''. To give them up, verify with --exclude PATTERN"
        )
        report.failures.append(Problem(str(source), message))
    else:
        message = f"files left out by {patterns} were not checked {which}"
        report.warnings.append(Problem(str(source), message))


def _check_link(
    catalog: Catalog, link: Found, source: Path, root: Path, sound: dict[str, bool], report: Report
) -> None:
    """Report a failure unless the archive holds the files that a link shows, under any names."""
    if not (target := outside_target(link, source, root)):
        return
    try:
        for found in files_behind(target, source, root):
            if sound.keys().isdisjoint(_contents_for(catalog, found)):
                message = (
                    f"only the link is stored, and the archive lacks {found.location}. Pack "
                    f"{target} too, with --into FOLDER, or leave the link out with --exclude"
                )
                report.failures.append(Problem(link.path, message))
                return  # the first is enough, and a link may lead to a whole drive
    except OSError as error:
        if isinstance(error, FileNotFoundError | NotADirectoryError) and not target.exists():
            message = f"only the link is stored, and {target} is absent; is its drive mounted?"
            report.warnings.append(Problem(link.path, message))
        else:
            message = f"only the link is stored, and {target} cannot be checked: {cause(error)}"
            report.failures.append(Problem(link.path, message))


def _version_of(catalog: Catalog, found: Found) -> Version:
    """The archive's version that matches a file or link of the source, or else DamageError.

    A version in view is preferred. A file that was extracted may have a version's number in its
    name.
    """
    path = found.path if found.path in catalog.history else unnumbered(found.path)
    versions = [*reversed(catalog.in_view(path)), *reversed(catalog.history.get(path, []))]
    versions = [v for v in versions if found.path in (path, numbered(path, v.number))]
    if not versions:
        raise DamageError("missing from the archive")
    if found.link is not None:
        same = [v for v in versions if v.entry.link == escape_path(found.link)]
    else:
        hashes = _contents_for(catalog, found)
        same = [v for v in versions if v.entry.content in hashes]
    if not same:
        raise DamageError("differs from what was packed")
    return same[0]


def _whereabouts(catalog: Catalog, version: Version, found: Found) -> str | None:
    """A warning for a version that a plain extraction does not write under this name, or None."""
    view = catalog.in_view(version.path)
    if version not in view:
        return (
            f"a plain extract writes a later file of this name; this is --version {version.number}"
        )
    if version is not view[-1] and found.path == version.path:
        name = numbered(version.path, version.number).rpartition("/")[2]
        return f"another version has this name; extract writes this one as {name}"
    return None


def _contents_for(catalog: Catalog, found: Found) -> list[str]:
    """The file's hash, and the hashes of the originals that it is a restored copy of."""
    sha256, start = scan.hashed(scan.refreshed(found))  # the first part is all of a JPEG
    return [sha256, *catalog.originals_of(sha256, start)]
