"""Making the entries of a run: each name's status, capture time and place among its versions."""

import stat

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path
from albumzip.archive.records import Entry, Run
from albumzip.archive.snapshots import Names, origin_of
from albumzip.disk.dating import Dating
from albumzip.disk.scan import Found
from albumzip.packer.intake.edits import ComparedFile
from albumzip.packer.intake.placement import Placement, place
from albumzip.packer.intake.statuses import Statuses
from albumzip.photo.kinds import has_media_name
from albumzip.reports import Problem, Report
from albumzip.settings import Request

_UNDATED = "no capture time of its own"


class Entries:
    """The entries of one run, old and new. `seen` has them all, and so shows the source."""

    def __init__(
        self, catalog: Catalog, request: Request, run: Run, statuses: Statuses, report: Report
    ) -> None:
        self._catalog, self._request, self._statuses = catalog, request, statuses
        self._tick, self._report, self._dating = run.tick, report, Dating()
        runs = catalog.snapshots.runs.values()
        self._own_ticks = {each.tick for each in runs if origin_of(each) == origin_of(run)}
        self._highest_missing_serial = catalog.inventory.highest_serial_out_of_reach
        self.seen: Names = {}

    def keep(self, entry: Entry, found: Found) -> bool:
        """Let the last entry of a name with the same content stand, if it can. Returns whether.

        It must have the name's size, dates and mode, and be newer than any missing pack, which may
        hold its removal or a later version. A file that is about to be deleted always gets a new
        entry, which no removal in another copy of the archive can cancel.
        """
        if entry.offloaded != self._is_offloaded(found) or (entry.offloaded and found.is_file):
            return False
        status = found.size, _clamped(found.mtime_ns), stat.S_IMODE(found.mode)
        if (entry.size, entry.mtime_ns, entry.mode) != status:
            return False
        if self._highest_missing_serial:
            run = self._catalog.snapshots.runs.get(entry.tick)
            if run is None or run.first <= self._highest_missing_serial:
                return False
        if has_media_name(found.path) and self._capture_time(found, entry) != entry.capture_time:
            return False
        self.seen[entry.path] = entry
        return True

    def add(self, found: Found, sha256: str | None, start: bytes) -> tuple[Entry, Placement | None]:
        """Make a name's entry, and its placement among the name's earlier versions if it has any.

        The placement's warning goes to the report. `start` is the file's first part, or empty if it
        was not read.
        """
        latest, placement = self._catalog.latest(found.path), None
        same = latest if latest and latest.content == sha256 else None
        entry = Entry(
            path=escape_path(found.path),
            tick=self._tick,
            mtime_ns=_clamped(found.mtime_ns),
            mode=stat.S_IMODE(found.mode),
            size=found.size,
            content=sha256,
            link=None if found.link is None else escape_path(found.link),
            ctime_ns=_clamped(found.ctime_ns),
            capture_time=self._capture_time(found, same),
            offloaded=self._is_offloaded(found),
        )
        if latest:
            file, keeps = ComparedFile.on_disk(found, start), self._request.keeps_replaced
            placement = place(self._catalog, file, entry, keeps, self._own_ticks)
            entry = placement.recorded_in(entry)
            if placement.warning:
                self._report.warnings.append(Problem(found.path, placement.warning))
        self.seen[entry.path] = entry
        return entry, placement

    def _capture_time(self, found: Found, same: Entry | None) -> int | None:
        """A file's capture time. `same` is its last entry, if that has the same content.

        The status cache notes the files that have no time inside. They are not opened again, but
        their sidecars are looked at in each run. A known time outlasts its sidecar.
        """
        if not found.is_file:
            return None
        known = same.capture_time if same else None
        if not self._statuses.vouches(found, _UNDATED):
            if (own := self._dating.own_time(found) if known is None else known) is not None:
                return own
            if has_media_name(found.path):
                self._statuses.add(found, _UNDATED)
        outside = self._dating.outside_time(found)
        return known if outside is None else outside

    def _is_offloaded(self, found: Found) -> bool:
        """Whether this run means to delete a name from the source. Links stay."""
        return self._request.offloads and found.link is None


def _clamped(time_ns: int) -> int:
    """A time limited to the 64 bits that a manifest allows."""
    return min(max(time_ns, -(2**63)), 2**63 - 1)
