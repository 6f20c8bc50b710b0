"""Messages and JSON. Only results go to standard output."""

import io
import json
import logging
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import NoReturn

import typer

from albumzip.disk.names import printable
from albumzip.errors import AlbumzipError
from albumzip.reports import ExtractReport, Report
from albumzip.text import size as size


def prepare_streams() -> None:
    """Make the standard streams escape characters that the locale lacks, instead of failing."""
    for stream in (sys.stdin, sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            with suppress(io.UnsupportedOperation):  # input that was already read from
                stream.reconfigure(errors="backslashreplace")


def say(message: str) -> None:
    """Print a message on standard error, with control characters escaped."""
    print(printable(message), file=sys.stderr, flush=True)


def is_terminal() -> bool:
    """Whether a person can be asked a question."""
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


class LogHandler(logging.Handler):
    """Prints the library's messages. A command may rehearse its work, so each is printed once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(message)


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the plural where needed, such as "1,200 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def finish(report: Report, summary: list[str], as_json: bool = False) -> NoReturn:
    """Print the report, and exit with the status that it calls for."""
    print(end="", flush=True)  # so that a table comes before its summary, also in one pipe
    for label, problems in (("warning", report.warnings), ("error", report.failures)):
        for problem in problems:
            say(f"{label}: {problem.path}: {problem.message}")
    for line in summary:
        say(line)
    if as_json:
        print(json.dumps({**asdict(report), "ok": report.ok}, indent=2, default=str))
    raise typer.Exit(0 if report.ok else 1)


def written(report: ExtractReport, folder: Path) -> list[str]:
    """The summary's lines on how many files were written to the folder, and how many were kept."""
    lines = [f"Wrote {counted(report.files, 'file') if report.files else 'nothing'} to {folder}."]
    if report.kept:
        lines.append(f"Kept {counted(report.kept, 'existing file')}; --overwrite replaces them.")
    return lines


def last_resort(archive: Path) -> str:
    """The advice to print for damage that an archive cannot mend from itself."""
    name = shlex.quote(str(archive))
    return (
        f"With another copy, run: albumzip repair {name} --from OTHER_COPY. "
        f"With the originals: albumzip pack SOURCE -o {name} --reread"
    )


def is_standard_output(output: str, as_json: bool) -> bool:
    """Whether the value of -o means standard output. An existing folder called "-" comes first.

    Standard output is refused together with --json, and if it is a terminal.
    """
    if output != "-" or Path(output).is_dir():
        return False
    if as_json:
        raise AlbumzipError("give either -o - or --json, not both")
    if sys.stdout.isatty():
        raise AlbumzipError("-o - does not write to a terminal; send it to a file or a pipe")
    return True


def write_to_stdout(pieces: Iterable[bytes]) -> None:
    sys.stdout.buffer.writelines(pieces)
    sys.stdout.buffer.flush()
