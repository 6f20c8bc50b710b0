"""Telling a user what a run did with their files."""

from collections import Counter
from collections.abc import Iterator

from albumzip.archive.reasons import Cause, Reason
from albumzip.cli import words
from albumzip.cli.output import counted, size
from albumzip.reports import KindTotals, PackReport

_RESTORED_SIZE = (
    "The saving is inside the archive: a JPEG that you extract is about as large as its original. "
    "For small files, see albumzip shrink, and extract --format heic."
)


def summary(report: PackReport) -> list[str]:
    """The lines that tell a user what a run of `pack` did. `output.say` escapes them."""
    added = f"Added {counted(report.files, 'file')}" if report.files else "Added nothing"
    unchanged = f"; {report.unchanged:,} unchanged" if report.unchanged else ""
    lines = [f"{added} to {report.archive}{unchanged}."]
    kinds = [totals for totals in report.kinds if totals.files]
    lines += [f"  {_kind(each)}" for each in sorted(kinds, key=lambda each: -each.original_bytes)]
    if report.original_bytes:
        lines.append(words.saving(report.original_bytes, report.stored_bytes))
    if report.lowest_score is not None:
        lines.append(words.lowest_score(report.lowest_score))
    lines += _why_exact(report)
    if report.snapshot:
        lines.append(f"Recorded snapshot {report.snapshot}, the list of what the source holds now.")
    if report.parity_bytes:
        lines.append(f"Repair data (parity) takes another {size(report.parity_bytes)}.")
    if report.snapshot == 1 and any(each.kind == "JPEG" and each.lossy for each in kinds):
        lines.append(_RESTORED_SIZE)
    if report.failures:
        lines.append(f"Not everything is in the archive: {counted(len(report.failures), 'error')}.")
    return lines


def _kind(totals: KindTotals) -> str:
    """The line on the files of one kind, with how many of them share data with other files."""
    how = words.LOSSY if totals.lossy else words.EXACT
    sizes = totals.original_bytes, totals.stored_bytes
    line = words.kind_line(totals.kind, totals.files, *sizes, how)
    shared = words.joined(
        [
            _some(totals.with_parent, "is", "are", " stored as differences from a similar photo"),
            _some(totals.copies, "is a copy", "are copies", ", stored only once"),
        ]
    )
    return f"{line} {shared}." if shared else line


def _some(count: int, singular: str, plural: str, rest: str) -> str:
    """A count with the words that suit it, or "" for a count of zero."""
    return f"{count:,} {singular if count == 1 else plural}{rest}" if count else ""


def _why_exact(report: PackReport) -> Iterator[str]:
    """The lines that say why some photos of a lossy run keep their bytes."""
    reasons = +Counter(report.exact_reasons)
    kept_heic = reasons.pop(Reason(Cause.HEIC_KEPT).heading, 0)
    kept_clips = reasons.pop(Reason(Cause.CLIP_KEPT).heading, 0)
    if reasons:
        yield f"Kept {counted(reasons.total(), 'photo')} {words.EXACT}, because:"
        yield from (f"  {counted(n, 'photo')}: {reason}" for reason, n in reasons.most_common())
    if kept_heic:
        yield "With --lossy-heic, new HEIC photos would take about half the space."
    if kept_clips:
        yield "With --lossy-clips, the clips of new Live Photos would take about a third."
