"""Writes files, folders and links into a folder, and never outside it or over another file."""

from __future__ import annotations

import filecmp
import os
import re
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import BinaryIO, TypeVar

from .errors import ReaderError
from .history import numbered
from .packs import Record

Result = TypeVar("Result")


def local_name(name: str) -> str:
    """Returns a name as this system can write it. On Windows, a backslash would also be unsafe."""
    if sys.platform == "win32":
        name = re.sub(
            r'[\0-\x1f<>:"\\|?*]|[. ]\Z',
            lambda found: chr(ord(found[0]) + (0x2400 if found[0] <= " " else 0xFEE0)),
            name,
        )
        return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?= *(\.|\Z))", r"\1_", name)
    if sys.platform == "darwin":
        return re.sub("[\udc80-\udcff]", lambda found: f"%{ord(found[0]) & 0xFF:02X}", name)
    return os.fsdecode(name.encode("utf-8", "surrogateescape"))


def stamp(place: Path, entry: Record) -> None:
    """Sets the date and the permissions, where the drive can hold them."""
    with suppress(OSError, OverflowError):
        os.utime(place, ns=(entry["mtime_ns"], entry["mtime_ns"]))
        place.chmod(entry["mode"] & 0o777)


class Output:
    """The folder that is being filled."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self.root, self.warn = root, warn
        self.new_folders: set[Path] = set()

    def place(self, path: str) -> Path:
        """Returns where a path belongs, after making the folders above it."""
        names = path.split("/")
        if "\0" in path or any(name in ("", ".", "..") for name in names):
            raise ReaderError("its name leads outside the folder")
        place = self.root / local_name(names[0])
        for name in names[1:]:
            place = self.make_folder(place) / local_name(name)
        return place

    def make_folder(self, place: Path) -> Path:
        """Makes a folder if it is not there. A link is refused, for it could lead anywhere."""
        if not os.path.lexists(place):
            place.mkdir()
            self.new_folders.add(place)
        elif place.is_symlink() or not place.is_dir():
            raise ReaderError(f"{place} is a file or a link, not a folder")
        return place

    def finish_folder(self, path: str, entry: Record) -> None:
        """Gives a new folder its date and permissions, once all its files are in it."""
        if (place := self.place(path)) in self.new_folders:
            stamp(place, entry)

    def write_file(self, path: str, entry: Record, fill: Callable[[BinaryIO], Result]) -> Result:
        """Writes a file, which gets its name only when it is whole and checked."""
        temporary = self.place(path).with_name(f".reader-{secrets.token_hex(6)}.tmp")

        def is_the_same(other: Path) -> bool:
            is_file = other.is_file() and not other.is_symlink()
            return is_file and filecmp.cmp(other, temporary, shallow=False)

        try:
            with temporary.open("xb") as file:
                result = fill(file)
            if place := self.free_place(path, is_the_same):
                stamp(temporary, entry)
                temporary.rename(place)
            return result
        finally:
            temporary.unlink(missing_ok=True)

    def write_link(self, path: str, entry: Record, target: str) -> None:
        """Makes a symbolic link."""
        if place := self.free_place(path, lambda p: p.is_symlink() and os.readlink(p) == target):
            place.symlink_to(target)
            with suppress(OSError, OverflowError, NotImplementedError):
                os.utime(place, ns=(entry["mtime_ns"], entry["mtime_ns"]), follow_symlinks=False)

    def free_place(self, path: str, is_the_same: Callable[[Path], bool]) -> Path | None:
        """Returns the place of a name or a numbered name that is free, or None if it is done."""
        place, numbers = self.place(path), count(1)
        while os.path.lexists(place):
            if is_the_same(place):
                return None
            place = self.place(numbered(path, next(numbers)))
        if place != self.place(path):
            self.warn(f"{path}: something else has this name, so it is written as {place.name}")
        return place
