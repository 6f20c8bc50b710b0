"""Shrinking a file or a folder into another folder."""

import os
import stat
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from albumzip.codec.clip.recode import peak_memory
from albumzip.codec.clip.shrink import clip_to_shrink, shrink_with_clip
from albumzip.codec.heic.shrink import shrink_heic
from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.disk.places import is_within, same_place
from albumzip.disk.scan import Found
from albumzip.disk.target import Target
from albumzip.errors import AlbumzipError, BrokenPhotoError, cause
from albumzip.limits import MAX_CLIP_BYTES
from albumzip.photo.heif.damage import damage_of
from albumzip.photo.jpeg.segments import MAGIC
from albumzip.photo.kinds import has_media_name, is_heic, pixel_count, starts_like_media
from albumzip.photo.movie import starts_like_movie
from albumzip.recompress.engine import Shrunk, shrink_jpeg
from albumzip.reports import Meter, Problem, Progress, ShrinkReport, ShrunkFile
from albumzip.settings import Profile
from albumzip.workers.pool import Pool, WorkerCrashError
from albumzip.workers.throttle import Throttle

_BYTES_PER_PIXEL = 30  # a task's peak memory


@dataclass(frozen=True)
class _Task:
    """A photo that a worker is shrinking, with the peak memory that this is expected to take."""

    found: Found
    data: bytes
    memory: int
    future: Future[Shrunk]


def shrink(
    source: Path,
    output: str,
    profile: Profile,
    overwrite: bool,
    excludes: Excludes,
    pool: Pool,
    progress: Progress,
) -> ShrinkReport:
    """Write smaller versions of the source's photos to `output`, and copy its other files there."""
    scan.check_source(source)
    folder, name = place_of(source, output)
    if same_place(Path(output).resolve(), source if name or source.is_dir() else source.parent):
        raise AlbumzipError(f"{output}: the results would replace the originals")
    report = ShrinkReport()
    shrinker = _Shrinker(source, folder, profile, Target(folder, overwrite, report), report, pool)
    found = scan.scan(source, None if name else folder, report, excludes)
    shrinker.shrink_all([replace(each, path=name or each.path) for each in found], progress)
    report.results.sort(key=lambda result: result.path)
    return report


def place_of(source: Path, output: str) -> tuple[Path, str | None]:
    """The folder to write into, and the result's name if `output` names a file."""
    path = Path(output)
    if source.is_dir() or path.is_dir() or output.endswith(("/", os.sep)):
        return path, None
    if not has_media_name(path.name):
        return path, None
    if _kind(path) != _kind(source) and has_media_name(source.name):
        raise AlbumzipError(f"{output}: shrink keeps the format; end the name in {source.suffix}")
    return path.parent, path.name


def _kind(path: Path) -> str:
    """The suffix in lower case, with ".jpg" for every JPEG suffix."""
    suffix = path.suffix.lower()
    return ".jpg" if suffix in scan.JPEG_SUFFIXES else suffix


