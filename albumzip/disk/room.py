"""The free space of drives."""

import shutil
from pathlib import Path

from albumzip.errors import AlbumzipError
from albumzip.text import size


def free_bytes(path: Path) -> int | None:
    """The bytes that can be written at a path, which need not exist yet.

    It is None where the drive does not tell, as some network and FUSE drives do not.
    """
    try:
        usage = shutil.disk_usage(_existing(path))
    except OSError:
        return None
    return usage.free if usage.total else None


def has_room(path: Path, needed: float) -> bool:
    """Whether so many bytes fit at a path. Where the drive does not tell, they are taken to."""
    free = free_bytes(path)
    return free is None or needed <= free


def require_room(path: Path, needed: int, advice: str) -> None:
    """Raise AlbumzipError if the drive of a path has fewer than `needed` bytes free.

    `needed` should be the least that the work can take, so that nothing that fits is refused.
    """
    if not has_room(path, needed):
        raise AlbumzipError(
            f"{path}: not enough room: at least {size(needed)} is needed, and its drive has "
            f"{size(free_bytes(path) or 0)} free. {advice}"
        )


def on_same_drive(a: Path, b: Path) -> bool:
    """Whether two paths, which need not exist yet, lie in one file system."""
    return _existing(a).stat().st_dev == _existing(b).stat().st_dev


def _existing(path: Path) -> Path:
    """The path with its links resolved if it exists, or else the nearest folder above it."""
    path = path.resolve()
    return next((each for each in (path, *path.parents) if each.exists()), path)
