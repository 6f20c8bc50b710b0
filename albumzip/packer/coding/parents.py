"""Finding parents for a batch of photos: among each other, and in all that the archive holds."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, TypeVar

from albumzip.archive.contents import Loaded, stored_size
from albumzip.archive.decoder import Decoder
from albumzip.archive.packreader import StoredContent
from albumzip.errors import UnsuitableError
from albumzip.packer.coding.similar import CANDIDATES, SimilarPhotos
from albumzip.packer.routes.table import suits_hevc, suits_learned
from albumzip.photo.jpeg.form import form_of
from albumzip.photo.parsed import Parsed
from albumzip.plan import sketch
from albumzip.plan.describe import Photo, describe
from albumzip.plan.groups import Links, Pair, plan_links
from albumzip.settings import Effort, Settings, Strategy
from albumzip.workers.pool import Pool

T = TypeVar("T")

_LATE_SKETCHES = 12  # that a batch makes at most, and two more for each of its photos
_MOST_LOADED_BYTES = 256 << 20  # of the parents that one batch loads


@dataclass
class Plan:
    """The descriptions of a batch's photos, and the parent planned for each, by file index.

    A link's parent is the index of a file, or a number above those that is in `stored_parents`.
    """

    photos: dict[int, Photo]
    links: Links = field(default_factory=dict)
    stored_parents: dict[int, Loaded] = field(default_factory=dict)


def describe_file(data: bytes, settings: Settings) -> Photo | None:
    """Describe a new photo for planning, on a worker.

    None means that it can have no parent: neither HEVC nor the learned coder suits it under these
    settings, or it cannot be decoded.
    """
    file = Parsed.of(data)
    with suppress(UnsuitableError):
        if suits_learned(file, settings) or suits_hevc(file, settings):
            return describe(data, form_of(data, file.layout), settings.strategy == Strategy.ALIGNED)
    return None


def describe_stored(content: Loaded) -> Photo:
    """Decode a stored photo and describe it for planning, on a worker."""
    data, _ = Decoder().file(content)
    return describe(data, form_of(data, Parsed.of(data).layout), True)


def sketch_stored(content: Loaded) -> bytes:
    """Decode a stored photo and return its sketch, on a worker. An unsuitable one's is empty."""
    with suppress(UnsuitableError):
        return describe_stored(content).sketch
    return b""


def plan(
    files: Sequence[bytes],
    hashes: Sequence[str],
    settings: Settings,
    similar: SimilarPhotos,
    workers: Pool,
    seen: Callable[[int], None],
) -> Plan:
    """Choose a parent for each photo that gains by one, from the batch or from the archive.

    `seen` is called with each file's index once that file has been described. `hashes` are the
    files' SHA-256. The intra strategy plans no parents. On the way, some stored photos that lack a
    sketch may be decoded, and their sketches given to `similar` to be stored.
    """
    if settings.strategy == Strategy.JPEG:  # the learned coder gets all that it makes
        settings = replace(settings, strategy=Strategy.ALIGNED, exact=True)
    if settings.strategy == Strategy.INTRA and not settings.exact:
        return Plan({})

    def results(function: Callable[..., T], *columns: Sequence[Any]) -> Iterator[T | None]:
        """Map a function over the columns on the workers, with None for each task that fails.

        A failure only leaves photos without parents.
        """
        futures = [workers.submit(function, *row) for row in zip(*columns, strict=True)]
        return (None if future.exception() else future.result() for future in futures)

    def on_workers(function: Callable[..., T], *columns: Sequence[Any]) -> list[T | None]:
        """Map a function over columns of arguments on the workers. A failed call gives None."""
        return list(results(function, *columns))

    result = Plan({})
    for number, described in enumerate(results(describe_file, files, [settings] * len(files))):
        if described:
            result.photos[number] = described
        seen(number)
    if settings.strategy == Strategy.INTRA:
        return result
    if result.photos and settings.strategy == Strategy.ALIGNED and settings.effort != Effort.FAST:
        most = None if settings.effort == Effort.BEST else _LATE_SKETCHES + 2 * len(files)
        _sketch_late(islice(iter(similar.take_unsketched, None), most), similar, workers)
    numbers, photos = list(result.photos), list(result.photos.values())
    pairs, depths = _pairs_within(photos), {}
    wanted = _stored_candidates(photos, set(hashes), similar)
    for (stored, content, children), photo in zip(
        wanted, on_workers(describe_stored, [w[1] for w in wanted]), strict=True
    ):
        if photo:
            pairs += [(len(photos), child) for child in children]
            depths[len(photos)] = similar.depth(stored)
            numbers.append(len(files) + len(result.stored_parents))
            result.stored_parents[numbers[-1]] = content
            photos.append(photo)
    if len(photos) > 1:
        for child, link in plan_links(photos, settings, on_workers, pairs, depths).items():
            result.links[numbers[child]] = replace(link, parent=numbers[link.parent])
    return result


def _sketch_late(
    unsketched: Iterator[StoredContent], similar: SimilarPhotos, workers: Pool
) -> None:
    """Decode photos that were stored without a sketch, and give `similar` their sketches.

    A photo that is damaged, or whose task fails, is skipped.
    """
    while some := list(islice(unsketched, 4 * workers.count)):
        loaded = [(stored, content) for stored in some if (content := similar.load(stored))]
        for stored, future in [
            (stored, workers.submit(sketch_stored, each)) for stored, each in loaded
        ]:
            if not future.exception():
                similar.add_sketch(stored, future.result())


def _pairs_within(photos: list[Photo]) -> list[Pair]:
    """The pairs of indexes of the photos in one batch whose sketches are alike.

    Each photo gets only its few nearest, as (other, own), so a pair may come in both orders.
    """
    index = sketch.SketchIndex([photo.sketch for photo in photos])
    found = (index.find(sketch.words_of(photo.descriptors), CANDIDATES + 1) for photo in photos)
    return [(other, own) for own, near in enumerate(found) for other, _ in near if other != own]


def _stored_candidates(
    photos: list[Photo], hashes: set[str], similar: SimilarPhotos
) -> list[tuple[StoredContent, Loaded, list[int]]]:
    """The stored photos that may serve as parents, loaded, with the indexes of those they suit.

    None is coded from a file of this batch, whose `hashes` are given, for that file might then need
    itself in a circle. Damaged ones are left out, and so are all further ones once a memory limit
    is reached.
    """
    children: dict[StoredContent, list[int]] = {}
    for number, photo in enumerate(photos):
        for stored in similar.near(photo):
            if not similar.is_made_from(stored, hashes):
                children.setdefault(stored, []).append(number)
    wanted, size = [], 0
    for stored, numbers in children.items():
        if size < _MOST_LOADED_BYTES and (content := similar.load(stored)):
            wanted.append((stored, content, numbers))
            size += stored_size(content) * (similar.depth(stored) + 1)
    return wanted
