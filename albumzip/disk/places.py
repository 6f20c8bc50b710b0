"""Comparing paths by the place they name.

Some drives ignore case, and some have no inode numbers.
"""

import os
import unicodedata
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path


def same_place(a: Path, b: Path) -> bool:
    """Whether two paths name the same file or folder. False if either does not exist."""
    try:
        first, second = a.stat(), b.stat()
    except OSError:
        return False
    if first.st_ino and second.st_ino:
        return os.path.samestat(first, second)
    a, b = a.resolve(), b.resolve()
    return _folded(str(a)) == _folded(str(b)) and _as_listed(a) == _as_listed(b)


def is_within(path: Path, folder: Path) -> bool:
    """Whether the path is the folder or lies under it. Neither needs to exist yet."""
    path = path.resolve()
    return path.is_relative_to(folder.resolve()) or any(
        same_place(above, folder) for above in (path, *path.parents)
    )


def identity(location: Path) -> Hashable:
    """A value that is equal for all names of one file.

    Without inode numbers, it is equal for all names that differ only in case or Unicode form.
    """
    status = location.lstat()
    return (status.st_dev, status.st_ino) if status.st_ino else _folded(str(location))


def _folded(name: str) -> str:
    """The name in a form that ignores case and Unicode normalization."""
    return unicodedata.normalize("NFC", name).casefold()


def _as_listed(path: Path) -> Path:
    """The path with each name in the case and Unicode form in which its folder lists it."""
    if path.parent == path:
        return path
    folder, name = _as_listed(path.parent), path.name
    with suppress(OSError):
        if name not in (listed := os.listdir(folder)):
            name = next((each for each in listed if _folded(each) == _folded(name)), name)
    return folder / name
