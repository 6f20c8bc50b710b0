"""albumzip sync"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import albumzip
from albumzip.cli import output
from albumzip.cli.options import ArchivePath, AsJson, Yes
from albumzip.cli.progress import progress_bar
from albumzip.errors import AlbumzipError

EXAMPLES = "sync Photos.albumzip /mnt/second/Photos.albumzip"

_MOST_SHOWN = 20


def run(
    archive: ArchivePath,
    other: Annotated[
        Path, typer.Argument(metavar="OTHER", help="The other copy. It may be a new folder.")
    ],
    yes: Yes = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would change.")] = False,
    create: Annotated[
        bool, typer.Option("--create", help="Make OTHER even if its drive seems to be missing.")
    ] = False,
    merge_unrelated: Annotated[
        bool, typer.Option("--merge-unrelated", help="Merge two archives that are not copies.")
    ] = False,
    reread: Annotated[
        bool, typer.Option("--reread", help="Check every pack of both copies for damage.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Make two copies of an archive hold the same files.

    Each gets what was added to the other and loses what was removed from it, and damage in one
    is mended from the other. On a terminal, it asks before it removes a file.
    """

    opened = albumzip.open_archive(archive)
    sync = partial(
        opened.sync, other, create=create, merge_unrelated=merge_unrelated, reread=reread
    )
    agreed = None
    if not dry_run and not yes and output.is_terminal():
        agreed = _ask(sync(dry_run=True, reread=False), archive, other)

    def confirm(report: albumzip.SyncReport) -> bool:
        if agreed is None and report.last_copies and not yes:
            _warn(report)
            raise AlbumzipError("nothing was copied or removed; extract them first, or use --yes")
        if agreed is None:
            for line in _removals(report, archive, other, "removing", None):
                output.say(line)
        elif agreed != (report.removed_from_archive, report.removed_from_other):
            raise AlbumzipError("a copy has changed meanwhile; run sync again")
        return True

    with progress_bar("Copying", keeps_work=not dry_run) as progress:
        report = sync(dry_run=dry_run, confirm=confirm, progress=progress)
    lines = list(_removals(report, archive, other, "would remove", None)) if dry_run else []
    output.finish(report, [*lines, *_summary(report, archive, other, dry_run)], as_json)


def _ask(plan: albumzip.SyncReport, archive: Path, other: Path) -> tuple[list[str], list[str]]:
    """Show what would be removed from each copy, and return it if the user agrees."""
    for line in _removals(plan, archive, other, "would remove", _MOST_SHOWN):
        output.say(line)
    if count := len(plan.removed_from_archive) + len(plan.removed_from_other):
        _warn(plan)
    question = f"Remove {output.counted(count, 'file')} for good, as was done in the other copy?"
    if count and not typer.confirm(question, err=True):
        raise AlbumzipError("nothing was copied or removed")
    return plan.removed_from_archive, plan.removed_from_other


def _warn(report: albumzip.SyncReport) -> None:
    for problem in report.warnings:
        output.say(f"warning: {problem.path}: {problem.message}")


def _removals(
    report: albumzip.SyncReport, archive: Path, other: Path, verb: str, most: int | None
) -> Iterator[str]:
    for root, paths in ((archive, report.removed_from_archive), (other, report.removed_from_other)):
        yield from (f"{verb} from {root}: {path}" for path in paths[:most])
        if most and len(paths) > most:
            yield f"... and {len(paths) - most:,} more; --dry-run lists them all"


def _summary(
    report: albumzip.SyncReport, archive: Path, other: Path, dry_run: bool
) -> Iterator[str]:
    added, removed = ("Would add", "Would remove") if dry_run else ("Added", "Removed")
    for root, gained, lost in (
        (archive, report.added_to_archive, report.removed_from_archive),
        (other, report.added_to_other, report.removed_from_other),
    ):
        if gained:
            yield f"{added} {output.counted(gained, 'file')} to {root}."
        if lost:
            yield f"{removed} {output.counted(len(lost), 'file')} from {root}."
    if report.copied_bytes:
        yield f"{'Would copy' if dry_run else 'Copied'} {output.size(report.copied_bytes)}."
    if report.mended:
        yield f"Mended {output.counted(report.mended, 'damaged pack')}."
    if report.freed_bytes:
        yield f"Freed {output.size(report.freed_bytes)}."
    if not report.ok:
        yield "The copies are not both whole. Keep your originals, and run albumzip verify on each."
    elif not dry_run or not report.copied_bytes:
        yield f"Both copies hold the same {output.counted(report.files, 'file')}."
