"""Telling a user what a run did with their files."""

from collections import Counter

import albumzip
from albumzip.archive.reasons import Cause, Reason
from albumzip.cli import output
from albumzip.disk.names import printable


def summary(report: albumzip.PackReport) -> list[str]:
    """The lines that tell a user what a run of `pack` did."""
    unchanged = f"; {report.unchanged:,} unchanged" if report.unchanged else ""
    lines = [f"Added {output.counted(report.files, 'file')} to {report.archive}{unchanged}."]
    if report.files:
        lines.append(output.saving(report.original_bytes, report.stored_bytes))
        lines.append(output.methods(report.methods.items()))
    reasons = Counter(report.exact_reasons)
    kept_heic = reasons.pop(Reason(Cause.HEIC_KEPT).heading, 0)
    if reasons:
        lines.append(f"Stored exactly, {output.counted(reasons.total(), 'photo')}:")
        lines += [f"  {count:,}: {printable(reason)}" for reason, count in reasons.most_common()]
    if kept_heic:
        photos = output.counted(kept_heic, "HEIC photo")
        lines.append(
            f"Kept {photos} byte for byte; --lossy-heic makes new ones about half as large."
        )
    if report.lowest_score is not None:
        lines.append(f"Lowest score: {report.lowest_score:.2f}.")
    if report.snapshot:
        parity = f" Parity takes {output.size(report.parity_bytes)}." if report.parity_bytes else ""
        lines.append(f"Recorded snapshot {report.snapshot}.{parity}")
    if report.failures:
        lines.append(
            f"Not everything is in the archive: {output.counted(len(report.failures), 'error')}."
        )
    return lines
