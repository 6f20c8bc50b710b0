"""Finding when the photos and videos of a source were taken."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import BinaryIO

from albumzip.disk.scan import Found
from albumzip.photo.capture import clock, files, names, takeout, xmp
from albumzip.photo.kinds import has_media_name, kind_of, starts_like_media, suffix_of
from albumzip.system import READ_FLAGS

_ENDINGS = ".json", ".xmp"  # of sidecars
_LONGEST_SIDECAR = 4 << 20
_SOUND_BRANDS = b"ftypM4A ", b"ftypM4B ", b"ftypM4P "


class Dating:
    """The capture times of files, in seconds since 1970 on the camera's clock, as if it were UTC.

    Only photos and videos have one, and a file that cannot be read has none. Make one for each
    run, because it remembers which sidecars the last few folders held.
    """

    def __init__(self) -> None:
        self._sidecars_in = lru_cache(4)(_Sidecars.of)  # a walk goes folder by folder

    def capture_time(self, found: Found) -> int | None:
        """The time in the file itself, or else from outside it."""
        own = self.own_time(found)
        return self.outside_time(found) if own is None else own

    def own_time(self, found: Found) -> int | None:
        """The time in the file's own metadata. Only the pieces that lead to it are read."""
        if _is_media(found):
            with suppress(OSError), _opened(found.location) as file:
                return files.time_of(file)
        return None

    def outside_time(self, found: Found) -> int | None:
        """The time in an XMP sidecar, or else in Google Takeout's, or else in the file's name."""
        if not found.is_file or found.path.lower().endswith(_ENDINGS):
            return None
        folder, name = os.path.split(found.location)
        time = None
        if sidecars := self._sidecars_in(folder):
            time = next((t for t in sidecars.times(folder, name) if t is not None), None)
        time = names.time_of(name) if time is None else time
        # Asked last, because it opens a file whose name does not tell.
        return time if time is not None and _is_media(found) else None


@dataclass(frozen=True)
class _Sidecars:
    """The names of the sidecars in one folder."""

    xmp: dict[str, str]  # by the folded name
    json: takeout.Sidecars

    @classmethod
    def of(cls, folder: str) -> "_Sidecars | None":
        """The sidecars in a folder, or None if it has none."""
        listed = []
        with suppress(OSError):
            listed = [n for n in os.listdir(folder or os.curdir) if n.lower().endswith(_ENDINGS)]
        if not listed:
            return None
        return cls(
            {takeout.folded(name): name for name in sorted(listed) if suffix_of(name) == "xmp"},
            takeout.Sidecars(name for name in listed if suffix_of(name) == "json"),
        )

    def times(self, folder: str, name: str) -> Iterator[int | None]:
        """The time in each sidecar that may belong to the file of this name, the best first."""
        for start in (name, os.path.splitext(name)[0]) if self.xmp else ():
            if sidecar := self.xmp.get(takeout.folded(f"{start}.xmp")):
                packet = _read(folder, sidecar)
                yield clock.first(xmp.taken(packet), xmp.created(packet))
        for sidecar, title_start in self.json.of(name, kind_of(name) == "video"):
            yield takeout.time_of(_read(folder, sidecar), title_start)


def _is_media(found: Found) -> bool:
    """Whether a file is a photo or video, by its name or else by its first bytes."""
    if not found.is_file or os.path.basename(found.location).startswith("._"):  # macOS's attributes
        return False
    if has_media_name(found.path):
        return True
    with suppress(OSError), _opened(found.location) as file:
        start = file.read(16)
        return starts_like_media(start) and start[4:12] not in _SOUND_BRANDS
    return False


def _read(folder: str, name: str) -> bytes:
    """The content of a sidecar, or nothing if it cannot be read."""
    with suppress(OSError), _opened(os.path.join(folder, name)) as file:
        return file.read(_LONGEST_SIDECAR)
    return b""


@contextmanager
def _opened(location: str) -> Iterator[BinaryIO]:
    """Open a regular file. Anything else raises OSError, and a pipe does not block."""
    descriptor = os.open(location, READ_FLAGS)
    try:
        if not stat.S_ISREG(os.fstat(descriptor).st_mode):
            raise OSError("not a file")
        with open(descriptor, "rb", closefd=False) as file:
            yield file
    finally:
        os.close(descriptor)
