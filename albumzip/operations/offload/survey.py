"""Finding the files of a source that are to go, and those that stay."""

import os
import stat
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from albumzip.archive import dates
from albumzip.archive.dates import Period
from albumzip.disk import scan
from albumzip.disk.companions import is_sidecar, shot_name
from albumzip.disk.dating import Dating
from albumzip.disk.excludes import Excludes
from albumzip.disk.managed import application_of
from albumzip.disk.mirrors import is_marker
from albumzip.disk.note import is_note
from albumzip.disk.scan import Found
from albumzip.operations.offload.places import Places, is_archive
from albumzip.photo.kinds import kind_of
from albumzip.reports import Problem, Report
from albumzip.settings import Request


@dataclass(frozen=True, eq=False)
class Shot:
    """A file with its companions, which go together or stay together.

    The files are in the order of their deletion. Photos come last, so that what an interrupted run
    leaves of a shot still has its capture time.
    """

    files: tuple[Found, ...]

    @property
    def size(self) -> int:
        return sum(found.size for found in self.files)


@dataclass
class Survey:
    """What a walk of the source has found."""

    shots: list[Shot] = field(default_factory=list)  # that are to go
    folders_and_links: list[Found] = field(default_factory=list)  # which are stored too
    kept: list[Problem] = field(default_factory=list)  # the names that stay, with the reasons
    excluded: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)  # not stored now, nor excluded
    order: dict[str, int] = field(default_factory=dict)  # of the paths, as `pack` would take them

    @property
    def files(self) -> list[Found]:
        """All files that are to go."""
        return [found for shot in self.shots for found in shot.files]


def survey(places: Places, request: Request, period: Period | None, report: Report) -> Survey:
    """Walk the source, and sort its files. What cannot be read goes into the report."""
    result, left_out, dating = Survey(), list[Found](), Dating()

    def skips(found: Found) -> bool:
        if reason := _why_untouched(found):
            result.kept.append(Problem(found.path, reason))
            result.passed_over.append(found.path)
        return bool(reason) or is_note(found)

    excludes, into = Excludes(request.exclude or ()), request.into
    groups: dict[object, list[Found]] = defaultdict(list)
    walk = scan.scan(
        places.source, places.archive, report, excludes, into, left_out.append, skips=skips
    )
    for found in walk:
        result.order[found.path] = len(result.order)
        if found.is_file:
            groups[_shot_of(found.path)].append(found)
        else:
            result.folders_and_links.append(found)
    links = [found for found in result.folders_and_links if found.link is not None]
    result.excluded = [found.path for found in left_out]
    result.kept += [Problem(path, "it is excluded") for path in result.excluded]
    result.kept += [Problem(found.path, "it is a link, which is not followed") for found in links]
    staying = [found.path for found in (*left_out, *links) if not stat.S_ISDIR(found.mode)]
    anchors = {_shot_of(path): path for path in (*staying, *(p.path for p in report.failures))}
    for key, files in groups.items():
        reason = stays_with(anchors[key]) if key in anchors else None
        if period and not period.has(_date_of(files, dating)):
            reason = "it is newer than --until"
        if reason:
            result.kept += [Problem(found.path, reason) for found in files]
            result.passed_over += [found.path for found in files]
        else:
            result.shots.append(Shot(tuple(sorted(files, key=_deletion_order))))
    return result


def stays_with(companion: str) -> str:
    """The reason for keeping a file whose companion, at this path, stays."""
    return f"it belongs with {companion.rpartition('/')[2]}, which stays"


def _why_untouched(found: Found) -> str | None:
    """Why a file or folder is neither packed nor deleted, whatever the flags say."""
    name = os.path.basename(found.location)
    if application := application_of(name):
        return f"{application} manages it"
    if is_marker(name):
        return "a synchroniser manages it"
    if stat.S_ISDIR(found.mode) and is_archive(Path(found.location)):
        return "it is an albumzip archive"
    return None


def _shot_of(path: str) -> object:
    """A key that a path shares with its companions, and with no other."""
    folder, _, name = path.rpartition("/")
    shot = shot_name(name)
    return path if shot is None else (folder, shot)


def _deletion_order(found: Found) -> tuple[bool, bool]:
    return not is_sidecar(os.path.basename(found.location)), kind_of(found.path) != "video"


def _date_of(files: list[Found], dating: Dating) -> str:
    """A shot's latest capture time, or else its latest modification time, in ISO 8601."""
    captured = (dates.to_iso(dating.capture_time(found)) for found in files)
    modified = dates.of_file(max(found.mtime_ns for found in files))
    return max(filter(None, captured), default=modified)
