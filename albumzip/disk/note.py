"""The note that `offload` leaves in a source, to say where its files are."""

import os
import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

from albumzip.disk.names import numbered, printable, unnumbered
from albumzip.disk.scan import Found
from albumzip.disk.sync import sync_file, sync_folder

NAME = "Where are my photos.txt"

_UNFINISHED = ".albumzip-note.tmp"
_LONGEST = 1 << 16
_HEAD = """\
albumzip has moved files from this folder into an archive, to free space.
To get them back, into a new folder called "restored", run:

"""
_COMMAND = "    albumzip extract {} -o restored\n"
_TAIL = """
Each line names one archive, or one copy of it. Keep those folders: they hold the files now.
The README.txt in each tells how to get the files back without albumzip.
"""
_NOTE = re.compile(
    f"{re.escape(_HEAD)}((?:{_COMMAND.format('.*')})+){re.escape(_TAIL)}".encode(), re.ASCII
)


def is_note(found: Found) -> bool:
    """Whether a file is a note as albumzip wrote it. One that a user has added to is theirs."""
    if not found.path.endswith((".txt", ".tmp")) or not found.is_file:
        return False
    name = found.path.rpartition("/")[2]
    return name == _UNFINISHED or (unnumbered(name) == NAME and bool(_commands(found.location)))


def has_note(source: Path) -> bool:
    return bool(_commands(_place(source)))


def names_archive(source: Path, archive: Path) -> bool:
    """Whether the source has a note that names this archive."""
    return _command(archive) in _commands(_place(source))


def write_note(source: Path, archives: Iterable[Path]) -> None:
    """Write the source's note, or add archives to those that it names. Raises OSError."""
    path, temporary = _place(source), source / _UNFINISHED
    old = _commands(path)
    if (commands := list(dict.fromkeys([*old, *map(_command, archives)]))) == old:
        return
    try:
        temporary.unlink(missing_ok=True)
        with temporary.open("xb") as file:
            file.writelines([_HEAD.encode(), *commands, _TAIL.encode()])
            sync_file(file)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_folder(source)


def _place(source: Path) -> Path:
    """The path of the source's note. It has a number if a user's file has the plain name."""
    for path in sorted(source.glob(NAME.replace(".", "*."))):
        if unnumbered(path.name) == NAME and _commands(path):
            return path
    names = chain([NAME], (numbered(NAME, number) for number in count(1)))
    return next(source / name for name in names if not os.path.lexists(source / name))


def _command(archive: Path) -> bytes:
    return _COMMAND.format(shlex.quote(printable(str(archive.resolve())))).encode()


def _commands(path: Path | str) -> list[bytes]:
    """The lines of a note that name archives. Empty if the file is absent, or is no note."""
    with suppress(OSError):
        if os.path.isfile(path) and not os.path.islink(path):
            with open(path, "rb") as file:
                match = _NOTE.fullmatch(file.read(_LONGEST))
            return match[1].splitlines(keepends=True) if match else []
    return []
