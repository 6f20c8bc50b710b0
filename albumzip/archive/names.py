"""File names: as stored in manifests, as matched by patterns, and as shown to people."""

import os
import re
import unicodedata
from collections.abc import Collection, Iterable
from fnmatch import translate
from urllib.parse import unquote_to_bytes

from albumzip.errors import AlbumzipError

_NEEDS_QUOTING = re.compile("[%\udc80-\udcff]")


def to_stored(name: str) -> str:
    """Valid Unicode for any name: % and bytes that are not UTF-8 become %XX."""
    text = os.fsencode(name).decode("utf-8", "surrogateescape")
    return _NEEDS_QUOTING.sub(lambda match: f"%{ord(match[0]) & 0xFF:02X}", text)


def from_stored(text: str) -> str:
    if text.isascii() and "%" not in text:
        return text
    raw = unquote_to_bytes(text)
    try:
        return os.fsdecode(raw)
    except UnicodeDecodeError:  # Windows has no way to spell these bytes
        return text


def is_safe(path: str) -> bool:
    """Whether a path stays inside the folder that it is joined to."""
    forbidden = "\0\\:" if os.name == "nt" else "\0"
    return not any(character in path for character in forbidden) and all(
        part not in ("", ".", "..") for part in path.split("/")
    )


def select(paths: Collection[str], patterns: Iterable[str]) -> set[str]:
    """The paths that the patterns name. A pattern that names none is an error.

    A pattern is a path or a folder. Only if there is none of that name is it a glob.
    """
    chosen: set[str] = set()
    for pattern in patterns:
        name = pattern.replace(os.sep, "/").removeprefix("./").rstrip("/")
        found = {path for path in paths if path == name or path.startswith(f"{name}/")}
        if not found:
            glob = re.compile(translate(unicodedata.normalize("NFC", name)))
            found = {path for path in paths if glob.match(unicodedata.normalize("NFC", path))}
        if not found:
            raise AlbumzipError(f"{pattern}: nothing in the archive matches")
        chosen |= found
    return chosen


def printable(text: str) -> str:
    """The text with control characters and stray bytes spelled out, safe for a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() or c in "\u00a0\u202f" else _spelled(c) for c in text)


def _spelled(character: str) -> str:
    if "\udc80" <= character <= "\udcff":
        return f"\\x{ord(character) & 0xFF:02x}"
    return ascii(character)[1:-1]
