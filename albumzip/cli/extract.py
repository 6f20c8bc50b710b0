"""albumzip extract"""

from pathlib import Path
from typing import Annotated

import typer

import albumzip
from albumzip.archive.catalog import Catalog
from albumzip.archive.choice import FileChoice
from albumzip.archive.store import Store
from albumzip.cli import output
from albumzip.cli.options import (
    ArchivePath,
    AsJson,
    IgnoreCase,
    Jobs,
    Output,
    Overwrite,
    Patterns,
    Since,
    Snapshot,
    Until,
)
from albumzip.cli.progress import progress_bar
from albumzip.operations.extract import stream
from albumzip.reports import Report
from albumzip.settings import Format
from albumzip.workers.local import worker_count

EXAMPLES = """\
extract Photos.albumzip -o restored
extract Photos.albumzip 2019/IMG_1.JPG -o - > photo.jpg"""


def run(
    archive: ArchivePath,
    folder: Output,
    patterns: Patterns = None,
    format: Annotated[
        Format,
        typer.Option(
            help="png writes a lossy JPEG's stored pixels as NAME.png, and heic its stored "
            "picture as NAME.heic, where that loses nothing. Android may not open a large one."
        ),
    ] = Format.ORIGINAL,
    overwrite: Overwrite = False,
    version: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="This version instead of the latest.")
    ] = None,
    all_versions: Annotated[
        bool, typer.Option("--all-versions", help="Older versions too, as NAME~N.EXT.")
    ] = False,
    snapshot: Snapshot = None,
    since: Since = None,
    until: Until = None,
    ignore_case: IgnoreCase = False,
    jobs: Jobs = None,
    as_json: AsJson = False,
) -> None:
    """Write files back, with their metadata and dates.

    A restored JPEG is about as large as its original. For small files, see shrink and
    --format heic.
    """
    if output.is_standard_output(folder, as_json):
        catalog = Catalog.read(Store.open(archive))
        choice = FileChoice(
            patterns or (), version, all_versions, snapshot, since, until, ignore_case
        )
        output.write_to_stdout(stream(catalog, choice.one(catalog), format, worker_count(jobs)))
        output.finish(Report(failures=catalog.problems), [])
    with progress_bar("Extracting") as progress:
        report = albumzip.open_archive(archive).extract(
            folder,
            patterns or (),
            format=format,
            overwrite=overwrite,
            version=version,
            all_versions=all_versions,
            snapshot=snapshot,
            since=since,
            until=until,
            ignore_case=ignore_case,
            jobs=jobs,
            progress=progress,
        )
    output.finish(report, output.written(report, Path(folder)), as_json)
