"""Running a test: choosing photos, having them coded ahead, and hiding which crop is which."""

import random
import secrets
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cached_property, partial

from albumzip.archive.escaping import escape_path
from albumzip.disk import scan
from albumzip.errors import AlbumzipError, cause
from albumzip.reports import Report
from albumzip.web.blind import records
from albumzip.web.blind.crops import Crop, crops_of
from albumzip.web.blind.records import BlindTest
from albumzip.web.library import Library
from albumzip.workers.pool import Pool

Photo = tuple[str, Callable[[], bytes]]  # its path, and how to read it

_MOST_AHEAD = 3
_MOST_MISSES = 25  # photos in a row that cannot be used


@dataclass(frozen=True)
class BlindTrial:
    """One pair of crops to judge. `images` holds a PNG for each of the sides "a" and "b"."""

    number: int  # from 1
    photo: str
    coded: str  # "a" or "b"
    images: dict[str, bytes]


class BlindTestRunner:
    """Supplies the trials of blind tests, and records their answers.

    Only one test is supplied at a time. A test that is resumed after another gets new photos.
    """

    def __init__(self, library: Library, pool: Pool) -> None:
        self._library, self._pool = library, pool
        self._lock = threading.Lock()
        self._supply: tuple[int, Iterator[tuple[str, Crop]]] | None = None
        self._shown: dict[int, BlindTrial] = {}

    @cached_property
    def photos(self) -> list[Photo]:
        """The JPEGs to test with: those of the originals' folder, or else the archive's exact ones.

        A photo that has lost quality once is no reference.
        """
        library = self._library
        if library.originals:
            own = library.store.root if library.store else None
            found = filter(scan.has_jpeg_name, scan.scan(library.originals, own, Report()))
            return [(each.path, partial(_read, each)) for each in found if each.is_file]
        exact = (item for item in library.index.items.values() if item.info.score is None)
        jpegs = (item for item in exact if item.info.path.lower().endswith(scan.JPEG_SUFFIXES))
        return [(item.info.path, partial(library.read, item)) for item in jpegs]

    def trial(self, test: BlindTest, size: tuple[int, int]) -> BlindTrial:
        """The test's next trial, with crops of at most `size`.

        Asking again gives the same trial.
        """
        with self._lock:
            number = len(test.results) + 1
            if not (shown := self.shown(test.id, number)):
                if not self._supply or self._supply[0] != test.id:
                    self._supply = test.id, self._crops(test, size)
                try:
                    photo, (original, coded) = next(self._supply[1])
                except BaseException:
                    self._supply = None
                    raise
                side = secrets.choice("ab") if test.kind == "choice" else "b"
                images = {name: coded if name == side else original for name in "ab"}
                shown = BlindTrial(number, photo, side, images)
                self._shown = {test.id: shown}
            return shown

    def shown(self, test: int, number: int) -> BlindTrial | None:
        """The trial with this number, if it is the one that awaits an answer in the test."""
        trial = self._shown.get(test)
        return trial if trial and trial.number == number else None

    def answer(self, test: BlindTest, number: int, answer: str) -> bool:
        """Record an answer to a trial. Return False if that trial was not waiting for one."""
        if answer not in (("a", "b") if test.kind == "choice" else tuple("12345")):
            raise AlbumzipError("answer: not one of this test's answers")
        with self._lock:
            if test.finished or not (trial := self.shown(test.id, number)):
                return False
            records.add_answer(test.id, number, escape_path(trial.photo), trial.coded, answer)
            self._shown = {}
        return True

    def _crops(self, test: BlindTest, size: tuple[int, int]) -> Iterator[tuple[str, Crop]]:
        """Yield pairs of crops, each with its photo's path, without end.

        The workers code photos ahead.
        """
        photos, misses = _forever(self.photos), 0
        ahead: deque[tuple[str, Future[list[Crop]]]] = deque()

        def start() -> None:
            path, read = next(photos)
            try:
                future = self._pool.submit(crops_of, read(), test.codec, test.quality, size)
            except (AlbumzipError, OSError) as error:
                future = Future()
                future.set_exception(AlbumzipError(cause(error)))
            ahead.append((path, future))

        while True:
            while len(ahead) < min(self._pool.count + 1, _MOST_AHEAD):
                start()
            path, future = ahead.popleft()
            try:
                crops, misses = future.result(), 0
            except AlbumzipError as error:
                crops, misses = [], misses + 1
                if misses >= min(2 * len(self.photos), _MOST_MISSES):
                    raise AlbumzipError(f"no photo to test with; {path}: {error}") from error
            yield from ((path, crop) for crop in crops)


def _forever(photos: list[Photo]) -> Iterator[Photo]:
    """Yield the photos without end, in a new random order in each round."""
    if not photos:
        raise AlbumzipError(
            "there are no original JPEGs; start albumzip serve with --originals DIR"
        )
    while True:
        yield from random.sample(photos, len(photos))


def _read(found: scan.Found) -> bytes:
    if not scan.is_jpeg(found):
        raise AlbumzipError("not a JPEG")
    return b"".join(scan.read_parts(scan.refreshed(found)))
