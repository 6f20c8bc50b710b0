"""Coding a batch of photos lossily on the workers, by a plan.

A photo whose parent is likely to pay waits for it, and is coded once. Any other is coded alone
first, so that a long chain of doubtful parents does not leave cores idle. The plan knows only
thumbnails, so a large photo is first screened for detail that it shares with its parent.
"""

import heapq
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace

from msgspec import structs

from albumzip.errors import AlbumzipError
from albumzip.packer.coding.parents import Plan, plan
from albumzip.packer.coding.progress import PATIENCE, BatchProgress
from albumzip.packer.coding.similar import SimilarPhotos
from albumzip.packer.routes import predicted
from albumzip.packer.routes.job import Outcome, ParentCandidate
from albumzip.packer.routes.table import code_file
from albumzip.photo.kinds import pixel_count
from albumzip.plan.describe import Photo
from albumzip.plan.groups import ParentLink
from albumzip.plan.tree import breadth_first
from albumzip.settings import Settings, Strategy
from albumzip.workers.pool import Pool
from albumzip.workers.throttle import Throttle, results_in_order

_BYTES_PER_PIXEL = 60  # a task's peak memory
_SCREENING_BYTES = 4  # the same for screening, for each pixel of both photos
_LIKELY = 0.9  # a planned share of the cost under which a parent seldom fails to pay
_PREDICT, _ALONE = 0, 1  # in order of urgency: a P picture may have others waiting for it


def code_photos(
    files: Sequence[bytes],
    hashes: Sequence[str],
    settings: Settings,
    similar: SimilarPhotos,
    workers: Pool,
    progress: BatchProgress,
) -> Iterator[dict[int, Outcome | AlbumzipError]]:
    """Plan and code a batch of photos lossily, and yield groups that depend on each other.

    A group has each outcome or error by the file's index, and comes as soon as it is final. Groups
    come in the order of their first files, however the workers were timed.
    """
    found = plan(files, hashes, settings, similar, workers, progress.planned)
    in_batch = {n: link.parent for n, link in found.links.items() if link.parent < len(files)}
    planned = {n: in_batch.get(n) for n in range(len(files))}
    trees = breadth_first(planned)
    run = _Scheduler(files, found, [n for tree in trees for n in tree], settings, workers, progress)
    waiting: list[list[int]] = []
    for tree, following in zip(trees, [*map(min, trees[1:]), len(files)], strict=False):
        while not all(number in run.final for number in tree):
            run.step()
        waiting += breadth_first({n: planned[n] if n in run.predicted else None for n in tree})
        waiting.sort(key=min)
        while waiting and min(waiting[0]) < following:
            yield {number: run.final[number] for number in waiting.pop(0)}


def _is_worth_waiting(link: ParentLink) -> bool:
    """Whether a planned parent is so likely to pay that the photo is not coded alone first."""
    return link.homography is not None and link.share < _LIKELY


def _unlike_parents(
    files: Sequence[bytes], found: Plan, settings: Settings, workers: Pool
) -> set[int]:
    """The full-size photos that would wait for a parent in the batch, but share too little with it.

    A photo whose screening fails is not among them.
    """
    if settings.strategy != Strategy.ALIGNED:
        return set()
    links = {
        number: link
        for number, link in found.links.items()
        if _is_worth_waiting(link)
        and link.parent < len(files)
        and pixel_count(files[number]) >= settings.full_size_from
    }
    tasks = (
        (
            (pixel_count(files[number]) + pixel_count(files[link.parent])) * _SCREENING_BYTES,
            (files[number], files[link.parent], link.homography, settings),
        )
        for number, link in links.items()
    )
    results = results_in_order(workers, predicted.shares_detail, tasks)
    return {number for number, shares in zip(links, results, strict=True) if shares is False}


def _is_series(photos: Sequence[Photo], sizes: Sequence[int]) -> bool:
    """Whether two photos are different exposures by one camera, of like form and file size.

    `photos` and `sizes` are pairs. The forms must be equal, the sizes within a tenth, and the
    capture times different. The pictures are not compared.
    """
    a, b = photos
    is_alike = (a.camera, a.form) == (b.camera, b.form) and min(sizes) > 0.9 * max(sizes)
    return is_alike and a.capture_time != b.capture_time


