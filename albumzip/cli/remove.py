"""albumzip remove"""

from typing import Annotated

import typer

import albumzip
from albumzip.cli import output
from albumzip.cli.options import ArchivePath


def run(
    archive: ArchivePath,
    patterns: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Files, folders or quoted globs.")
    ],
    version: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="This version instead of all.")
    ] = None,
) -> None:
    """Take files out of an archive.

    To see beforehand what the paths match, give them to list.
    """
    removed = albumzip.open_archive(archive).remove(patterns, version=version)
    for info in removed:
        output.say(f"removed: {info.path} (version {info.version})")
    output.say(f"Removed {output.counted(len(removed), 'file')}. Run compact to free the space.")
