"""Parameters that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from albumzip.disk.excludes import as_typed, read_patterns
from albumzip.disk.names import printable
from albumzip.errors import AlbumzipError
from albumzip.settings import Effort, Strategy
from albumzip.text import byte_count

ArchivePath = Annotated[
    Path, typer.Argument(metavar="ARCHIVE", help="The archive's folder.", show_default=False)
]
Patterns = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[PATH_OR_GLOB]...",
        help="Files, folders or quoted globs, as list shows them. Default: everything.",
        show_default=False,
    ),
]
Folder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder to write into.")
]
Output = Annotated[
    str,
    typer.Option(
        "--output",
        "-o",
        metavar="DIR",
        help="The folder to write into. For one file, - is standard output.",
    ),
]
Since = Annotated[
    str | None,
    typer.Option(metavar="DATE", help="Taken in or after this: 2019, 2019-07 or 2019-07-31."),
]
Until = Annotated[str | None, typer.Option(metavar="DATE", help="Taken in or before this.")]
IgnoreCase = Annotated[
    bool, typer.Option("--ignore-case", "-i", help="Let *.jpg match IMG_1.JPG too.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that are there.")]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs", "-j", min=1, metavar="N", help="Workers. Default: what cores and memory allow."
    ),
]
Quality = Annotated[
    float | None,
    typer.Option(
        "--quality",
        "-q",
        metavar="SCORE",
        help="Lowest SSIMULACRA 2 score of any photo: 70 is high quality, 80 (the default) "
        "is not noticeable side by side, 90 is visually lossless.",
    ),
]
ProfileName = Annotated[
    str | None,
    typer.Option("--profile", metavar="NAME", help="A profile, or a .toml, in place of --quality."),
]
LossyHeic = Annotated[
    bool | None,
    typer.Option(
        "--lossy-heic/--no-lossy-heic",
        help="Code HEIC photos to the same floor, instead of keeping their bytes.",
        show_default=False,
    ),
]
LossyClips = Annotated[
    bool | None,
    typer.Option(
        "--lossy-clips/--no-lossy-clips",
        help="Code the clips of Live and motion photos again, instead of keeping their bytes.",
        show_default=False,
    ),
]
Exact = Annotated[bool, typer.Option("--exact", help="Keep every byte.")]
ExactFor = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATTERN", help="These photos keep every byte, by gitignore's rules. Repeatable."
    ),
]
ExactRating = Annotated[
    int | None,
    typer.Option(
        metavar="STARS", min=0, max=5, help="Photos with this many stars or more keep every byte."
    ),
]
StrategyName = Annotated[Strategy, typer.Option(help="How photos are coded.")]
EffortName = Annotated[Effort, typer.Option(help="Time against size.")]
Reread = Annotated[
    bool,
    typer.Option("--reread", help="Read files that look unchanged too, and replace damaged data."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, not on this machine."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Exclude = Annotated[
    list[str] | None,
    typer.Option(metavar="PATTERN", help="Leave these out, by gitignore's rules. Repeatable."),
]
ExcludeFrom = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Read such patterns, one a line.")
]
Into = Annotated[
    str | None, typer.Option(metavar="FOLDER", help="The source's folder within the archive.")
]
Snapshot = Annotated[
    str | None, typer.Option(metavar="N|latest", help="The library as that pack saw it.")
]
Parity = Annotated[
    float | None,
    typer.Option(metavar="PERCENT", help="PAR2 data to repair packs with. Default: 1. 0: none."),
]


def exclusions(patterns: list[str] | None, files: list[Path] | None) -> list[str] | None:
    """The patterns of --exclude-from and --exclude, or None if neither flag was given.

    Those of --exclude come last, and so overrule the files.
    """
    if not patterns and not files:
        return None
    return [
        *(line for path in files or () for line in read_patterns(path)),
        *as_typed(patterns or ()),
    ]


def size_option(help: str) -> Any:
    """An option that takes a number of bytes, with or without a unit."""
    return typer.Option(parser=_size, metavar="SIZE", help=help)


def _size(text: str | int) -> int:
    try:
        if count := byte_count(str(text)):
            return count
    except AlbumzipError as error:
        raise typer.BadParameter(printable(str(error))) from error
    raise typer.BadParameter("it must be at least 1 byte")
