"""albumzip shrink"""

from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

import albumzip
from albumzip.cli import output
from albumzip.cli.options import (
    AsJson,
    Exclude,
    ExcludeFrom,
    Jobs,
    LossyHeic,
    Overwrite,
    ProfileName,
    Quality,
    Scheduler,
    exclusions,
    size_option,
)
from albumzip.cli.progress import progress_bar
from albumzip.errors import AlbumzipError

EXAMPLES = """\
shrink ~/Photos -o small
shrink a.jpg -o small.jpg --max-bytes 300k"""


def run(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A JPEG, or a folder.")],
    place: Annotated[
        str,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="A folder; for one photo also a file, or - for standard output.",
        ),
    ],
    quality: Quality = None,
    profile: ProfileName = None,
    lossy_heic: LossyHeic = None,
    max_bytes: Annotated[
        int | None,
        size_option("No file is larger, as in 300k. Alone, it gives the best that fits."),
    ] = None,
    max_side: Annotated[
        int | None, typer.Option(min=1, metavar="PX", help="Scale larger photos down to this.")
    ] = None,
    strip: Annotated[
        bool, typer.Option("--strip", help="Drop all metadata but orientation and colour profile.")
    ] = False,
    overwrite: Overwrite = False,
    exclude: Exclude = None,
    exclude_from: ExcludeFrom = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Write smaller standard JPEGs into another folder.

    This is lossy. Other files are copied, and originals are only read.
    """
    to_stdout = output.is_standard_output(place, as_json)
    if to_stdout and source.is_dir():
        raise AlbumzipError(f"{source}: -o - takes one photo, and this is a folder")
    with (
        TemporaryDirectory() if to_stdout else nullcontext(place) as folder,
        progress_bar("Shrinking") as progress,
    ):
        report = albumzip.shrink(
            source,
            folder,
            quality=quality,
            profile=profile,
            lossy_heic=lossy_heic,
            max_bytes=max_bytes,
            max_side=max_side,
            strip=strip,
            overwrite=overwrite,
            exclude=exclusions(exclude, exclude_from) or (),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        if to_stdout:
            output.write_to_stdout(result.read_bytes() for result in Path(folder).iterdir())
    lines = [] if to_stdout else output.written(report, Path(place))
    if report.results:
        methods = Counter(result.method for result in report.results)
        lines.append(output.saving(report.original_bytes, report.shrunk_bytes))
        lines.append(output.methods(methods.items()))
    if report.lowest_score is not None:
        lines.append(f"Lowest score: {report.lowest_score:g}.")
    output.finish(report, lines, as_json)
