"""Companions: the files in one folder that belong to one shot, as their names tell.

They are a Live Photo's still and clip, a RAW file and its JPEG, and the sidecars of any of them.
"""

import os
import re
import unicodedata
from collections import defaultdict

from albumzip.photo.kinds import has_media_name, suffix_of

_SIDECAR_SUFFIXES = {"aae", "arp", "dop", "json", "lrv", "mp", "on1", "pp3", "thm", "wav", "xmp"}
_APPLE_EDIT = re.compile(r"(?<=^img_)[eo](?=\d{4})")  # IMG_E0001.HEIC and IMG_O0001.AAE
_PIXEL_RAW = re.compile(r"raw-\d+")  # PXL_1.RAW-01.COVER.jpg and PXL_1.RAW-02.ORIGINAL.dng
# Google Takeout's sidecar of a(1).jpg is a.jpg(1).json or a.jpg.supplemental-metadata(1).json.
_TAKEOUT_NUMBER = re.compile(r"(\.[a-z0-9]{2,4}(?:\.[a-z-]*)?)(\(\d+\))(?=\.json$)")
_APPLE_DOUBLE = "._"  # starts the name under which macOS keeps a file's attributes on some drives


def shot_name(name: str) -> str | None:
    """The part of a file's name that its companions share, or None if it can have none."""
    if not _is_known(suffix_of(name)):
        return None
    name = unicodedata.normalize("NFC", name).casefold().removeprefix(_APPLE_DOUBLE)
    name = _TAKEOUT_NUMBER.sub(r"\2\1", name)
    first, *rest = _APPLE_EDIT.sub("", name).split(".")
    end = next((n for n, part in enumerate(rest) if _is_known(part) or _PIXEL_RAW.match(part)), 0)
    frames = [part for part in rest[end:] if part.isdigit()]  # as in clip.mp4.0001.jpg
    return ".".join([first, *rest[:end], *frames])


def is_sidecar(name: str) -> bool:
    return suffix_of(name) in _SIDECAR_SUFFIXES or name.startswith(_APPLE_DOUBLE)


def shots_in(folder: str) -> dict[str | None, list[str]]:
    """The names of the files and links in a folder, by their `shot_name`. Raises OSError."""
    shots: dict[str | None, list[str]] = defaultdict(list)
    with os.scandir(folder) as entries:
        for entry in entries:
            shot = shot_name(entry.name)
            if shot is not None and (entry.is_file() or entry.is_symlink()):
                shots[shot].append(entry.name)
    return dict(shots)


def _is_known(suffix: str) -> bool:
    return suffix in _SIDECAR_SUFFIXES or has_media_name(f".{suffix}")
