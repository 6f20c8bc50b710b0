"""albumzip mount"""

from pathlib import Path
from typing import Annotated

import typer

from albumzip.cli import output
from albumzip.cli.options import ArchivePath, Jobs, Snapshot
from albumzip.workers.local import worker_count

EXAMPLES = "mount Photos.albumzip ~/Library --snapshot latest"


def run(
    archive: ArchivePath,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An empty folder, or a new one.")],
    snapshot: Snapshot = None,
    allow_other: Annotated[
        bool, typer.Option("--allow-other", help="Let other users and containers read it.")
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Show an archive as a read-only folder, until Ctrl-C.

    Names, dates and bytes are those that extract would write.
    """
    from albumzip.mount.mounting import mount

    def announce() -> None:
        output.say(f"Mounted {archive} on {folder}. Ctrl-C unmounts it.")

    if not mount(archive, folder, snapshot, allow_other, worker_count(jobs), announce):
        output.say("Not everything could be read; albumzip verify tells what can be done.")
        raise typer.Exit(1)
