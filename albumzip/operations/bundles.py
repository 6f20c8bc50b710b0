"""Noticing a source whose photos are still inside ZIP files, as Google Takeout delivers them."""

from collections.abc import Iterable
from pathlib import Path

from albumzip.disk.scan import Found
from albumzip.reports import Problem

_SUFFIXES = (".zip", ".tgz", ".tar", ".tar.gz", ".tar.bz2", ".tar.xz", ".7z", ".rar")


def unpack_hint(source: Path, files: Iterable[Found]) -> Problem | None:
    """The advice to unpack first, if most of the source's bytes are in ZIP files or the like."""
    total = bundled = 0
    for found in files:
        total += found.size
        bundled += found.size if found.path.lower().endswith(_SUFFIXES) else 0
    if 2 * bundled <= total:
        return None
    message = (
        f"{bundled / total:.0%} of it is ZIP files or the like, and photos inside those are not "
        "made smaller. Unpack them first, and pack the folders that come out"
    )
    return Problem(str(source), message)
