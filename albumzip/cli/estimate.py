"""albumzip estimate"""

from pathlib import Path
from typing import Annotated

import typer

from albumzip.cli import output
from albumzip.cli.options import AsJson, Exclude, ExcludeFrom, Jobs, exclusions
from albumzip.cli.progress import progress_bar
from albumzip.disk.excludes import Excludes
from albumzip.workers.opening import open_pool

EXAMPLES = "estimate ~/Photos"

_ROW = "{:<25}  {:>9}  {:>5}  {:>10}"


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
    with progress_bar("Sampling", in_bytes=False) as progress, open_pool(jobs) as pool:
        report = estimate.estimate(source, samples, excludes, pool, progress)
    if not as_json:
        print(_ROW.format("mode", "size", "share", "time"))
        modes = [
            "--exact" if e.quality is None else f"--quality {e.quality:g}" for e in report.estimates
        ]
        pairs = list(zip(modes, report.estimates, strict=True))
        rows = [(mode, each.stored_bytes, each.seconds) for mode, each in pairs]
        rows += [
            (f"{mode} --lossy-heic", each.lossy_heic_bytes, each.lossy_heic_seconds or 0)
            for mode, each in pairs
            if each.lossy_heic_bytes
        ]
        for mode, size, seconds in rows:
            share = f"{size / max(report.original_bytes, 1):.0%}"
            print(_ROW.format(mode, output.size(size), share, _time(seconds)))
    whole = f"{output.counted(report.files, 'file')} ({output.size(report.original_bytes)})"
    line = f"From {report.sampled} of {whole}, for {output.counted(report.jobs, 'worker')}."
    output.finish(report, [line], as_json)


def _time(seconds: int) -> str:
    """A duration as text, in seconds, minutes or hours."""
    if seconds < 90:
        return f"{seconds} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
