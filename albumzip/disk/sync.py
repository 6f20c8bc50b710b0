"""Making what was written survive a loss of power."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from albumzip.system import drop_cached, flush

UNFINISHED = ".tmp"


def sync_file(file: BinaryIO) -> None:
    """Flush an open file to the drive."""
    file.flush()
    flush(file.fileno())


def sync_and_forget(path: Path) -> None:
    """Flush a file that any program may have written, and have it read from the drive next time."""
    with path.open("r+b" if os.name == "nt" else "rb") as file:  # Windows flushes only for writers
        flush(file.fileno())
        drop_cached(file.fileno())


def sync_folder(path: Path) -> None:
    """Flush a folder's list of names to the drive, where the system can do that."""
    with suppress(OSError):  # Windows and some network file systems cannot
        descriptor = os.open(path, os.O_RDONLY)
        try:
            flush(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def scratch_file(folder: Path) -> Iterator[Path]:
    """Yield an unused path in the folder. A file that is still there afterwards is deleted."""
    temporary = folder / f"{secrets.token_hex(8)}{UNFINISHED}"
    try:
        yield temporary
    finally:
        temporary.unlink(missing_ok=True)


def put(path: Path, data: bytes) -> None:
    """Write a file durably, whole or not at all.

    The data must read back before it replaces a file.
    """
    with scratch_file(path.parent) as temporary:
        with temporary.open("xb") as file:
            file.write(data)
            sync_file(file)
        if temporary.read_bytes() != data:
            raise OSError(f"{path.name} does not read back")
        temporary.replace(path)
    sync_folder(path.parent)
