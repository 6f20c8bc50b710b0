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

_ROW = "{:<25}  {:>9}  {:>5}  {:>7}  {}"


def run(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="The folder to be packed.")],
    samples: Annotated[
        int, typer.Option(min=1, metavar="N", help="Photos to try, and as many other files.")
    ] = 16,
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
        report = estimate.estimate(source, samples, excludes, pool, progress)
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

    def row(flags: str, quality: float | None, size: int, seconds: int) -> str:
        saved = f"{words.percent_saved(report.original_bytes, size)}%"
        result = words.EXACT if quality is None else f"{words.LOSSY}: {words.looks(quality)}"
        return _ROW.format(flags, output.size(size), saved, _time(seconds), result)

    yield _ROW.format("pack with", "archive", "saved", "time", "photos come back")
    for each in report.estimates:
        flags = "--exact" if each.quality is None else f"--quality {each.quality:g}"
        yield row(flags, each.quality, each.stored_bytes, each.seconds)
        if size := each.lossy_heic_bytes:
            yield row(f"{flags} --lossy-heic", each.quality, size, each.lossy_heic_seconds or 0)


def _time(seconds: int) -> str:
    """A duration as text, in seconds, minutes or hours."""
    if seconds < 90:
        return f"{seconds} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
