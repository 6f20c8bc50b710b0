"""albumzip estimate"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from albumzip.cli import output, words
from albumzip.cli.options import AsJson, Exclude, ExcludeFrom, Jobs, exclusions
from albumzip.cli.progress import progress_bar
from albumzip.disk.excludes import Excludes
from albumzip.reports import Progress
from albumzip.workers.opening import open_pool

if TYPE_CHECKING:
    from albumzip.operations.estimate import EstimateReport

EXAMPLES = "estimate ~/Photos"

_ROW = "{:<{width}}  {:>9}  {:>5}  {:>7}  {}"
_LEAST_WIDTH = 25  # of the flags


def run(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="The folder to be packed.")],
    samples: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Files of each kind to try. The default grows with SOURCE, up to 24.",
        ),
    ] = None,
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
    excludes = Excludes(exclusions(exclude, exclude_from) or ())
    latest: list[EstimateReport] = []
    with _watching(sys.stderr.isatty() and not as_json, latest) as progress:
        try:
            from albumzip.operations import estimate

            with open_pool(jobs) as pool:
                report = estimate.estimate(
                    source, samples, excludes, pool, progress, lossy_clips, latest.append
                )
        except KeyboardInterrupt:
            if not latest:
                raise
            report = latest[-1]
    if not report.files:
        output.finish(report, [f"There are no files in {source}."], as_json)
    if not as_json:
        print(*_table(report), sep="\n")
    try:
        output.finish(report, list(_summary(report)), as_json)
    except typer.Exit:
        if report.rough:
            raise typer.Exit(130) from None
        raise


@contextmanager
def _watching(is_live: bool, reports: list["EstimateReport"]) -> Iterator[Progress]:
    """Yield a Progress for standard error. If `is_live`, it shows the latest report in place."""
    with progress_bar("Sampling", plain=is_live, in_bytes=False, keeps_work=False) as progress:
        if not is_live:
            yield progress
            return
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        total = 0

        def count(_: int, picks: int) -> None:
            nonlocal total
            total = picks

        def view() -> Text:
            """The table so far, and how far the sample is."""
            if not reports:
                return Text("Looking at the files...")
            state = f"Rough figures, from {reports[-1].sampled} of {total} samples."
            return Text("\n".join([*_table(reports[-1]), f"{state} Ctrl-C keeps them."]))

        with Live(get_renderable=view, console=Console(stderr=True), transient=True):
            yield count


def _summary(report: "EstimateReport") -> Iterator[str]:
    """The lines that say what the figures rest on."""
    if report.rough:
        yield "Interrupted, so these figures are rougher than those of a whole run."
    whole = f"{output.counted(report.files, 'file')} ({output.size(report.original_bytes)})"
    basis = f"by trying {report.sampled:,} of" if report.sampled else "from a glance at"
    yield f"Estimated {basis} {whole}. The times are for {output.counted(report.jobs, 'worker')}."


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
