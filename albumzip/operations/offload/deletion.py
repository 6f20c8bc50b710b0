"""The only code that deletes an original. It first matches the file against every proof."""

import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from albumzip.archive.records import Entry
from albumzip.disk import scan
from albumzip.disk.companions import shot_name, shots_in
from albumzip.disk.scan import Found
from albumzip.errors import AlbumzipError, cause
from albumzip.operations.offload.proof import Proof
from albumzip.operations.offload.survey import Shot, stays_with
from albumzip.packer.intake.already_stored import AlreadyStored
from albumzip.packer.intake.exact_rules import ExactRules
from albumzip.reports import OffloadReport, Problem
from albumzip.settings import Request
from albumzip.system import files_being_written

_CHANGED = (
    "it has changed during this run or since it was packed, so it stays. Run offload again; "
    "if this message comes again, add --reread"
)
_LOOK_INTERVAL = 1.0  # seconds for which a list of open files, or of a folder, is trusted


class StaysError(AlbumzipError):
    """A file must not be deleted. The message says why."""


@dataclass(frozen=True)
class _Match:
    """A file of the source as it was when its bytes matched the proofs."""

    found: Found
    is_lossy: bool


class Deletion:
    """Deletes the shots of one round, given a proof from each copy of the archive."""

    def __init__(
        self,
        source: Path,
        request: Request,
        entries: Mapping[str, Entry],
        proofs: Mapping[Path, Proof],
        report: OffloadReport,
    ) -> None:
        """Prepare a round. `source` has no links in it, and `entries` are by path."""
        assert proofs
        self._source, self._request, self._entries = source, request, entries
        self._proofs, self._report = proofs, report
        self._look_around()

    def _look_around(self) -> None:
        """Find the files that are open for writing, and forget what was seen in the folders."""
        self._being_written, self._shots_in = files_being_written(), cache(shots_in)
        self._rules, self._last_look = ExactRules(self._request), time.monotonic()

    def delete(self, shot: Shot) -> None:
        """Delete all files of a shot, or none if any is in doubt. The report tells which.

        If the system refuses to delete one, the rest stay with it.
        """
        if time.monotonic() - self._last_look > _LOOK_INTERVAL:
            self._look_around()
        remaining = list(shot.files)
        culprit = remaining[0]
        try:
            self._require_no_new_companion(shot)
            matches = []
            for culprit in shot.files:
                matches.append(self._match(culprit))
            for culprit, match in zip(shot.files, matches, strict=True):
                if scan.refreshed(culprit) != match.found:  # while a companion was hashed
                    raise StaysError(_CHANGED)
            for culprit, match in zip(shot.files, matches, strict=True):
                self._unlink(match)
                remaining.remove(culprit)
        except (AlbumzipError, OSError) as error:
            failure = Problem(culprit.path, cause(error))
            self._report.failures.append(failure)
            keep(remaining, failure, self._report)

    def _match(self, found: Found) -> _Match:
        """Hash a file again, and raise unless every copy gives it back as well as was asked."""
        place = self._place_of(found.path)
        if os.path.realpath(found.location) != place:
            raise StaysError("it is behind a link now, so it stays")
        if place in self._being_written:
            raise StaysError("another program has it open for writing, so it stays")
        if any(place in proof.pack_places for proof in self._proofs.values()):
            raise StaysError("the archive needs it as one of its packs, so it stays")
        now = scan.settled(found)
        if (now.size, now.mtime_ns) != (found.size, found.mtime_ns):  # it is not what was shown
            raise StaysError(_CHANGED)
        sha256, start = scan.hashed(now)
        back = {self._require_proved(now, sha256, start, archive) for archive in self._proofs}
        return _Match(now, is_lossy=back != {sha256})

    def _require_proved(self, found: Found, sha256: str, start: bytes, archive: Path) -> str:
        """Raise unless a copy gave back a file's bytes, or a lossy photo of them that is allowed.

        Returns the hash of what came back. `sha256` and `start` are of the file as it is now.
        """
        proof, original = self._proofs[archive], self._entries[found.path].content
        if not (rebuilt := proof.rebuilt.get(found.path)):
            raise StaysError(
                f"it stays, because {archive} does not give it back: {proof.failures[found.path]}. "
                "Run albumzip repair on that archive; if that fails, offload with --reread"
            )
        if rebuilt.sha256 == sha256:
            return sha256
        # A lossy photo that was extracted holds nothing that the stored photo lacks.
        is_extracted = original in proof.catalog.originals_of(sha256, start)
        if sha256 != original and not is_extracted:
            raise StaysError(_CHANGED)
        settings, source = self._request.settings, rebuilt.source
        is_enough = source.content.lossy and AlreadyStored(proof.catalog, settings).suffices(source)
        if settings.exact or self._rules.reason(found, start) or not (is_enough or is_extracted):
            raise StaysError(
                f"it stays, because {archive} holds it at a lower quality than is asked for now. "
                "Run offload again"
            )
        return rebuilt.sha256

    def _require_no_new_companion(self, shot: Shot) -> None:
        """Raise if a companion has appeared since the survey, as a Live Photo's clip may."""
        folder, name = os.path.split(shot.files[0].location)
        known = {os.path.basename(found.location) for found in shot.files}
        if new := set(self._shots_in(folder).get(shot_name(name), ())) - known:
            raise StaysError(f"{stays_with(min(new))} because it is new. Run offload again")

    def _place_of(self, path: str) -> str:
        """Where a file must lie, if no folder above it has been replaced by a link."""
        return str(self._source / Path(path).relative_to(self._request.into))

    def _unlink(self, match: _Match) -> None:
        found, report = match.found, self._report
        has_other_names = os.lstat(found.location).st_nlink > 1
        os.unlink(found.location)
        report.deleted.append(found.path)
        report.deleted_bytes += found.size
        report.freed_bytes += 0 if has_other_names else found.size
        report.lossy += match.is_lossy


def keep(files: Iterable[Found], failure: Problem, report: OffloadReport) -> None:
    """Report that the files of a shot stay, because of the failure of one of them."""
    for found in files:
        is_culprit = found.path == failure.path
        report.kept.append(failure if is_culprit else Problem(found.path, stays_with(failure.path)))


def remove_emptied(folders: list[Found], offloaded: Iterable[str]) -> None:
    """Remove the folders that are empty because files were offloaded from them, or from below.

    `folders` must have each folder before those in it, and `offloaded` has the files' paths.
    """
    emptied = {parent.as_posix() for path in offloaded for parent in Path(path).parents}
    for folder in reversed(folders):
        if folder.path in emptied and folder.link is None:
            with suppress(OSError):  # it is not empty
                os.rmdir(folder.location)
