"""Coding a stream of items on the workers, in batches of bounded memory."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from msgspec import structs

from albumzip.archive.contents import JoinedFile, Loaded, stored_size, with_references
from albumzip.archive.reasons import Reason
from albumzip.errors import AlbumzipError
from albumzip.packer.coding.preparing import CodedItem, prepared, with_lossy_clips
from albumzip.packer.coding.progress import BatchProgress
from albumzip.packer.intake.items import WorkItem
from albumzip.packer.routes import exact
from albumzip.packer.routes.job import Outcome
from albumzip.packer.routes.table import code_files, code_parts
from albumzip.reports import Meter
from albumzip.settings import Settings
from albumzip.workers.overlap import overlapped
from albumzip.workers.pool import Pool

if TYPE_CHECKING:
    from albumzip.packer.coding.similar import SimilarPhotos

# A batch is in memory, and is planned as a whole.
_BATCH_BYTES = 256 << 20
_BATCH_PHOTOS = 256
_BATCH_ITEMS = 4000
_BUNDLE_BYTES = 1 << 20  # small files go to a worker together
_WORKERS_PER_BATCH, _MOST_BATCHES = 16, 16


def code_items(
    items: Iterable[WorkItem],
    settings: Settings,
    similar: Callable[[Settings], "SimilarPhotos"],
    pool: Pool,
    advance: Meter,
) -> Iterator[list[CodedItem]]:
    """Code the items on the workers, and yield them in groups that are best kept in one pack.

    Data comes before the items that only refer to it. `similar` gives the search for parents. Each
    item comes as (item, content, warning). The content is None for an entry alone and for a
    duplicate image. A file whose task fails is stored exactly. `advance` gets the progress.
    """
    runs = (
        _code_batch(batch, settings, similar, pool, advance) for batch in _batches(items, settings)
    )
    return overlapped(runs, lambda: _batches_at_once(pool))


def _batches_at_once(pool: Pool) -> int:
    """How many batches to code at the same time.

    One batch cannot keep a cluster busy. On one machine, a second would double the memory.
    """
    return 1 if pool.is_local else min(2 + pool.count // _WORKERS_PER_BATCH, _MOST_BATCHES)


def _batches(items: Iterable[WorkItem], settings: Settings) -> Iterator[list[WorkItem]]:
    """Split the items, in order, into batches of bounded bytes, photos and items.

    A batch ends with the item that reaches a limit, and the last batch may be empty.
    """
    batch: list[WorkItem] = []
    size = photos = 0
    for item in items:
        batch.append(item)
        # Exact data hardly shrinks, so it is in memory twice.
        size += len(item.data or b"") * (1 if item.is_photo and not settings.exact else 2)
        size += sum(map(stored_size, with_references(item.base.content))) if item.base else 0
        photos += item.is_photo
        if size >= _BATCH_BYTES or photos >= _BATCH_PHOTOS or len(batch) >= _BATCH_ITEMS:
            yield batch
            batch, size, photos = [], 0, 0
    yield batch


def _code_batch(
    batch: list[WorkItem],
    settings: Settings,
    similar: Callable[[Settings], "SimilarPhotos"],
    workers: Pool,
    advance: Meter,
) -> Iterator[list[CodedItem]]:
    """Code one batch, and yield its groups: other files, photos, then items that need no worker.

    The last are duplicate images, the lists of large files' parts, and entries alone. Patches,
    clips and photos that a rule keeps exact come before all these.
    """
    unprepared, batch = batch, []
    for item, content in prepared(unprepared, settings, workers, advance):
        if content:
            yield [_coded(item, Outcome(content))]
        else:
            batch.append(item)
    to_code = [item for item in batch if item.data is not None and not item.image_owner]
    for items, own_settings in (
        ([item for item in to_code if item.exact_reason], replace(settings, exact=True)),
        ([item for item in to_code if not item.exact_reason], settings),
    ):
        others = [item for item in items if not item.is_photo]
        for item, outcome in _code_unrelated(others, own_settings, workers):
            advance.coded(outcome.content.size, stored_size(outcome.content), not item.is_part)
            advance(outcome.content.size)
            yield [_coded(item, outcome)]
        if photos := [item for item in items if item.is_photo]:
            yield from _code_related(photos, own_settings, similar, workers, advance)
    for item in batch:
        if item.image_owner:
            advance.coded(len(item.data or b""), 0)
            advance(len(item.data or b""))
            yield [(item, None, None)]
        elif item.data is None:
            joined: Loaded | None = None
            if item.parts and item.sha256 and item.entry:
                joined = JoinedFile(item.parts, sha256=item.sha256, size=item.entry.size)
                advance.coded(0, 0)
            yield [(item, joined, None)]


def _coded(item: WorkItem, outcome: Outcome) -> CodedItem:
    """An item with its outcome, whose content gets the digest and reason that the intake found."""
    content = outcome.content
    content = structs.replace(content, image_digest=content.image_digest or item.image_digest)
    if item.exact_reason and not content.lossy:
        content = structs.replace(content, reason=item.exact_reason)
    return item, content, outcome.warning


def _code_related(
    photos: list[WorkItem],
    settings: Settings,
    similar: Callable[[Settings], "SimilarPhotos"],
    workers: Pool,
    advance: Meter,
) -> Iterator[list[CodedItem]]:
    """Code a batch's photos, which may be coded from each other, and yield them in groups.

    A photo whose task fails is stored exactly.
    """
    # Starting a worker takes about as long as coding a quarter of a megabyte.
    worth = min(len(photos), 1 + sum(len(item.data or b"") for item in photos) // (1 << 18))
    workers.preload(f"albumzip.packer.routes.{'learned' if settings.exact else 'hevc'}", worth)
    if settings.exact:  # either loads the image libraries
        from albumzip.packer.coding.exact_batch import code_photos
    else:
        from albumzip.packer.coding.lossy_batch import code_photos

    files, hashes = [item.data or b"" for item in photos], [item.sha256 or "" for item in photos]
    for group in code_photos(
        files, hashes, settings, similar(settings), workers, BatchProgress(advance, files)
    ):
        coded: list[CodedItem] = []
        for number, outcome in group.items():
            if isinstance(outcome, AlbumzipError):
                outcome = _exact_after_failure(photos[number].data or b"", outcome, workers)
            coded.append(_coded(photos[number], outcome))
        yield with_lossy_clips(coded, settings, workers)


def _code_unrelated(
    items: list[WorkItem], settings: Settings, workers: Pool
) -> Iterator[tuple[WorkItem, Outcome]]:
    """Code files and parts that need no parent, and yield each with its outcome, in order.

    If a task fails, all its files are stored with zstd, and get a warning.
    """

    def start(bundle: list[WorkItem]) -> Future[list[Outcome]]:
        """Submit one bundle of small files, or of parts, to a worker."""
        data = [item.data for item in bundle]
        if bundle[0].is_part:
            return workers.submit(code_parts, data, [item.layout for item in bundle], settings)
        return workers.submit(code_files, data, settings)

    for bundle, future in [(bundle, start(bundle)) for bundle in _bundles(items)]:
        try:
            outcomes = future.result()
        except AlbumzipError as error:
            outcomes = [_exact_after_failure(item.data or b"", error) for item in bundle]
        yield from zip(bundle, outcomes, strict=True)


def _bundles(items: list[WorkItem]) -> list[list[WorkItem]]:
    """Group consecutive items into tasks of about a megabyte. Parts and files never mix."""
    bundles: list[list[WorkItem]] = []
    size = _BUNDLE_BYTES
    for item in items:
        if size >= _BUNDLE_BYTES or item.is_part != bundles[-1][0].is_part:
            bundles.append([])
            size = 0
        bundles[-1].append(item)
        size += len(item.data or b"") + 4096
    return bundles


def _exact_after_failure(data: bytes, error: AlbumzipError, workers: Pool | None = None) -> Outcome:
    """Store a file exactly, with a warning, after its task has failed with `error`.

    JPEG XL is tried only if there are `workers` to run it, for it may be what crashed.
    """
    content, reason = None, Reason.of_error(error)
    if workers:
        with suppress(AlbumzipError):
            content = workers.submit(exact.code_bytes, data, reason).result()
    return Outcome(content or exact.code_safely(data, reason), f"{error}; stored exactly")
