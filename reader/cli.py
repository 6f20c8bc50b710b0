"""The command: python reader ARCHIVE FOLDER [PATTERN...] [--all-versions] [--list]."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

from .contents import Contents
from .errors import ReaderError, explain
from .history import Version, histories, in_view, named
from .output import Output
from .packs import open_packs


def printable(text: str) -> str:
    """Returns a text with its control characters spelled out, so that a terminal can show it."""
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    encoding = sys.stdout.encoding or "ascii"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def tell(message: str) -> None:
    """Prints a warning or an error."""
    print(printable(message), file=sys.stderr)


def matching(paths: Iterable[str], pattern: str) -> list[str]:
    """Returns the paths that are this file or in this folder, or else those that fit a wildcard."""
    folder = pattern.rstrip("/") + "/"
    found = [path for path in paths if (path + "/").startswith(folder)]
    found = found or [path for path in paths if fnmatchcase(path, pattern)]
    if not found:
        raise ReaderError(f"{pattern}: the archive has no such file")
    return found


def restore(names: dict[str, Version], contents: Contents, output: Output) -> set[str]:
    """Writes all that can be written, and returns the names of the rest."""
    failed = set()

    @contextmanager
    def going_on(name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if name not in failed:
                tell(f"{name}: {explain(error)}")
            failed.add(name)

    # Folders come first and links last, so that neither a file nor a link is in a folder's way.
    folders = [each for each in names.values() if each.content is None and each.link is None]
    for name in names:
        with going_on(name):
            output.place(name)
    for version in folders:
        with going_on(version.path):
            output.make_folder(output.place(version.path))
    for name, version in names.items():
        with going_on(name):
            if version.content:
                fill = partial(contents.write, version.content)
                if failure := output.write_file(name, version.entry, fill):
                    raise ReaderError(f"{explain(failure)}; a lossier copy was written instead")
    for name, version in names.items():
        with going_on(name):
            if version.link is not None:
                output.write_link(name, version.entry, version.link)
    for version in reversed(folders):
        with going_on(version.path):
            output.finish_folder(version.path, version.entry)
    return failed


def parse_arguments(arguments: list[str] | None) -> argparse.Namespace:
    """Reads the command line."""
    parser = argparse.ArgumentParser(
        prog="python3 reader",
        description="Restores the files of an albumzip archive, without albumzip.",
        epilog="The exit status is 1 if a file or a pack could not be read. Files that are "
        "already in FOLDER are never changed.",
    )
    parser.add_argument("archive", metavar="ARCHIVE", type=Path, help="the archive's folder")
    parser.add_argument("folder", metavar="FOLDER", nargs="?", help="where the files go")
    parser.add_argument(
        "patterns", metavar="PATTERN", nargs="*", default=[], help="a file, a folder or a wildcard"
    )
    parser.add_argument("--all-versions", action="store_true", help="include older versions")
    parser.add_argument(
        "--list", action="store_true", help="print the names, and write nothing into FOLDER"
    )
    options = parser.parse_intermixed_args(arguments)
    if not options.folder and not options.list:
        parser.error("give a FOLDER for the files, or --list")
    return options


def run(options: argparse.Namespace) -> bool:
    """Lists or restores the chosen files. Returns whether all went well."""
    packs, problems = open_packs(options.archive)
    for problem in problems:
        tell(problem)
    contents = Contents(packs)
    history = histories(packs, contents)
    if options.patterns:
        paths = {path for pattern in options.patterns for path in matching(history, pattern)}
        history = {path: history[path] for path in sorted(paths)}
    names = named(
        {p: each if options.all_versions else in_view(each) for p, each in history.items()}
    )
    files = [name for name, each in names.items() if each.content or each.link is not None]
    if options.list:
        for name in files:
            print(printable(name))
        return not problems
    tell(f"Files to restore: {len(files)}. A large photo can take minutes.")
    failed = restore(names, contents, Output(Path(options.folder), tell))
    sound = len(set(files) - failed)
    tell(f"Restored into {options.folder} without a fault: {sound} of {len(files)}.")
    return not problems and not failed


def main(arguments: list[str] | None = None) -> int:
    """Runs the command, and returns its exit status."""
    options = parse_arguments(arguments)
    try:
        return 0 if run(options) else 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        return 1
    except Exception as error:
        tell(explain(error))
        return 1
