"""albumzip info"""

import shlex
from collections.abc import Iterator
from datetime import datetime

from albumzip import PackSettings
from albumzip.archive.store import Store
from albumzip.cli import output
from albumzip.cli.options import ArchivePath, AsJson
from albumzip.disk.names import printable
from albumzip.operations.info import InfoReport, Share, info

EXAMPLES = "info Photos.albumzip"

_ROW = "{:<11}  {:>9}  {:>9}  {:>9}  {:>5}"


def run(archive: ArchivePath, as_json: AsJson = False) -> None:
    """Sum an archive up: sizes, savings, settings, snapshots and parity.

    It checks no data; verify does that.
    """
    report = info(Store.open(archive))
    if not as_json:
        total = Share(report.files, report.original_bytes, report.stored_bytes)
        print(*_table("kind", {**report.kinds, "total": total}), sep="\n")
        print(*_table("method", report.methods), sep="\n")
        for name, text in _facts(report):
            print(printable(f"{name:<11}  {text}"))
    output.finish(report, [], as_json)


def _table(title: str, shares: dict[str, Share]) -> Iterator[str]:
    """The lines of a table with the files, sizes and saving of each group."""
    yield _ROW.format(title, "files", "original", "stored", "saved")
    for name, share in shares.items():
        before, after = share.original_bytes, share.stored_bytes
        saved = f"{max(1 - after / before, 0):.0%}" if before else "-"
        yield _ROW.format(name, f"{share.files:,}", output.size(before), output.size(after), saved)
    yield ""


def _facts(report: InfoReport) -> Iterator[tuple[str, str]]:
    """The label and text of each line below the tables."""
    packs = output.counted(report.packs, "pack")
    formats = "".join(f", format {number}" for number in report.formats)
    yield "on disk", f"{output.size(report.archive_bytes)} in {packs}{formats}"
    lacking = f"; {output.counted(report.unprotected, 'pack')} without, which repair adds"
    yield "parity", output.size(report.parity_bytes) + lacking * bool(report.unprotected)
    if report.lowest_score is not None:
        yield "quality", f"the lowest score is {report.lowest_score:.2f}"
    if report.settings:
        yield "settings", " ".join(_flags(report.settings))
    if latest := report.latest_snapshot:
        time = f"{datetime.fromisoformat(latest.time).astimezone():%Y-%m-%d %H:%M}"
        yield "snapshots", f"{report.snapshots:,}, the latest on {time} of {latest.source}"
    else:
        yield "snapshots", "none"
    if report.gone or report.older_versions:
        older = output.counted(report.older_versions, "older version")
        yield "history", f"{output.counted(report.gone, 'file')} gone from the source, {older}"


def _flags(settings: PackSettings) -> Iterator[str]:
    """The flags of `pack` that ask for these settings."""
    yield "--exact" if settings.exact else f"--quality {settings.quality:g}"
    if settings.lossy_heic:
        yield "--lossy-heic"
    yield f"--strategy {settings.strategy} --effort {settings.effort} --parity {settings.parity:g}"
    yield from (f"--exclude {shlex.quote(pattern)}" for pattern in settings.exclude)
