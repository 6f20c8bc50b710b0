"""Whether a target folder has room for the files that are to be extracted into it."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from albumzip.archive.catalog import Catalog
from albumzip.archive.history import Version
from albumzip.archive.packreader import StoredContent
from albumzip.disk.names import is_safe
from albumzip.disk.room import has_room, on_same_drive, require_room
from albumzip.disk.target import Target
from albumzip.settings import Format
from albumzip.system import local_path

_ADVICE = (
    "Restored files can be as large as their originals. "
    "Free some space, name a folder on another drive, or ask for fewer files."
)
_EXPORT_ADVICE = "Free some space, or name a folder on another drive."


def require_room_to_extract(
    catalog: Catalog, names: Mapping[Version, str], target: Target, format: Format, prefix: str
) -> None:
    """Raise AlbumzipError if the versions plainly do not fit under these names in the target."""
    needed = _needed(catalog, names, target, format, prefix)
    require_room(target.root, needed, _ADVICE)


def require_room_to_export(
    catalog: Catalog, names: Mapping[Version, str], target: Target, prefix: str, streams: int
) -> None:
    """Raise AlbumzipError if these files, and `streams` bytes of HEVC, plainly do not fit."""
    root = target.root
    if any(root.glob("group-*.hevc")):  # an earlier export, whose streams stay or are replaced
        streams = 0
    needed = _needed(catalog, names, target, Format.ORIGINAL, prefix, streams)
    require_room(root, needed, _EXPORT_ADVICE)


def _needed(
    catalog: Catalog,
    names: Mapping[Version, str],
    target: Target,
    format: Format,
    prefix: str,
    besides: int = 0,
) -> int:
    """The least by which the files, and `besides` more bytes, fill the target's drive.

    If all would fit into an empty folder, the target is not looked at, and that size is returned.
    """
    root, overwrite = target.root, target.overwrite
    files = [
        (prefix + version.path, prefix + name, *_least_size(stored, format))
        for version, name in names.items()
        if (stored := catalog.best(version.entry.content)) and is_safe(name)
    ]
    total = besides + sum(size for _, _, size, _ in files)
    if has_room(root, total):
        return total
    is_on_drive = cache(lambda folder: on_same_drive(folder, root))
    needed = besides
    for path, name, size, suffix in files:
        with suppress(OSError, ValueError):  # such a name fails on its own, and takes no room
            places = {root / local_path(each) for each in (name, name + suffix)}
            if not is_on_drive((root / local_path(name)).parent):
                continue
            if overwrite:
                needed += size - sum(map(_size_at, places))
            elif not any(map(os.path.lexists, (*places, root / local_path(path)))):
                needed += size
    return needed


def _least_size(stored: StoredContent, format: Format) -> tuple[int, str]:
    """The least that a file takes when it is written, and the suffix that it may get."""
    content, lossy = stored.content, stored.content.lossy
    if not lossy:
        return content.size, ""
    if format == Format.ORIGINAL or lossy.is_whole_file:
        return lossy.restored_size or stored.stored_size, ""
    # A converted photo is no smaller than its stored picture, but it may lose its trailer.
    return 0 if content.trailer else stored.stored_size, f".{format}"


def _size_at(location: Path) -> int:
    return location.lstat().st_size if os.path.lexists(location) else 0
