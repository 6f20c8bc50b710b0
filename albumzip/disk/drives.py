"""Detecting a path that leads onto a drive which is not mounted."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# Systems mount removable and network drives under these folders.
_MOUNT_FOLDERS = tuple(map(Path, ("/mnt", "/media", "/run/media", "/Volumes")))
_FSTAB = Path("/etc/fstab")


def unmounted_drive(path: Path) -> Path | None:
    """The empty mount point that a path lies under, if it seems to lie under one.

    Writing there would fill the system's own disk, and the files would vanish behind the drive.
    """
    path = path.resolve()
    folders = [*reversed(path.parents), path]
    listed = set(_listed_mount_points())
    for folder in folders:
        if folder in listed and not os.path.ismount(folder):
            return folder
    for top in _MOUNT_FOLDERS:
        if top in path.parents:
            below = folders[folders.index(top) :]
            # /run/media itself is often a mount in memory, and no place for photos.
            if not any(map(os.path.ismount, below if top.name == "mnt" else below[1:])):
                return below[-2]
    return None


def _listed_mount_points() -> Iterator[Path]:
    with suppress(OSError):
        for line in _FSTAB.read_text("utf-8", "replace").splitlines():
            fields = line.split()
            if len(fields) > 1 and not fields[0].startswith("#") and fields[1].startswith("/"):
                yield Path(fields[1].replace("\\040", " "))
