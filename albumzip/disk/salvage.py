"""Reading from a failing drive."""

import os
from contextlib import suppress
from io import FileIO
from pathlib import Path

_CHUNK, _SECTOR = 1 << 20, 4096


def salvaged(path: Path, start: int = 0, length: int | None = None) -> bytes:
    """Read a file, or a range of it, with zeros for the sectors that cannot be read.

    A file that cannot be opened gives no bytes.
    """
    with suppress(OSError), FileIO(path) as file:
        size = os.fstat(file.fileno()).st_size
        end = size if length is None else min(size, start + length)
        return b"".join(_read(file, at, min(_CHUNK, end - at)) for at in range(start, end, _CHUNK))
    return b""


def _read(file: FileIO, start: int, length: int) -> bytes:
    """Read a range at once, or else sector by sector, with zeros for each sector that fails."""
    with suppress(OSError):
        file.seek(start)
        if len(data := file.read(length)) == length:
            return data
    if length <= _SECTOR:
        return bytes(length)
    end = start + length
    return b"".join(_read(file, at, min(_SECTOR, end - at)) for at in range(start, end, _SECTOR))
