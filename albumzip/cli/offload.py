"""albumzip offload"""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated

import typer

import albumzip
from albumzip.cli import output, words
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
    Until,
    Yes,
    exclusions,
)
from albumzip.cli.progress import progress_bar
from albumzip.cli.summary import summary
from albumzip.disk import note
from albumzip.disk.names import printable
from albumzip.errors import AlbumzipError
from albumzip.operations.offload.places import is_archive
from albumzip.settings import Effort, Metric, Strategy

EXAMPLES = """\
offload ~/Photos -o ~/Photos.albumzip --copy /mnt/usb/Photos.albumzip
offload ~/Photos -o ~/Photos.albumzip --single-copy --until 2022 --dry-run"""

_MOST_REASONS = 8


def run(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="The folder to free.")],
    archive: Annotated[
        Path, typer.Option("--output", "-o", metavar="ARCHIVE", help="The archive. It may be new.")
    ],
    copies: Annotated[
        list[Path] | None,
        typer.Option("--copy", metavar="OTHER", help="A copy of it on another drive. Repeatable."),
    ] = None,
    single_copy: Annotated[
        bool, typer.Option("--single-copy", help="Accept that the archive is the only copy.")
    ] = False,
    until: Until = None,
    yes: Yes = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only say what would be deleted.")
    ] = False,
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
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    reread: Reread = False,
    as_json: AsJson = False,
) -> None:
    """Pack a folder, and delete each original once it is proved.

    A file is deleted only after it has been rebuilt from the archive and from every copy. It works
    in rounds, so a nearly full disk can hold its own archive. JPEG photos are coded lossily unless
    --exact is given. On a terminal it asks first; elsewhere it needs --yes.
    """
    shown: list[albumzip.Problem] = []

    def confirm(expected: albumzip.OffloadReport) -> bool:
        shown.extend(expected.warnings)
        for problem in shown:
            output.say(f"warning: {problem.path}: {problem.message}")
        if not expected.deleted:
            return True
        for line in _forecast(expected, source, "will"):
            output.say(line)
        if not yes and not output.is_terminal():
            raise AlbumzipError("nothing was packed or deleted; without a terminal, add --yes")
        return yes or _agrees(len(expected.deleted))

    with ExitStack() as stack:
        # The bar starts with the first progress, so that it does not cover the question.
        bar = cache(lambda: stack.enter_context(progress_bar("Offloading", in_bytes=False)))
        report = albumzip.offload(
            source,
            archive,
            copies=copies or (),
            single_copy=single_copy,
            until=until,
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
            confirm=confirm,
            progress=lambda done, total: bar()(done, total),
        )
    if not as_json:
        report = replace(report, warnings=[each for each in report.warnings if each not in shown])
        for path in report.deleted if dry_run else ():
            print(printable(path))
    lines = _forecast(report, source, "would") if dry_run else _outcome(report, source)
    output.finish(report, list(lines), as_json)


def _agrees(count: int) -> bool:
    """Ask the user. Ctrl-C and the end of the input mean no."""
    try:
        return typer.confirm(f"Pack and delete {output.counted(count, 'file')}?", err=True)
    except typer.Abort:
        return False


def _forecast(expected: albumzip.OffloadReport, source: Path, verb: str) -> Iterator[str]:
    """The lines that tell what a run will, or would, do."""
    count, lossy = len(expected.deleted), expected.lossy
    files = f"{output.counted(count, 'file')} ({output.size(expected.deleted_bytes)})"
    freed = output.size(expected.freed_bytes)
    yield f"This {verb} delete {files} from {source}, and free about {freed}."
    if lossy:
        photos = output.counted(lossy, "photo")
        settings = expected.settings
        is_scored = settings and settings.quality and settings.metric == Metric.SSIMULACRA2
        looks = f": {words.looks(settings.quality or 0)}" if settings and is_scored else ""
        yield f"Up to {photos} {verb} come back lossy, with other bytes{looks}."
    if count > lossy:
        which = f"The other {output.counted(count - lossy, 'file')}" if lossy else "All of them"
        yield f"{which} {verb} come back byte for byte."
    if count and not is_archive(expected.archive):
        yield f"{expected.archive} {verb} be a new archive."
    if count and not expected.copies:
        yield f"{expected.archive} {verb} be the only copy."
    yield from _kept(expected)


def _outcome(report: albumzip.OffloadReport, source: Path) -> Iterator[str]:
    """The lines that tell what a run did."""
    if report.files:
        yield from summary(replace(report, failures=[]))
    if report.deleted:
        places = " and ".join(map(str, (report.archive, *report.copies)))
        yield (
            f"Deleted {output.counted(len(report.deleted), 'original')} from {source}, and freed "
            f"{output.size(report.freed_bytes)}. Each was first rebuilt from {places}."
        )
        yield f'The file "{note.NAME}" there says how to get them back.'
    else:
        yield f"Deleted nothing from {source}."
    yield from _kept(report)


def _kept(report: albumzip.OffloadReport) -> Iterator[str]:
    """The lines on what stays in the source, by reason, with one example of each."""
    failed = set(report.failures)
    kept = [(p.path, "see the error above" if p in failed else p.message) for p in report.kept]
    counts, examples = Counter(why for _, why in kept), {why: path for path, why in kept[::-1]}
    if kept:
        yield "These stay:"
    for why, count in counts.most_common(_MOST_REASONS):
        more = f" and {count - 1:,} more" if count > 1 else ""
        yield f"  {examples[why]}{more}: {why}"
    if len(counts) > _MOST_REASONS:
        yield "  ... and others; --json lists them all"
