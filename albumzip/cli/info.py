"""albumzip info"""

from collections.abc import Iterator
from datetime import datetime

from albumzip.archive.store import Store
from albumzip.cli import output, words
from albumzip.cli.options import ArchivePath, AsJson
from albumzip.disk.names import printable
from albumzip.operations.info import InfoReport, Share, info

EXAMPLES = "info Photos.albumzip"

_ROW = "{:<11}  {:>9}  {:>9}  {:>9}  {:>5}  {}"


def run(archive: ArchivePath, as_json: AsJson = False) -> None:
    """Sum an archive up: sizes, savings, settings, snapshots and parity.

    It checks no data; verify does that.
    """
    report = info(Store.open(archive))
    if not as_json:
        if report.files:
            print(*_table(report), "", sep="\n")
        for name, text in _facts(report):
            print(printable(f"{name:<11}  {text}"))
    output.finish(report, [], as_json)


def _table(report: InfoReport) -> Iterator[str]:
    """The lines of a table with the files, sizes and saving of each kind, and their total."""
    lossy = sum(share.lossy for share in report.kinds.values())
    total = Share(report.files, report.original_bytes, report.stored_bytes, lossy)
    yield _ROW.format("kind", "files", "original", "stored", "saved", "kept")
    for name, share in {**report.kinds, "total": total}.items():
        sizes = share.original_bytes, share.stored_bytes
        saved = f"{percent}%" if (percent := words.percent_saved(*sizes)) else "-"
        kept = words.how_kept(share.files, share.lossy)
        yield _ROW.format(name, f"{share.files:,}", *map(output.size, sizes), saved, kept)


def _facts(report: InfoReport) -> Iterator[tuple[str, str]]:
    """The label and text of each line below the table."""
    if not report.files:
        yield "files", "none"
    if report.packs:
        packs = output.counted(report.packs, "pack")
        formats = "".join(f", format {number}" for number in report.formats)
        yield "on disk", f"{output.size(report.archive_bytes)} in {packs}{formats}"
        yield "repair data", _parity(report)
    if (score := report.lowest_score) is not None:
        yield "quality", f"at least {score:.1f} of 100: {words.looks(score)}"
    if report.settings:
        yield "settings", " ".join(words.flags(report.settings))
    if latest := report.latest_snapshot:
        time = f"{datetime.fromisoformat(latest.time).astimezone():%Y-%m-%d %H:%M}"
        yield "snapshots", f"{report.snapshots:,}, the latest on {time} of {latest.source}"
    else:
        yield "snapshots", "none"
    if history := ", ".join(_history(report)):
        yield "history", history


def _parity(report: InfoReport) -> str:
    """How much parity the archive has, and how many packs lack it."""
    if not report.parity_bytes:
        return "none; albumzip repair adds parity"
    text = f"{output.size(report.parity_bytes)} of that is parity"
    if report.unprotected:
        text += f"; {output.counted(report.unprotected, 'pack')} without, which repair adds"
    return text


def _history(report: InfoReport) -> Iterator[str]:
    """The counts of what only the archive still has, without those that are zero."""
    if report.offloaded:
        yield f"{output.counted(report.offloaded, 'file')} offloaded"
    if report.gone:
        yield f"{output.counted(report.gone, 'file')} gone from the source"
    if report.older_versions:
        yield output.counted(report.older_versions, "older version")
