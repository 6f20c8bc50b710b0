"""What operations return, and how they tell their progress. The fields are public."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol, runtime_checkable

from albumzip.settings import Shrinking

Method = Literal["intra", "predicted", "jpeg", "exact"]
Check = Literal["full", "quick", "sample", "files"]
Progress = Callable[[int, int], None]
"""Called with the bytes done and the bytes in all."""


def no_progress(done: int, total: int) -> None:
    """Ignore progress. This is the default where nobody watches."""


@runtime_checkable
class Watcher(Protocol):
    """A Progress that also hears of each file that is coded."""

    def coded(self, original: int, stored: int, files: int) -> None:
        """Hear that `original` bytes were coded into `stored` bytes, finishing `files` files."""


class Meter:
    """Adds up the bytes done, from any thread, and passes each new sum to a Progress.

    It is called with the bytes that were just done.
    """

    def __init__(self, total: int, progress: Progress) -> None:
        self._done, self._total, self._progress, self._lock = 0, total, progress, threading.Lock()
        self(0)

    def __call__(self, count: int) -> None:
        with self._lock:
            self._done += count
            self._progress(min(self._done, self._total), self._total)

    def coded(self, original: int, stored: int, files: int = 1) -> None:
        """Pass the sizes of coded files on to the Progress, if that is a Watcher."""
        if isinstance(self._progress, Watcher):
            with self._lock:
                self._progress.coded(original, stored, files)


@dataclass(frozen=True)
class Problem:
    """Something that went wrong with one file, or with one pack of the archive."""

    path: str
    message: str


@dataclass(frozen=True)
class FileInfo:
    """One version of a file or link in an archive."""

    path: str
    method: Method
    parent: str | None
    original_bytes: int
    stored_bytes: int
    score: float | None
    worst_region: float | None
    version: int
    mtime_ns: int
    link: str | None
    note: str | None
    gone: bool = False
    coder: str | None = None
    shares_image: bool = False
    restored_bytes: int | None = None
    taken: str | None = None
    offloaded: bool = False
    clip_score: float | None = None
    clip_worst_frame: float | None = None


@dataclass(frozen=True)
class PackSettings:
    """The settings that a run of `pack` used, whether they were given or remembered."""

    exact: bool
    quality: float | None
    metric: str
    strategy: str
    effort: str
    exclude: list[str]
    parity: float
    lossy_heic: bool = False
    exact_for: list[str] = field(default_factory=list)
    exact_rating: int | None = None
    lossy_clips: bool = False


@dataclass(frozen=True)
class SnapshotInfo:
    """One finished run of `pack`. `files` and the bytes are what it saw, not what it added."""

    number: int
    time: str
    host: str
    source: str
    into: str | None
    settings: PackSettings
    files: int
    original_bytes: int
    complete: bool


@dataclass
class Report:
    """The outcome of an operation that goes on when single files fail."""

    files: int = 0
    failures: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether nothing failed. There may still be warnings."""
        return not self.failures


@dataclass
class KindTotals:
    """The files of one kind, such as "JPEG" or "video", that are all lossy or all exact.

    `with_parent` counts those that are stored as differences from a similar photo, and `copies`
    those whose bytes or image the archive held already.
    """

    kind: str
    lossy: bool
    files: int = 0
    original_bytes: int = 0
    stored_bytes: int = 0
    with_parent: int = 0
    copies: int = 0


@dataclass
class PackReport(Report):
    """The outcome of `pack`.

    `files`, the bytes, the methods, the kinds and the score are of the files added.
    """

    archive: Path = field(default_factory=Path)
    unchanged: int = 0
    original_bytes: int = 0
    stored_bytes: int = 0
    methods: dict[Method, int] = field(
        default_factory=lambda: {"intra": 0, "predicted": 0, "jpeg": 0, "exact": 0}
    )
    lowest_score: float | None = None
    parity_bytes: int = 0
    snapshot: int | None = None
    settings: PackSettings | None = None
    would_add: list[str] = field(default_factory=list)
    exact_reasons: dict[str, int] = field(default_factory=dict)
    kinds: list[KindTotals] = field(default_factory=list)


@dataclass
class OffloadReport(PackReport):
    """The outcome of `offload`. The fields of a PackReport tell what it added to the archive.

    `deleted` lists the originals that were deleted, and `lossy` counts those of them that do not
    come back byte for byte. `kept` has the files that stay, each with the reason. `freed_bytes` is
    the size of the originals, less what the archive grew by on their drive. In a dry run, and for
    `confirm`, these fields tell what is expected.
    """

    copies: list[Path] = field(default_factory=list)
    deleted: list[str] = field(default_factory=list)
    deleted_bytes: int = 0
    freed_bytes: int = 0
    lossy: int = 0
    kept: list[Problem] = field(default_factory=list)


@dataclass
class ExtractReport(Report):
    """The outcome of `extract` or `export`.

    `files` counts the files written, and `kept` those that were there already.
    """

    kept: int = 0


@dataclass(frozen=True)
class ShrunkFile:
    """What `shrink` wrote for one file."""

    path: str
    method: Shrinking
    original_bytes: int
    shrunk_bytes: int
    width: int | None = None
    height: int | None = None
    score: float | None = None
    encodes: int = 0
    note: str | None = None


@dataclass
class ShrinkReport(ExtractReport):
    """The outcome of `shrink`. The bytes and the score are those of the files written."""

    original_bytes: int = 0
    shrunk_bytes: int = 0
    lowest_score: float | None = None
    results: list[ShrunkFile] = field(default_factory=list)


@dataclass
class VerifyReport(Report):
    """The outcome of `verify`.

    `files` counts the files found sound, and `lossy` those of them that are not byte-exact.
    `check` says which check was made, and `decoded` how many files it has rebuilt.
    """

    lossy: int = 0
    excluded: int = 0
    repairable: list[str] = field(default_factory=list)
    unrepairable: list[str] = field(default_factory=list)
    unprotected: int = 0
    check: Check = "full"
    decoded: int = 0


@dataclass
class CompactReport(Report):
    """The outcome of `compact`. `files` counts those that the archive holds afterwards.

    `set_aside_bytes` are those of old packs that a later run frees.
    """

    freed_bytes: int = 0
    set_aside_bytes: int = 0


@dataclass
class SyncReport(Report):
    """The outcome of `sync`. `files` counts those that each copy holds afterwards.

    The additions count versions of files, the removals list their paths, and `mended` counts packs.
    `last_copies` are the removed paths of files that each copy still held, under different names.
    """

    added_to_archive: int = 0
    added_to_other: int = 0
    removed_from_archive: list[str] = field(default_factory=list)
    removed_from_other: list[str] = field(default_factory=list)
    last_copies: list[str] = field(default_factory=list)
    copied_bytes: int = 0
    freed_bytes: int = 0
    mended: int = 0


@dataclass
class RepairReport(Report):
    """The outcome of `repair`.

    `files` counts the packs that were mended, and `protected` those that got parity.
    """

    protected: int = 0
