"""Going through many files of an archive in parallel, so that each image is decoded once."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from albumzip.archive.catalog import Catalog
from albumzip.archive.history import Version
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reader import FileReader
from albumzip.codec import exact
from albumzip.codec.stored import Stream
from albumzip.errors import AlbumzipError, cause
from albumzip.limits import MAX_HEVC_PIXELS
from albumzip.reports import Meter, Problem, Progress
from albumzip.workers.local import Workers, worker_count
from albumzip.workers.pool import Pool

T = TypeVar("T")

_BYTES_PER_PIXEL = 30
_MOST_THREADS = 8  # for the bands of one image, which keep cores busy when tasks are few
_FILES_PER_TASK = 64  # of small files that belong to no tree
# Lepton holds the interpreter's lock, so much of it is worth starting processes for.
_MUCH_LEPTON, _LARGE_BLOB = 8 << 20, 100_000


def read_versions(
    catalog: Catalog,
    versions: Sequence[Version],
    action: Callable[[Version, FileReader], None],
    jobs: int | None,
    progress: Progress,
    cluster: Pool | None = None,
) -> list[Problem]:
    """Apply the action to each version of a file, from several threads. Returns the failures.

    `jobs` and `cluster` are as in `read_each`. `progress` is told of the original bytes done.
    """
    advance = Meter(sum(version.entry.size for version in versions), progress)

    def counted(version: Version, reader: FileReader) -> None:
        """Apply the action, and advance the meter even if it fails."""
        try:
            action(version, reader)
        finally:
            advance(version.entry.size)

    hashes = {version: version.entry.content or "" for version in versions}
    problems = []
    for version, why in read_each(catalog, hashes, counted, jobs, cluster).items():
        is_older = version.number < len(catalog.history[version.path])
        problems.append(Problem(version.path, f"version {version.number}: " * is_older + why))
    return sorted(problems, key=lambda problem: problem.path)


def read_each(
    catalog: Catalog,
    hashes: Mapping[T, str],
    action: Callable[[T, FileReader], None],
    jobs: int | None = None,
    cluster: Pool | None = None,
) -> dict[T, str]:
    """Call the action for each key of `hashes` with a reader, from several threads.

    Each key maps to the hash of the file that its action will read. Returns the cause of each
    failure, by key.

    A failure is an AlbumzipError, an OSError or a MemoryError; any other exception stops all.
    `jobs` limits the threads, and None chooses their number. A `cluster` does the decoding instead.
    """
    if not hashes:
        return {}
    best = {item: catalog.best(sha256) for item, sha256 in hashes.items()}
    contents = [stored for stored in best.values() if stored]
    largest = max(map(_pixels, contents), default=0)
    count = 2 * cluster.count if cluster else worker_count(jobs, largest * _BYTES_PER_PIXEL)
    exact_bytes = sum(stored.content.size for stored in contents if stored.content.data)
    failures: dict[T, str] = {}
    stop = threading.Event()

    def unpack(stream: Stream) -> bytes:
        """Decode a stream, in a worker process if it has much Lepton data."""
        lepton = sum(blob.size for blob in stream.blobs if blob.codec == "lepton")
        if count > 1 and exact_bytes > _MUCH_LEPTON and lepton > _LARGE_BLOB:
            return workers.submit(exact.unpack, stream).result()
        return exact.unpack(stream)

    def run(task: list[T]) -> None:
        """Apply the action to some items with one reader, and note the failures."""
        reader = FileReader(catalog, unpack, cluster, min(count, _MOST_THREADS))
        for item in task:
            if stop.is_set():
                return
            try:
                action(item, reader)
            except (AlbumzipError, OSError, MemoryError) as error:
                failures[item] = cause(error)

    with Workers(count) as workers, ThreadPoolExecutor(count) as threads:
        try:
            list(threads.map(run, _tasks(catalog, best)))
        finally:
            stop.set()
    return failures


def _pixels(stored: StoredContent) -> int:
    """A photo's number of pixels, to budget memory with. For an exact photo it is a guess.

    It is 0 for an exact content whose metadata is not stored apart.
    """
    if lossy := stored.content.lossy:
        return lossy.width * lossy.height
    return min(4 * stored.content.size, MAX_HEVC_PIXELS) if stored.content.metadata else 0


def _tasks(catalog: Catalog, best: Mapping[T, StoredContent | None]) -> Iterator[list[T]]:
    """Split the items into lists that one thread each reads in order.

    A tree of photos is one list, depth first. Other files come in short lists. `best` has each
    item's content, or None if that is missing. A list may be empty.
    """
    needed = {need.key for stored in best.values() if stored and (need := stored.content.need)}
    trees: dict[str, list[tuple[list[str], T]]] = defaultdict(list)
    run: list[T] = []
    for item, stored in best.items():
        content = stored.content if stored else None
        if stored and content and (content.picture or content.need or content.key in needed):
            chain = [*reversed(catalog.references(stored) or []), stored]
            keys = [key for each in chain for key in _keys(each)]
            trees[keys[0]].append((keys, item))
            continue
        run.append(item)
        if len(run) == _FILES_PER_TASK or (content and content.size > _LARGE_BLOB):
            yield run
            run = []
    yield run
    for tree in trees.values():
        yield [item for _, item in sorted(tree, key=lambda pair: pair[0])]


def _keys(stored: StoredContent) -> list[str]:
    """The keys of the images in a content's pack that lead to its own, from the root down.

    Its own key comes last, and is the only one unless the content is an HEVC picture.
    """
    pack, picture = stored.pack, stored.content.picture
    if not picture:
        return [stored.content.key]
    return [pack.manifest.pictures[number].digest for number in pack.ancestry(picture.number)]
