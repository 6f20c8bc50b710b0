"""albumzip snapshots"""

import json
from dataclasses import asdict
from datetime import datetime

import albumzip
from albumzip import SnapshotInfo
from albumzip.cli import output, words
from albumzip.cli.options import ArchivePath, AsJson
from albumzip.disk.names import printable
from albumzip.reports import Report

EXAMPLES = "snapshots Photos.albumzip"

_ROW = "{:>4}  {:<16}  {:>9}  {:>9}  {:<7}  {}"


def run(archive: ArchivePath, as_json: AsJson = False) -> None:
    """List the runs of pack that changed something.

    list and extract take one of their numbers with --snapshot.
    """
    opened = albumzip.open_archive(archive)
    snapshots = opened.snapshots()
    if as_json:
        print(json.dumps([asdict(each) for each in snapshots], indent=2))
    elif snapshots:
        print(_ROW.format("no.", "time", "files", "original", "quality", "source"))
        print("\n".join(map(_row, snapshots)))
    lines = [] if snapshots else ["There is no snapshot yet; the next pack records one."]
    output.finish(Report(failures=opened.problems), lines)


def _row(info: SnapshotInfo) -> str:
    time = f"{datetime.fromisoformat(info.time).astimezone():%Y-%m-%d %H:%M}"
    quality = "exact" if info.settings.exact else f"{info.settings.quality:g}"
    source = f"{info.host}:{info.source}" + (f" -> {info.into}" if info.into else "")
    if rules := " ".join(words.exact_flags(info.settings)):
        source += f"  ({rules})"
    source += "" if info.complete else "  (incomplete)"
    size = output.size(info.original_bytes)
    return _ROW.format(info.number, time, f"{info.files:,}", size, quality, printable(source))