class _Shrinker:
    """One run of `shrink`: sends photos to the workers, and writes and reports the results."""

    def __init__(
        self,
        source: Path,
        folder: Path,
        profile: Profile,
        target: Target,
        report: ShrinkReport,
        pool: Pool,
    ) -> None:
        self._source, self._folder = source.resolve(), folder.resolve()
        self._profile, self._target, self._report, self._pool = profile, target, report, pool
        self._holds_source = is_within(source, folder)
        self._throttle = Throttle(pool, queue=3)
        self._tasks: deque[_Task] = deque()
        self._unstripped = 0

    def shrink_all(self, source: list[Found], progress: Progress) -> None:
        """Shrink or copy every file, and make every folder and link."""
        self._advance = Meter(sum(found.size for found in source), progress)
        for found in sorted(source, key=lambda found: found.link is not None):  # links last
            try:
                waiting = self._start(found)
            except (AlbumzipError, OSError) as error:
                waiting = False
                self._report.failures.append(Problem(found.path, cause(error)))
            if not waiting:
                self._advance(found.size)
        while self._tasks:
            self._finish_one()
        for found in reversed(source):
            if stat.S_ISDIR(found.mode):
                self._target.finish_folder(found.path, found)
        if self._unstripped:
            message = f"files that are no JPEGs keep their metadata ({self._unstripped})"
            self._report.warnings.append(Problem(str(self._folder), message))

    def _start(self, found: Found) -> bool:
        """Deal with one name of the source.

        Return whether it went to a worker, and so is not done yet.
        """
        if self._holds_source and is_within(self._folder / found.path, self._source):
            raise AlbumzipError("its result would land among the originals")
        if stat.S_ISDIR(found.mode):
            self._target.make_folder(found.path)
        elif self._target.keeps(found.path):
            if found.is_file and _is_stale(self._folder / found.path, found):
                message = "it has changed since its result was written; --overwrite replaces that"
                self._report.warnings.append(Problem(found.path, message))
        elif found.link is not None:
            self._target.link(found.path, found.link, found)
            inside = Path(os.path.realpath(found.location)).is_relative_to(self._source)
            if os.path.isabs(found.link) or not inside:
                message = "copied as a link; what it leads to is not shrunk"
                self._report.warnings.append(Problem(found.path, message))
        else:
            found = scan.refreshed(found)
            parts = scan.read_parts(found)
            first = next(parts)
            profile = self._profile
            if profile.lossy_clips and starts_like_movie(first) and found.size <= MAX_CLIP_BYTES:
                first = b"".join([first, *parts])
            is_photo = first.startswith(MAGIC) or (profile.lossy_heic and is_heic(first))
            clip = clip_to_shrink(first, profile)
            if (is_photo or clip) and len(first) == found.size:
                list(parts)  # checks that it has not changed
                self._submit(found, first, clip)
                return True
            self._copy_other(found, chain([first], parts), first)
        return False

    def _submit(self, found: Found, data: bytes, clip: bytes | None) -> None:
        """Send a photo to a worker, after finishing older tasks until there is room for it."""
        memory = max(pixel_count(data) * _BYTES_PER_PIXEL, peak_memory(clip or b"")) + len(data)
        while not self._throttle.admits(memory, [task.memory for task in self._tasks]):
            self._finish_one()
        task = shrink_with_clip if clip else shrink_heic if is_heic(data) else shrink_jpeg
        future = self._pool.submit(task, data, self._profile)
        self._tasks.append(_Task(found, data, memory, future))

    def _finish_one(self) -> None:
        """Wait for the oldest task, and write its result or report its failure."""
        task = self._tasks.popleft()
        found = task.found
        try:
            try:
                shrunk = task.future.result()
            except (BrokenPhotoError, WorkerCrashError) as error:
                self._copy_bad(found, [task.data], str(error))
            else:
                self._target.write(found.path, [shrunk.data], found)
                self._count(found, shrunk)
                self._unstripped += self._profile.strip and not task.data.startswith(MAGIC)
        except (AlbumzipError, OSError) as error:
            self._report.failures.append(Problem(found.path, f"{cause(error)}; not written"))
        self._advance(found.size)

    def _copy_other(self, found: Found, parts: Iterable[bytes], start: bytes) -> None:
        """Copy a file that is not shrunk.

        `start` is its first part, which shows if it is a bad JPEG or HEIC.
        """
        if start.startswith(MAGIC):
            return self._copy_bad(found, parts, "too large to read")
        if is_heic(start) and len(start) == found.size and (damage := damage_of(start)):
            return self._copy_bad(found, parts, str(damage))
        is_known = starts_like_media(start) or os.path.basename(found.path).startswith("._")
        if scan.has_jpeg_name(found) and not is_known:
            return self._copy_bad(found, parts, "not a JPEG")
        if self._is_over(found):
            raise AlbumzipError("over the limit on bytes, and not a JPEG; not written")
        self._copy(found, parts, "not a JPEG")
        self._unstripped += self._profile.strip

    def _copy_bad(self, found: Found, parts: Iterable[bytes], trouble: str) -> None:
        """Report a photo that cannot be shrunk as a failure, and copy it if the profile allows.

        The copy may one day be all that is left of the photo. But it must not keep metadata that
        was to be stripped, or break a limit on pixels or bytes.
        """
        profile = self._profile
        if profile.strip or profile.max_side or self._is_over(found):
            self._report.failures.append(Problem(found.path, f"{trouble}; not written"))
        else:
            self._copy(found, parts, trouble)
            self._report.failures.append(Problem(found.path, f"{trouble}; copied as it is"))

    def _is_over(self, found: Found) -> bool:
        """Whether a file is larger than the profile's limit on bytes."""
        return found.size > (self._profile.max_bytes or found.size)

    def _copy(self, found: Found, parts: Iterable[bytes], note: str) -> None:
        self._target.write(found.path, parts, found)
        self._add(ShrunkFile(found.path, "copied", found.size, found.size, note=note))

    def _count(self, found: Found, shrunk: Shrunk) -> None:
        """Add a shrunk photo, and its warning if it has one, to the report."""
        facts = shrunk.width, shrunk.height, shrunk.score, shrunk.encodes, shrunk.note
        self._add(ShrunkFile(found.path, shrunk.method, found.size, len(shrunk.data), *facts))
        if shrunk.warning:
            self._report.warnings.append(Problem(found.path, shrunk.warning))

    def _add(self, result: ShrunkFile) -> None:
        """Add a result to the report's list, totals and lowest score."""
        report = self._report
        report.results.append(result)
        report.original_bytes += result.original_bytes
        report.shrunk_bytes += result.shrunk_bytes
        if result.score is not None:
            lowest = report.lowest_score
            report.lowest_score = result.score if lowest is None else min(lowest, result.score)


def _is_stale(result: Path, source: Found) -> bool:
    """Whether a source file has changed since its result was written.

    A result has its source's date, as far as its file system can hold that.
    """
    status = result.lstat()
    grain = 0 if status.st_mtime_ns % 10_000_000 else 2_000_000_000
    is_later = source.ctime_ns > Found.of(source.path, str(result), status).ctime_ns + grain > grain
    return is_later or abs(status.st_mtime_ns - source.mtime_ns) > grain
