"""Coding a batch of photos exactly: plan, tune to each camera on a few, and code."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from msgspec import structs

from albumzip.codec.learned import training
from albumzip.errors import AlbumzipError
from albumzip.packer.coding.parents import Plan, plan
from albumzip.packer.coding.progress import BatchProgress
from albumzip.packer.coding.similar import SimilarPhotos
from albumzip.packer.routes import learned
from albumzip.packer.routes.job import Outcome, ParentCandidate, Study
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg.segments import pixel_count
from albumzip.plan.tree import breadth_first
from albumzip.settings import Effort, Settings
from albumzip.workers.pool import Pool
from albumzip.workers.throttle import results_in_order

_BYTES_PER_PIXEL = 40  # a task's peak memory
_STUDIED = 0.35  # the share of the work on a photo that is done once it is studied
_TRAINING_PHOTOS = 8  # photos of one camera that its weights are tuned on
_SAMPLES = {Effort.DEFAULT: 400_000, Effort.BEST: 1_200_000}  # coefficients, from all of them
_MORE_SAMPLES_FROM = 6_000_000  # bytes of one camera's photos; up to twice the samples then pay
_LEAST_TUNED_BYTES = 400_000  # of one camera's photos
_TINY_BATCH_BYTES = 1 << 18  # its tasks run one by one, so that none starts a second worker
_MOST_CAMERAS = 12  # in a batch; their samples are in memory together


def code_photos(
    files: Sequence[bytes],
    hashes: Sequence[str],
    settings: Settings,
    similar: SimilarPhotos,
    workers: Pool,
    progress: BatchProgress,
) -> Iterator[dict[int, Outcome | AlbumzipError]]:
    """Code a batch of photos exactly, and yield each outcome or error by the file's index.

    A photo never comes before its parent. `hashes` are the files' SHA-256. Parents come from the
    batch, or through `similar` from the archive. Each dictionary holds one photo.
    """
    planned = plan(files, hashes, settings, similar, workers, progress.planned)
    candidates = {
        child: ParentCandidate(parent.key, parent, link.homography)
        if (parent := planned.stored_parents.get(link.parent))
        else ParentCandidate(hashes[link.parent][:32], files[link.parent], link.homography)
        for child, link in planned.links.items()
    }
    studies = _studied(files, planned, candidates, settings, workers, progress)
    parents = {n: link.parent for n, link in planned.links.items() if link.parent < len(files)}
    order = [
        n for tree in breadth_first({n: parents.get(n) for n in range(len(files))}) for n in tree
    ]
    threads = max(workers.threads // len(files), 1)
    tasks = ((files[n], settings, threads, studies.get(n)) for n in order)
    is_tiny = sum(map(len, files)) < _TINY_BATCH_BYTES
    turns: Iterable[Iterable[tuple[Any, ...]]] = ([task] for task in tasks) if is_tiny else [tasks]
    results = (each for turn in turns for each in _results_in_order(workers, code_file, turn))
    for number, result in zip(order, results, strict=True):
        if isinstance(result, Outcome) and number in planned.photos:
            sketch = planned.photos[number].sketch
            result = replace(result, content=structs.replace(result.content, sketch=sketch))
        progress.finished(number, result)
        yield {number: result}


def _studied(
    files: Sequence[bytes],
    planned: Plan,
    candidates: dict[int, ParentCandidate],
    settings: Settings,
    workers: Pool,
    progress: BatchProgress,
) -> dict[int, Study]:
    """Tune the learned coder's weights to each camera, and say how each photo is to be coded.

    Only the photos that the weights are tuned on are fitted here. The others are fitted by the task
    that codes them, so that they and their parents are decoded once. The result is by the file's
    index. A photo with neither a candidate nor a tuned camera, or whose task failed, is not in it.
    """
    cameras = defaultdict(list)
    for number, photo in planned.photos.items():
        cameras[photo.camera, photo.form.sampling].append(number)
    groups = sorted(
        ((sum(len(files[n]) for n in each), each) for each in cameras.values()), reverse=True
    )
    groups = [(size, each) for size, each in groups[:_MOST_CAMERAS] if size >= _LEAST_TUNED_BYTES]
    samples: dict[int, int] = {}
    for size, members in groups:
        training_photos = members[:: -(-len(members) // _TRAINING_PHOTOS)]
        factor = min(max(size / _MORE_SAMPLES_FROM, 1), 2, _MOST_CAMERAS / len(groups))
        count = int(factor * _SAMPLES[settings.effort])
        samples.update(dict.fromkeys(training_photos, count // len(training_photos)))
    numbers = sorted(samples)
    tasks = ((files[n], candidates.get(n), samples[n]) for n in numbers)
    results = zip(numbers, _results_in_order(workers, learned.study, tasks), strict=True)
    found = {}
    for number, result in results:
        progress.reach(number, _STUDIED)
        if not isinstance(result, AlbumzipError):
            found[number] = result
    tunings = [
        workers.submit(training.tuned, [found[n][1] for n in members if n in found], size)
        for size, members in groups
    ]
    changes = {
        number: b"" if tuning.exception() else tuning.result()
        for (_, members), tuning in zip(groups, tunings, strict=True)
        for number in members
    }
    unfitted = {*candidates, *changes} - set(samples)
    return {n: Study(None, candidates.get(n), changes.get(n, b"")) for n in unfitted} | {
        number: Study(fit, candidates[number] if fit.alignment else None, changes.get(number, b""))
        for number, (fit, _) in found.items()
    }


def _results_in_order(
    workers: Pool, function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]
) -> Iterator[Any]:
    """Run tasks whose first argument is a JPEG's bytes, and yield each result or error in order."""
    sized = ((pixel_count(task[0]) * _BYTES_PER_PIXEL, task) for task in tasks)
    return results_in_order(workers, function, sized)
