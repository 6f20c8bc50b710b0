"""Walking the source, and reading its files without being fooled by changes."""

import hashlib
import os
import stat
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

from albumzip.disk.excludes import NOTHING, Excludes
from albumzip.disk.places import same_place
from albumzip.errors import AlbumzipError, cause
from albumzip.limits import MAX_JPEG_BYTES, MAX_WHOLE_TIFF_BYTES
from albumzip.photo import kinds, tiff
from albumzip.photo.jpeg.segments import MAGIC
from albumzip.reports import Problem, Report
from albumzip.system import READ_FLAGS, status_time

PART_BYTES = 16 << 20
_FINE_GRAIN, _COARSE_GRAIN = 0.02, 2.0  # seconds; most file systems' times, and FAT's
JPEG_SUFFIXES = (".jpg", ".jpeg", ".jpe", ".jfif")


@dataclass(frozen=True, slots=True)
class Found:
    """A file, folder or link of the source."""

    path: str  # relative, with forward slashes
    location: str
    mode: int
    size: int
    mtime_ns: int
    ctime_ns: int  # of a file; 0 if the system does not tell
    link: str | None = None

    @classmethod
    def of(
        cls, path: str, location: str, status: os.stat_result, link: str | None = None
    ) -> "Found":
        if not stat.S_ISREG(status.st_mode):
            return cls(path, location, status.st_mode, 0, status.st_mtime_ns, 0, link)
        changed = status_time(location, status)
        return cls(path, location, status.st_mode, status.st_size, status.st_mtime_ns, changed)

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(self.mode)


def check_source(source: Path) -> None:
    """Raise AlbumzipError unless the source is a folder that can be listed, or a file."""
    try:
        if stat.S_ISDIR(source.stat().st_mode):
            os.scandir(source).close()
        elif not source.is_file():
            raise AlbumzipError(f"{source}: neither a folder nor a file")
    except OSError as error:
        raise AlbumzipError(f"{source}: {cause(error)}") from error


def scan(
    source: Path,
    output: Path | None,
    report: Report,
    excludes: Excludes = NOTHING,
    into: str = "",
    left_out: Callable[[Found], None] = lambda _: None,
    met_output: Callable[[str], None] = lambda _: None,
    skips: Callable[[Found], bool] = lambda _: False,
) -> Iterator[Found]:
    """Walk the source, folder by folder in order of name, passing over the output folder.

    Paths start with the folder `into`. `left_out` gets each name that is excluded, and `met_output`
    each location at which the output folder was passed over. A name for which `skips` is true is
    passed over too, with all below it. Names that cannot be read are failures in the report.
    """
    top = f"{into}/" if into else ""
    if not source.is_dir():
        yield replace(found_file(source), path=top + source.name)
        return
    folders = [(top, str(source))]
    while folders:
        prefix, folder = folders.pop()
        try:
            names = sorted(os.listdir(folder))
        except OSError as error:
            report.failures.append(Problem(prefix.rstrip("/") or str(source), cause(error)))
            continue
        below, start = [], os.path.join(folder, "")
        for name in names:
            path, location = prefix + name, start + name
            try:
                status = os.lstat(location)
                link = os.readlink(location) if stat.S_ISLNK(status.st_mode) else None
            except OSError as error:
                report.failures.append(Problem(path, cause(error)))
                continue
            is_folder = stat.S_ISDIR(status.st_mode)
            if is_folder and output and same_place(Path(location), output):
                met_output(location)
                continue
            if skips(found := Found.of(path, location, status, link)):
                continue
            if excludes.match(path[len(top) :], is_folder):
                left_out(found)
                continue
            if is_folder:
                below.append((f"{path}/", location))
            elif link is None and not stat.S_ISREG(status.st_mode):
                report.warnings.append(Problem(path, "a device, pipe or socket is not stored"))
                continue
            yield found
        folders += reversed(below)


def found_file(path: Path) -> Found:
    """Describe a single file, with its name as its path. A link is followed."""
    return Found.of(path.name, str(path.resolve()), path.stat())


def has_jpeg_name(found: Found) -> bool:
    return found.path.lower().endswith(JPEG_SUFFIXES)


def is_jpeg(found: Found) -> bool:
    """Whether a file starts like a JPEG, and is small enough to be parsed."""
    if not found.is_file or found.size > MAX_JPEG_BYTES:
        return False
    try:
        with open(found.location, "rb", buffering=0) as file:
            return file.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


def refreshed(found: Found) -> Found:
    """The file with its present size and times, because hours may have passed since the scan."""
    return Found.of(found.path, found.location, os.lstat(found.location))


def settled(found: Found) -> Found:
    """Refresh the file, and wait until the file system's clock has passed its last change.

    An edit after that gets another time, so a later run notices it.
    """
    found = refreshed(found)
    grain = _FINE_GRAIN if found.ctime_ns % 10_000_000 else _COARSE_GRAIN
    if 0 < (wait := found.ctime_ns / 1e9 + grain - time.time()) <= grain:
        time.sleep(wait)
    return found


def hashed(found: Found) -> tuple[str, bytes]:
    """Read a file as `read_parts` does, and return its SHA-256 and its first part."""
    whole, start = hashlib.sha256(), b""
    for part in read_parts(found):
        whole.update(part)
        start = start or part
    return whole.hexdigest(), start


def opened(found: Found) -> BinaryIO:
    """Open a file to read it, without waiting on a pipe or following a link."""
    return open(os.open(found.location, READ_FLAGS), "rb")


def read_parts(found: Found) -> Iterator[bytes]:
    """Read a file in parts of PART_BYTES, or in one piece if it is an image that is coded whole.

    After the last part, OSError is raised if the file has changed meanwhile.
    """
    with open(os.open(found.location, READ_FLAGS), "rb") as file:
        before = os.fstat(file.fileno())
        if not stat.S_ISREG(before.st_mode):
            raise OSError("no longer a file")
        start = file.peek(64)
        most = MAX_WHOLE_TIFF_BYTES if start.startswith(tiff.MAGIC) else MAX_JPEG_BYTES
        whole = found.size <= most and kinds.may_be_image(start)
        step, length = max(found.size if whole else PART_BYTES, 1), 0
        for _ in range(0, max(found.size, 1), step):
            part = file.read(min(step, found.size - length))
            length += len(part)
            if len(part) <= PART_BYTES or kinds.is_coded_whole(part):
                yield part
            else:
                yield from (part[at : at + PART_BYTES] for at in range(0, len(part), PART_BYTES))
        after = os.fstat(file.fileno())
        seen = (length + len(file.read(1)), after.st_mtime_ns, after.st_ctime_ns)
        if seen != (found.size, found.mtime_ns, before.st_ctime_ns):
            raise OSError("it changed while it was read")
