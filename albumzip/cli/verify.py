"""albumzip verify"""

import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import albumzip
from albumzip.cli import output, words
from albumzip.cli.options import (
    ArchivePath,
    AsJson,
    Exclude,
    ExcludeFrom,
    Into,
    Jobs,
    Patterns,
    Scheduler,
    exclusions,
)
from albumzip.cli.progress import progress_bar
from albumzip.errors import AlbumzipError

EXAMPLES = "verify Photos.albumzip --against ~/Photos"


def run(
    archive: ArchivePath,
    patterns: Patterns = None,
    against: Annotated[
        Path | None,
        typer.Option(metavar="SOURCE", help="Also check that it holds every file of this folder."),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Check every stored byte. Decode only what may be damaged."),
    ] = False,
    sample: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="As --quick, and decode a random share, such as 5%."),
    ] = None,
    into: Into = None,
    exclude: Exclude = None,
    exclude_from: ExcludeFrom = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Decode everything and check it against its hashes."""
    with progress_bar("Verifying", keeps_work=False) as progress:
        report = albumzip.open_archive(archive).verify(
            against,
            into=into,
            exclude=exclusions(exclude, exclude_from),
            quick=quick,
            sample=None if sample is None else _percentage(sample),
            patterns=patterns or (),
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    lines = [_undamaged(report)]
    if not report.ok:
        advice = f" Do not delete {against}." if against else ""
        lines.append(f"Found {output.counted(len(report.failures), 'problem')}.{advice}")
    elif against and (report.files or report.excluded):
        caveat = " The lossy ones cannot be restored byte for byte." if report.lossy else ""
        verdict = f"The archive holds every file of {against}."
        if report.excluded:
            verdict = (
                f"Not checked: {output.counted(report.excluded, 'file')} that you excluded, which "
                f"deleting {against} may lose. The archive holds the rest."
            )
        lines.append(verdict + caveat)
    output.finish(report, [*lines, *_advice(report, archive), _which_check(report)], as_json)


def _undamaged(report: albumzip.VerifyReport) -> str:
    """The first line, which says how many files passed, and how they come back."""
    if not report.files:
        return "There is no file to check." if report.ok else "No undamaged file was found."
    passed = "1 file is" if report.files == 1 else f"{report.files:,} files are"
    if report.lossy in (0, report.files):
        return f"{passed} undamaged, and stored {'with loss' if report.lossy else words.EXACT}."
    return f"{passed} undamaged: {words.how_kept(report.files, report.lossy)}."


def _percentage(text: str) -> float:
    """The number in a share such as "5%" or "5"."""
    try:
        return float(text.strip().removesuffix("%"))
    except ValueError:
        raise AlbumzipError(f"{text}: not a share; write it as in --sample 5%") from None


def _which_check(report: albumzip.VerifyReport) -> str:
    """The last line, which says how much the result proves."""
    stored, decoded = "every stored byte was checked", output.counted(report.decoded, "file")
    return {
        "full": f"This was a full check: {stored}, and all files were decoded.",
        "quick": f"This was a quick check: {stored}, but undamaged files were not decoded.",
        "sample": f"This was a check by sample: {stored}, and it decoded {decoded}.",
        "files": f"This check decoded only {decoded}, and did not read the rest.",
    }[report.check]


def _advice(report: albumzip.VerifyReport, archive: Path) -> Iterator[str]:
    """The lines that tell a user how to repair the damage that was found, or to add parity."""
    command = f"albumzip repair {shlex.quote(str(archive))}"
    if report.repairable:
        yield f"{'Some of the' if report.unrepairable else 'The'} damage can be repaired: {command}"
    elif report.unprotected and not report.unrepairable:
        packs = output.counted(report.unprotected, "pack")
        yield f"There is no repair data (parity) for {packs}. To add it: {command}"
    if report.unrepairable:
        what = "The rest" if report.repairable else "The damage"
        yield f"{what} cannot be repaired from this archive alone. {output.last_resort(archive)}"
