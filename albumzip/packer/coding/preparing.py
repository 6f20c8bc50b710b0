"""The step before a batch is coded: patches of stored files, and smaller clips."""

from collections.abc import Iterator
from dataclasses import replace

from msgspec import structs

from albumzip.archive.contents import Loaded, stored_size
from albumzip.archive.reasons import Reason
from albumzip.errors import AlbumzipError
from albumzip.packer.intake.items import WorkItem
from albumzip.packer.routes import reuse
from albumzip.photo.clips import clip_of
from albumzip.reports import Meter
from albumzip.settings import Settings
from albumzip.workers.pool import Pool
from albumzip.workers.throttle import results_in_order

_COPIES = 12  # of a file, in memory while its base is decoded

CodedItem = tuple[WorkItem, Loaded | None, str | None]  # an item, its content and a warning


def prepared(
    batch: list[WorkItem], settings: Settings, workers: Pool, advance: Meter
) -> Iterator[tuple[WorkItem, Loaded | None]]:
    """Yield each item with its finished content, or else with None, as the routes are to get it.

    If a task fails, the routes get the file as it is.
    """
    tasks = (
        (_peak_memory(item), (item.data, item.base, item.shrinks_clip, settings))
        for item in batch
        if item.base or item.shrinks_clip
    )
    results = results_in_order(workers, reuse.prepare, tasks)
    for item in batch:
        if not (item.base or item.shrinks_clip):
            yield item, None
            continue
        if isinstance(result := next(results), AlbumzipError):
            result = reuse.Prepared(refusal=Reason.of_error(result))
        size, item = len(item.data or b""), replace(item, base=None)
        if result.content:
            advance.coded(size, stored_size(result.content), not item.is_part)
            advance(size)
        elif result.data:
            advance.coded(size - len(result.data), 0, 0)
            advance(size - len(result.data))
            item = replace(item, data=result.data, clip=result.clip)
        elif result.refusal and item.shrinks_clip and not (item.is_photo or item.image_owner):
            item = replace(item, exact_reason=result.refusal)
        yield item, result.content


def _peak_memory(item: WorkItem) -> int:
    """About the most bytes that preparing an item takes."""
    if not item.shrinks_clip:
        return _COPIES * len(item.data or b"")
    from albumzip.codec.clip.recode import peak_memory  # loads the image libraries

    return peak_memory(clip_of(item.data or b"") or b"")


def with_lossy_clips(group: list[CodedItem], settings: Settings, workers: Pool) -> list[CodedItem]:
    """Make a lossy content for each photo that has a new clip, but that the routes kept exact.

    An exact content would pass for the original. If another photo of the group is coded from it,
    its image stays as a parent.
    """
    result: list[CodedItem] = []
    needed: set[str] = set()
    for item, content, warning in reversed(group):  # children first
        contents = [content] if content else []
        if content and item.clip and not content.lossy:
            try:
                lossy = workers.submit(
                    reuse.with_exact_still, item.data, item.clip, settings
                ).result()
            except AlbumzipError:
                lossy = reuse.with_exact_still(item.data or b"", item.clip, None)
            lossy = structs.replace(lossy, image_digest=item.image_digest)
            result.append((item, lossy, warning))
            contents = [content.as_parent()] if content.key in needed else []
            result += [(WorkItem(item.path), parent, None) for parent in contents]
        else:
            result.append((item, content, warning))
        needed.update(each.need.key for each in contents if each.need)
    return result[::-1]
