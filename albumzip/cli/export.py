"""albumzip export"""

import albumzip
from albumzip.cli import output
from albumzip.cli.options import ArchivePath, AsJson, Folder, Overwrite


def run(
    archive: ArchivePath, folder: Folder, overwrite: Overwrite = False, as_json: AsJson = False
) -> None:
    """Write standard HEVC streams that need no albumzip.

    Each stream has a JSON file that names its pictures. All other files go under files/.
    """
    with output.progress_bar("Exporting") as progress:
        report = albumzip.open_archive(archive).export(
            folder, overwrite=overwrite, progress=progress
        )
    output.finish(report, output.written(report, folder), as_json)
