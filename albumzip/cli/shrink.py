"""albumzip shrink"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

import albumzip
from albumzip import profiles
from albumzip.cli import output, words
from albumzip.cli.options import (
    AsJson,
    Exclude,
    ExcludeFrom,
    Jobs,
    LossyClips,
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
from albumzip.photo.kinds import kind_of
from albumzip.reports import ShrunkFile
from albumzip.settings import Floor, Metric

EXAMPLES = """\
shrink ~/Photos -o small
shrink a.jpg -o small.jpg --max-bytes 300k"""

_NOT_LOSSY = {"lossless": "with the same pixels", "copied": "copied"}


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
    lossy_clips: LossyClips = None,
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
        progress_bar("Shrinking", keeps_work=not to_stdout) as progress,
    ):
        report = albumzip.shrink(
            source,
            folder,
            quality=quality,
            profile=profile,
            lossy_heic=lossy_heic,
            lossy_clips=lossy_clips,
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
    lines[1:1] = [f"  {line}" for line in _kinds(report.results)]
    if report.original_bytes:
        lines.append(words.saving(report.original_bytes, report.shrunk_bytes))
    if report.lowest_score is not None:
        floor = profiles.resolve(quality, profile).floor or Floor()
        lines.append(_lowest_score(report.lowest_score, floor.metric))
    output.finish(report, lines, as_json)


def _kinds(results: list[ShrunkFile]) -> Iterator[str]:
    """A line for each kind of file and what was done to it, the largest first."""
    groups: dict[tuple[str, str], list[ShrunkFile]] = defaultdict(list)
    for result in results:
        groups[kind_of(result.path), _NOT_LOSSY.get(result.method, words.LOSSY)].append(result)
    sizes = {key: sum(each.original_bytes for each in group) for key, group in groups.items()}
    for (kind, how), before in sorted(sizes.items(), key=lambda pair: -pair[1]):
        count, after = len(groups[kind, how]), sum(each.shrunk_bytes for each in groups[kind, how])
        if how == "copied" and after == before:
            yield f"{words.of_kind(count, kind)} ({output.size(before)}): copied unchanged."
        else:
            yield words.kind_line(kind, count, before, after, how)


def _lowest_score(score: float, metric: Metric) -> str:
    """A sentence that gives the lowest score, which `shrink` reports in its floor's own metric."""
    if metric == Metric.SSIMULACRA2:
        return words.lowest_score(score)
    return f"The lowest {metric} score is {score:g}, where 1 means no difference."
