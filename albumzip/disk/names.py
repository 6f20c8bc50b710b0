"""File names: which are safe to write, how clashes are numbered, and how they are shown."""

import os
import re
from pathlib import PurePosixPath

from albumzip.errors import AlbumzipError
from albumzip.system import local_path


def is_safe(path: str) -> bool:
    """Whether a path stays inside the folder that its `local_path` is joined to."""
    return "\0" not in path and all(part not in ("", ".", "..") for part in path.split("/"))


def folder_name(text: str | None) -> str:
    """Turn a folder that a user typed into a path of an archive, or raise. "" is the root."""
    parts = [part for part in (text or "").replace(os.sep, "/").split("/") if part not in ("", ".")]
    if parts and not (is_safe(path := "/".join(parts)) and local_path(path) == path):
        raise AlbumzipError(f"{text}: not the name of a folder inside an archive")
    return "/".join(parts)


def unnumbered(path: str) -> str:
    """The path without a version's number: IMG_1~2.JPG becomes IMG_1.JPG."""
    return re.sub(r"~\d+(?=(\.[^./]*)?$)", "", path, count=1)


def numbered(path: str, number: int) -> str:
    """The path with a number before its suffix: IMG_1.JPG becomes IMG_1~2.JPG."""
    suffix = PurePosixPath(path).suffix
    return f"{path.removesuffix(suffix)}~{number}{suffix}"


def printable(text: str) -> str:
    """The text with control characters and stray bytes escaped, safe for a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\u00a0\u202f" else _escaped(c) for c in text)


def _escaped(character: str) -> str:
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) & 0xFF:02x}"
    return ascii(character)[1:-1]