class _Scheduler:
    """Runs the tasks of a lossy batch, so that each photo is tried from its final parent.

    A photo is known by its file's index. It is blocked while it waits for its parent, then ready,
    then running, and at last in `final`. `predicted` has the photos that did get a parent.
    """

    def __init__(
        self,
        files: Sequence[bytes],
        found: Plan,
        order: list[int],
        settings: Settings,
        workers: Pool,
        progress: BatchProgress,
    ) -> None:
        """Queue the photos that need not wait for a parent. None is coded until `step`.

        `found` is the batch's plan, and `order` has the files' indexes in the order to start them.
        """
        self.final: dict[int, Outcome | AlbumzipError] = {}
        self.predicted: set[int] = set()
        self._files, self._settings, self._workers = files, settings, workers
        self._plan, self._links, self._progress = found, found.links, progress
        self._throttle = Throttle(workers)
        self._peak_bytes = [pixel_count(data) * _BYTES_PER_PIXEL for data in files]
        self._unlike = _unlike_parents(files, found, settings, workers)
        waiting = {number for number, link in found.links.items() if _is_worth_waiting(link)}
        self._blocked = waiting - self._unlike
        self._ready = [(_ALONE, at, n) for at, n in enumerate(order) if n not in self._blocked]
        self._running: dict[Future[Outcome], tuple[int, int]] = {}
        self._alone: dict[int, Outcome] = {}  # of the photos that may yet get a parent
        self._warnings: dict[int, str] = {}

    def step(self) -> None:
        """Submit the tasks that can start, wait briefly, and handle those that have finished."""
        self._release()
        self._submit_ready()
        for _, number in self._running.values():
            self._progress.at_work(number)
        for future in wait(self._running, PATIENCE, FIRST_COMPLETED).done:
            kind, number = self._running.pop(future)
            if kind == _ALONE:
                self._coded_alone(number, future)
            else:
                self._coded_from_parent(number, future)
        self._release()

    def _release(self) -> None:
        """Unblock every photo whose parent has become final."""
        while free := [n for n in self._blocked if self._parent(n)]:
            for number in free:
                self._unblock(number)

    def _submit_ready(self) -> None:
        """Submit ready tasks, the most urgent first, while there are workers and memory."""
        while self._ready:
            kind, _, number = self._ready[0]
            running = [self._peak_bytes[each] for _, each in self._running.values()]
            if not self._throttle.admits(self._peak_bytes[number], running):
                return
            heapq.heappop(self._ready)
            self._running[self._start(kind, number)] = kind, number

    def _parent(self, number: int) -> Outcome | AlbumzipError | None:
        """The outcome or error of a photo's planned parent, or None until that is final."""
        parent = self._links[number].parent
        stored_parent = self._plan.stored_parents.get(parent)
        return Outcome(stored_parent) if stored_parent else self.final.get(parent)

    def _candidate(self, number: int) -> ParentCandidate:
        """A photo's final parent, in the form that a task carries.

        The parent must have an outcome, and not an error.
        """
        link, parent = self._links[number], self._parent(number)
        assert isinstance(parent, Outcome)
        is_in_same_pack = link.parent in self.final and bool(parent.content.picture)
        pair = number, link.parent
        rules_out_hevc = parent.is_coarse and _is_series(
            [self._plan.photos[n] for n in pair], [len(self._files[n]) for n in pair]
        )
        return ParentCandidate(
            parent.content.key, parent.content, link.homography, is_in_same_pack, rules_out_hevc
        )

    def _start(self, kind: int, number: int) -> Future[Outcome]:
        """Submit the task that codes a photo alone, or from its parent, as `kind` says.

        `kind` is `_ALONE` or `_PREDICT`.
        """
        # The last tasks get threads, to take over the cores that the others leave.
        threads = self._workers.threads if len(self._ready) < self._workers.count else 1
        data, settings = self._files[number], self._settings
        if kind == _ALONE:
            return self._workers.submit(code_file, data, settings, threads)
        candidate = self._candidate(number)
        if alone := self._alone.get(number):
            return self._workers.submit(
                predicted.code_again, data, settings, candidate, threads, alone
            )
        return self._workers.submit(predicted.code_once, data, settings, candidate, threads)

    def _coded_alone(self, number: int, future: Future[Outcome]) -> None:
        """Finish a photo that was coded alone, or block it if its parent is yet to be tried.

        If the task failed, its error becomes the photo's final result.
        """
        try:
            outcome = future.result()
        except AlbumzipError as error:
            return self._finish(number, error)
        if number in self._links and number not in self._warnings:
            # Without its I picture to beat, it is not tried as a P picture.
            self._alone[number] = (
                replace(outcome, intra=None) if number in self._unlike else outcome
            )
            self._blocked.add(number)
        else:
            self._finish(number, outcome)

    def _unblock(self, number: int) -> None:
        """Queue a photo to be coded from its final parent, or go on without if that cannot pay."""
        self._blocked.remove(number)
        parent, alone = self._parent(number), self._alone.get(number)
        if isinstance(parent, Outcome) and predicted.may_pay(alone, self._candidate(number)):
            heapq.heappush(self._ready, (_PREDICT, number, number))
        else:
            self._without_parent(number)

    def _coded_from_parent(self, number: int, future: Future[Outcome]) -> None:
        """Finish a photo that was tried from its parent, or go on without if the task failed."""
        if error := future.exception():
            self._warnings[number] = f"stored without a parent: {error}"
            return self._without_parent(number)
        self._alone.pop(number, None)
        if future.result().content.need or future.result().content.method == "predicted":
            self.predicted.add(number)
        self._finish(number, future.result())

    def _without_parent(self, number: int) -> None:
        """Finish a photo as it was coded alone, or queue it to be coded alone if it was not yet."""
        if alone := self._alone.pop(number, None):
            self._finish(number, alone)
        else:
            heapq.heappush(self._ready, (_ALONE, number, number))

    def _finish(self, number: int, outcome: Outcome | AlbumzipError) -> None:
        """Make a photo's outcome final, with its sketch and warning, and report the progress."""
        if isinstance(outcome, Outcome):
            photo = self._plan.photos.get(number)
            content = structs.replace(outcome.content, sketch=photo.sketch if photo else b"")
            warning = outcome.warning or self._warnings.get(number)
            outcome = replace(outcome, content=content, warning=warning, intra=None)
        self.final[number] = outcome
        self._progress.finished(number, outcome)
