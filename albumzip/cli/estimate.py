"""albumzip estimate"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from albumzip.cli import output, words
from albumzip.cli.options import AsJson, Exclude, ExcludeFrom, Jobs, exclusions
from albumzip.cli.progress import progress_bar
from albumzip.disk.excludes import Excludes
from albumzip.workers.opening import open_pool

if TYPE_CHECKING:
    from albumzip.operations.estimate import EstimateReport

EXAMPLES = "estimate ~/Photos"

_ROW = "{:<{width}}  {:>9}  {:>5}  {:>7}  {}"
_LEAST_WIDTH = 25  # of the flags


def run(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="The folder to be packed.")],
    samples: Annotated[
        int, typer.Option(min=1, metavar="N", help="Photos to try, and as many other files.")
    ] = 16,
    lossy_clips: Annotated[
        bool,
        typer.Option("--lossy-clips", help="Also try the clips of Live and motion photos."),
    ] = False,
    exclude: Exclude = None,
    exclude_from: ExcludeFrom = None,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Predict the size and time of pack from a sample. Nothing is written."""
    from albumzip.operations import estimate

    excludes = Excludes(exclusions(exclude, exclude_from) or ())
    with (
        progress_bar("Sampling", in_bytes=False, keeps_work=False) as progress,
        open_pool(jobs) as pool,
    ):
        report = estimate.estimate(source, samples, excludes, pool, progress, lossy_clips)
    if not report.files:
        output.finish(report, [f"There are no files in {source}."], as_json)
    if not as_json:
        print(*_table(report), sep="\n")
    whole = f"{output.counted(report.files, 'file')} ({output.size(report.original_bytes)})"
    workers = output.counted(report.jobs, "worker")
    line = f"Estimated by trying {report.sampled:,} of {whole}. The times are for {workers}."
    output.finish(report, [line], as_json)


def _table(report: "EstimateReport") -> Iterator[str]:
    """The lines of a table with the size, time and result of each way to pack."""
    rows = [("pack with", "archive", "saved", "time", "photos come back")]
    for each in report.estimates:
        quality = each.quality
        flags = "--exact" if quality is None else f"--quality {quality:g}"
        result = words.EXACT if quality is None else f"{words.LOSSY}: {words.looks(quality)}"
        ways = {
            "": (each.stored_bytes, each.seconds),
            " --lossy-heic": (each.lossy_heic_bytes, each.lossy_heic_seconds),
            " --lossy-clips": (each.lossy_clips_bytes, each.lossy_clips_seconds),
            " --lossy-heic --lossy-clips": (
                each.lossy_heic_and_clips_bytes,
                each.lossy_heic_and_clips_seconds,
            ),
        }
        for more, (size, seconds) in ways.items():
            if size is not None:
                saved = f"{words.percent_saved(report.original_bytes, size)}%"
                back = result + "; clips lose more" * ("clips" in more)
                rows.append((flags + more, output.size(size), saved, _time(seconds or 0), back))
    width = max(_LEAST_WIDTH, *(len(row[0]) for row in rows))
    return (_ROW.format(*row, width=width) for row in rows)


def _time(seconds: int) -> str:
    """A duration as text, in seconds, minutes or hours."""
    if seconds < 90:
        return f"{seconds} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
