"""Detecting that a synchroniser, such as Syncthing or Dropbox, mirrors a folder."""

import os
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path

# What each program keeps at the top of a folder that it mirrors.
_MARKERS = {
    "Syncthing": (".stfolder", ".stignore", ".stversions"),
    "Dropbox": (".dropbox", ".dropbox.cache"),
    "Nextcloud or ownCloud": (".sync_*.db", "._sync_*.db", ".*cloudsync.log"),
    "Resilio Sync": (".sync",),
    "Google Drive": (".tmp.drivedownload", ".tmp.driveupload"),
    "Synology Drive": (".SynologyWorkingDirectory",),
    "MEGA": (".megaignore",),
}
# Programs that leave no marker, by the names that they give their folders.
_FOLDERS = {
    "OneDrive": ("OneDrive", "OneDrive - *", "OneDrive-*"),
    "iCloud Drive": ("Mobile Documents", "iCloudDrive"),
    "Google Drive": ("Google Drive", "GoogleDrive-*", "My Drive"),
    "a cloud drive": ("CloudStorage",),
}


def synchroniser_of(path: Path) -> str | None:
    """The name of the program that seems to mirror this folder, or one above it."""
    for place in dict.fromkeys((path.resolve(), Path(os.path.abspath(path)))):
        for folder in (place, *place.parents):
            for table, names in ((_MARKERS, _hidden_names(folder)), (_FOLDERS, [folder.name])):
                for program, patterns in table.items():
                    if any(fnmatchcase(name, pattern) for name in names for pattern in patterns):
                        return program
    return None


def is_marker(name: str) -> bool:
    """Whether a synchroniser keeps a file or folder of this name for itself."""
    patterns = (pattern for patterns in _MARKERS.values() for pattern in patterns)
    return name.startswith(".") and any(fnmatchcase(name, pattern) for pattern in patterns)


def _hidden_names(folder: Path) -> list[str]:
    """The names in a folder that start with a dot.

    The folder ~/.dropbox is left out: it holds Dropbox's settings, and is no sign of a mirror.
    """
    names: list[str] = []
    with suppress(OSError, RuntimeError):
        names = [name for name in os.listdir(folder) if name.startswith(".")]
        if ".dropbox" in names and folder == Path.home() and (folder / ".dropbox").is_dir():
            names.remove(".dropbox")
    return names
