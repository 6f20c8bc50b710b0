"""albumzip remove"""

from typing import Annotated

import typer

import albumzip
from albumzip.cli import output
from albumzip.cli.options import ArchivePath, Yes
from albumzip.errors import AlbumzipError

EXAMPLES = "remove Photos.albumzip '*.tmp' --dry-run"

_MOST_SHOWN = 20


def run(
    archive: ArchivePath,
    patterns: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Files, folders or quoted globs.")
    ],
    version: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="This version instead of all.")
    ] = None,
    yes: Yes = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
) -> None:
    """Take files out of an archive, and out of all its snapshots.

    On a terminal, it shows what would go and asks first.
    """
    opened = albumzip.open_archive(archive)
    if dry_run or (not yes and output.is_terminal()):
        files = opened.remove(patterns, version=version, dry_run=True)
        shown = files if dry_run else files[:_MOST_SHOWN]
        _list("would remove", shown)
        if len(shown) < len(files):
            output.say(f"... and {len(files) - len(shown):,} more; --dry-run lists them all")
        size = output.size(sum(info.original_bytes for info in files))
        amount = f"{output.counted(len(files), 'file')} ({size})"
        if dry_run:
            return output.say(f"Would remove {amount}.")
        if not typer.confirm(f"Remove {amount} for good?", err=True):
            raise AlbumzipError("nothing was removed")
        if albumzip.open_archive(archive).remove(patterns, version=version, dry_run=True) != files:
            raise AlbumzipError(f"{archive}: it has changed meanwhile; nothing was removed")
    removed = opened.remove(patterns, version=version)
    _list("removed", removed)
    for problem in opened.problems:
        output.say(f"warning: {problem.path}: {problem.message}")
    output.say(f"Removed {output.counted(len(removed), 'file')}. Run compact to free the space.")
    output.say("Another copy of the archive keeps what was removed until you run sync.")


def _list(verb: str, files: list[albumzip.FileInfo]) -> None:
    """Print a line for each file, starting with the verb."""
    for info in files:
        output.say(f"{verb}: {info.path} (version {info.version})")
