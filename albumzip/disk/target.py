"""Writing files into a folder, so that no name or link can lead outside it."""

import os
import secrets
import stat
import threading
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Protocol

from albumzip.disk import names
from albumzip.disk.places import identity
from albumzip.errors import AlbumzipError, cause
from albumzip.reports import ExtractReport, Problem
from albumzip.system import local_path


class Stamp(Protocol):
    """The date and the permissions that a file is to get."""

    @property
    def mtime_ns(self) -> int: ...

    @property
    def mode(self) -> int: ...


class Target:
    """The folder that a command writes its files into. The report counts the files.

    Several threads may use one target. It does not guard against another program that races it.
    """

    def __init__(self, root: Path, overwrite: bool, report: ExtractReport) -> None:
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "not a folder" if isinstance(error, FileExistsError) else cause(error)
            raise AlbumzipError(f"{root}: {reason}") from error
        self.root, self.overwrite, self._report = root, overwrite, report
        self._lock = threading.RLock()
        self._folders = {""}  # known to be real folders inside the root
        self._made: set[Hashable] = set()

    def make_folder(self, path: str) -> None:
        """Make a folder and those above it.

        A link among them is refused: it could lead anywhere.
        """
        with self._lock:
            if path in self._folders:
                return
            folder = ""
            for part in _checked(path).split("/"):
                folder = f"{folder}/{part}" if folder else part
                if folder in self._folders:
                    continue
                location = self._location(folder)
                try:
                    location.mkdir()
                    self._made.add(identity(location))
                except FileExistsError:
                    if not stat.S_ISDIR(location.lstat().st_mode):
                        raise AlbumzipError(f"{folder} is a file or a link, not a folder") from None
                self._folders.add(folder)

    def make_parent(self, path: str) -> None:
        self.make_folder(_checked(path).rpartition("/")[0])

    def keeps(self, path: str) -> bool:
        """Whether a file from before the run has this path and stays.

        The report counts it as kept.
        """
        with self._lock:
            kept = self.occupant(path) is not None
            self._report.kept += kept
            return kept

    def occupant(self, path: str) -> Path | None:
        """The location of whatever had this path before the run, unless it may be overwritten.

        The path's folder is made if it is missing.
        """
        self.make_parent(path)
        with self._lock:
            location = self._location(path)
            stays = not self.overwrite and os.path.lexists(location)
            return location if stays and not self._is_ours(location) else None

    def write(self, path: str, pieces: Iterable[bytes], stamp: Stamp | None = None) -> None:
        """Write a file, whole or not at all, with the stamp's date and mode.

        A file from before the run is replaced, so the caller asks `keeps` first.
        """

        def create(temporary: Path) -> None:
            def opener(name: str, flags: int) -> int:
                return os.open(name, flags, 0o600 if stamp else 0o666)

            with open(temporary, "xb", opener=opener) as file:
                file.writelines(pieces)
            if stamp:
                self._stamp(path, temporary, stamp)

        self._place(path, create)

    def link(self, path: str, destination: str, stamp: Stamp) -> None:
        """Make a symbolic link at `path` that leads to `destination`."""

        def create(temporary: Path) -> None:
            if "\0" in destination:
                raise AlbumzipError("its link is malformed")
            temporary.symlink_to(destination)
            with suppress(OSError, NotImplementedError):
                os.utime(temporary, ns=(stamp.mtime_ns,) * 2, follow_symlinks=False)

        self._place(path, create)

    def finish_folder(self, path: str, stamp: Stamp) -> None:
        """Set a folder's date and mode, once nothing more is to be written into it."""
        location = self._location(path)
        if path in self._folders and (self.overwrite or self._is_ours(location)):
            self._stamp(path, location, stamp)

    def _place(self, path: str, create: Callable[[Path], None]) -> None:
        """Have `create` make a file under a temporary name, then rename the file and count it."""
        self.make_parent(path)
        temporary = self._location(path).with_name(f".albumzip-{secrets.token_hex(6)}.tmp")
        try:
            create(temporary)
            with self._lock:
                location = self._location(self._free_name(path))
                temporary.replace(location)
                self._made.add(identity(location))
                self._report.files += 1
                if (local := local_path(path)) != path:
                    message = f"this system forbids its name; written as {local}"
                    self._report.warnings.append(Problem(path, message))
        finally:
            temporary.unlink(missing_ok=True)

    def _free_name(self, path: str) -> str:
        """The path, or a numbered one if this run has already written a file there.

        Two paths can name one file, as where case is ignored, and both files must come back.
        """
        if not self._is_ours(self._location(path)):
            return path
        others = (names.numbered(path, number) for number in count(1))
        other = next(name for name in others if not os.path.lexists(self._location(name)))
        self._report.warnings.append(Problem(path, f"the name is taken; written as {other}"))
        return other

    def _location(self, path: str) -> Path:
        return self.root / local_path(path)

    def _is_ours(self, location: Path) -> bool:
        """Whether this run made the file or folder."""
        return os.path.lexists(location) and identity(location) in self._made

    def _stamp(self, path: str, location: Path, stamp: Stamp) -> None:
        """Set the date and mode of the file at `location`. A failure is a warning about `path`."""
        try:
            os.utime(location, ns=(stamp.mtime_ns,) * 2)
            location.chmod(stamp.mode & 0o777)  # never set-user-id, which an archive could abuse
        except (OSError, OverflowError) as error:
            self._report.warnings.append(Problem(path, f"date or mode not set: {cause(error)}"))


def _checked(path: str) -> str:
    """Return the path, or raise if it leads outside the target."""
    if not names.is_safe(path):
        raise AlbumzipError("its name leads outside the target folder")
    return path
