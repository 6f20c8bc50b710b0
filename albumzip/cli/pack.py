"""albumzip pack"""

from pathlib import Path
from typing import Annotated

import typer

import albumzip
from albumzip.cli import output
from albumzip.cli.options import (
    AsJson,
    EffortName,
    Exact,
    ExactFor,
    ExactRating,
    Exclude,
    ExcludeFrom,
    Into,
    Jobs,
    LossyClips,
    LossyHeic,
    Parity,
    ProfileName,
    Quality,
    Reread,
    Scheduler,
    StrategyName,
    exclusions,
)
from albumzip.cli.progress import progress_bar
from albumzip.cli.summary import summary
from albumzip.disk.names import printable
from albumzip.settings import Effort, Strategy

EXAMPLES = """\
pack ~/Photos
pack /media/card -o Photos.albumzip --into 2026/rome --exact"""


def run(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="The folder to pack.")],
    archive: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="ARCHIVE", help="Default: ./SOURCE.albumzip"),
    ] = None,
    quality: Quality = None,
    profile: ProfileName = None,
    lossy_heic: LossyHeic = None,
    lossy_clips: LossyClips = None,
    exact: Exact = False,
    exact_for: ExactFor = None,
    exact_rating: ExactRating = None,
    strategy: StrategyName = Strategy.ALIGNED,
    effort: EffortName = Effort.DEFAULT,
    into: Into = None,
    exclude: Exclude = None,
    exclude_from: ExcludeFrom = None,
    parity: Parity = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say what would be added.")
    ] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    reread: Reread = False,
    as_json: AsJson = False,
) -> None:
    """Add a folder's new and changed files to an archive.

    JPEG photos are coded lossily unless --exact is given. The archive remembers its quality,
    which photos are exact, its excludes and its parity for the next run. Originals are only read.
    """
    with progress_bar("Packing", keeps_work=not dry_run) as progress:
        report = albumzip.pack(
            source,
            archive,
            quality=quality,
            profile=profile,
            lossy_heic=lossy_heic,
            lossy_clips=lossy_clips,
            exact=exact,
            exact_for=exact_for,
            exact_rating=exact_rating,
            strategy=strategy,
            effort=effort,
            jobs=jobs,
            scheduler=scheduler,
            reread=reread,
            into=into,
            exclude=exclusions(exclude, exclude_from),
            parity=parity,
            dry_run=dry_run,
            progress=progress,
        )
    if not dry_run:
        output.finish(report, summary(report), as_json)
    if not as_json:
        for path in report.would_add:
            print(printable(path))
    added = f"{output.counted(report.files, 'file')} ({output.size(report.original_bytes)})"
    unchanged = f"; {report.unchanged:,} unchanged" if report.unchanged else ""
    line = f"Would add {added} to {report.archive}{unchanged}."
    output.finish(report, [line], as_json)
