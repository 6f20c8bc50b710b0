"""Counting the files that a run adds, for its report."""

from collections import Counter

from albumzip.archive.contents import Loaded
from albumzip.packer.intake.duplicates import ImageOwner
from albumzip.packer.intake.items import WorkItem
from albumzip.photo.kinds import kind_of
from albumzip.reports import KindTotals, PackReport
from albumzip.settings import Settings


class Tally:
    """Adds each new file to a report, with its kind, method, reason and score."""

    def __init__(self, report: PackReport, settings: Settings) -> None:
        self._report, self._is_exact = report, settings.exact
        self._stored: Counter[str] = Counter()  # by path, until the file is counted

    def add_bytes(self, path: str, count: int) -> None:
        """Note stored bytes of a file. A large one has them in parts, before it is counted."""
        self._stored[path] += count

    def add_file(self, item: WorkItem, content: Loaded | None, owner: ImageOwner | None) -> None:
        """Count a new file or link. `content` is None if the archive had its bytes already."""
        assert item.entry
        report, lossy = self._report, owner.lossy if owner else None
        report.files += 1
        report.original_bytes += item.entry.size
        report.methods[owner.method if owner else "exact"] += 1
        if score := lossy and lossy.still_score:
            report.lowest_score = min(score, report.lowest_score or score)
        elif not lossy and owner and owner.reason and not self._is_exact:
            reason = owner.reason.heading
            report.exact_reasons[reason] = report.exact_reasons.get(reason, 0) + 1
        totals = self._totals(kind_of(item.path) if item.sha256 else "other", bool(lossy))
        totals.files += 1
        totals.original_bytes += item.entry.size
        totals.stored_bytes += (stored := self._stored.pop(item.path, 0))
        if item.image_owner or (content.is_patch if content else item.entry.size and not stored):
            totals.copies += 1
        elif content and (content.need or content.method == "predicted"):
            totals.with_parent += 1

    def _totals(self, kind: str, is_lossy: bool) -> KindTotals:
        kinds = self._report.kinds
        if not (found := [each for each in kinds if (each.kind, each.lossy) == (kind, is_lossy)]):
            kinds.append(KindTotals(kind, is_lossy))
        return (found or kinds)[-1]
