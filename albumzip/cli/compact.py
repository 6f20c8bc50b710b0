"""albumzip compact"""

from typing import Annotated

import typer

import albumzip
from albumzip.cli import output
from albumzip.cli.options import ArchivePath, AsJson, Jobs
from albumzip.cli.progress import progress_bar

EXAMPLES = "compact Photos.albumzip"


def run(
    archive: ArchivePath,
    accept_loss: Annotated[
        bool,
        typer.Option(
            "--accept-loss", help="Give missing packs up for good, with all that only they needed."
        ),
    ] = False,
    now: Annotated[
        bool, typer.Option("--now", help="Free old packs at once, though a mirror may need them.")
    ] = False,
    upgrade: Annotated[
        bool, typer.Option("--upgrade", help="Code Lepton data again, so any computer can read it.")
    ] = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Free the space of removed and superseded data.

    Nothing is deleted until every file that it touches has been rebuilt without it. While a pack
    is missing or unreadable, nothing is dropped.
    """
    with progress_bar("Compacting") as progress:
        report = albumzip.open_archive(archive).compact(
            accept_loss=accept_loss, now=now, upgrade=upgrade, jobs=jobs, progress=progress
        )
    lines = [f"Freed {output.size(report.freed_bytes) if report.freed_bytes else 'nothing'}."]
    if report.set_aside_bytes:
        lines.append(f"{output.size(report.set_aside_bytes)} of old packs are set aside.")
    output.finish(report, lines, as_json)
