"""albumzip repair"""

from pathlib import Path
from typing import Annotated

import typer

import albumzip
from albumzip.cli import output
from albumzip.cli.options import ArchivePath, AsJson, Parity
from albumzip.cli.progress import progress_bar

EXAMPLES = "repair Photos.albumzip --from /mnt/second/Photos.albumzip"


def run(
    archive: ArchivePath,
    other: Annotated[
        Path | None,
        typer.Option("--from", metavar="OTHER_COPY", help="Another copy of it. It is only read."),
    ] = None,
    parity: Parity = None,
    as_json: AsJson = False,
) -> None:
    """Mend damaged or missing packs, and add parity that is missing.

    A pack is replaced only by the very bytes that it was written with.
    """
    with progress_bar("Repairing") as progress:
        report = albumzip.open_archive(archive).repair(other, parity=parity, progress=progress)
    lines = [f"Mended {output.counted(report.files, 'pack') if report.files else 'nothing'}."]
    if report.protected:
        lines.append(f"Wrote repair data (parity) for {output.counted(report.protected, 'pack')}.")
    if not report.ok:
        lines.append(f"Damage is left. {output.last_resort(archive)}")
    output.finish(report, lines, as_json)
