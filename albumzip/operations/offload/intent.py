"""Guarding against settings that a user has not meant. After an offload, lost detail is gone."""

import math
from collections.abc import Iterator

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path
from albumzip.archive.records import RunSettings
from albumzip.disk import note
from albumzip.errors import AlbumzipError
from albumzip.operations.offload.places import Places
from albumzip.packer.intake import remembered
from albumzip.settings import Request


def require_meant(places: Places, asked: Request, request: Request, catalog: Catalog) -> None:
    """Raise if a setting that was left out would keep less than this source's last run did.

    `request` is `asked` with the settings that the archive remembers.
    """
    if not catalog.packs and not asked.says_quality and note.has_note(places.source):
        raise AlbumzipError(
            f"{places.archive}: it would be a new archive, and so knows nothing of how the earlier "
            f"files of {places.source} were stored. If that is meant, give --quality or --exact"
        )
    source = escape_path(str(places.source.resolve()))
    runs = [
        r for r in catalog.snapshots.runs.values() if r.source == source and not r.settings.once
    ]
    now = remembered.recorded(request)
    if runs and (lost := list(_protections_lost(runs[-1].settings, now, asked))):
        raise AlbumzipError(
            f"{places.source}: it was last packed with {' '.join(lost)}, but the archive has "
            "remembered other settings since. Give offload the ones that you want"
        )


def is_protective(asked: Request, request: Request, catalog: Catalog) -> bool:
    """Whether a run has new settings that must not be forgotten if it is stopped at once."""
    protects = asked.says_quality or asked.exact_for or asked.exact_rating or asked.exclude
    protects = protects or False in (asked.lossy_heic, asked.lossy_clips)
    return bool(protects) and not remembered.is_remembered(remembered.recorded(request), catalog)


def _protections_lost(before: RunSettings, now: RunSettings, asked: Request) -> Iterator[str]:
    """The flags of an earlier run that kept more than the remembered settings do."""
    if now.quality is None:
        return
    is_lower = before.metric != now.metric or now.quality < (before.quality or math.inf)
    if is_lower and not asked.says_quality:
        yield "--exact" if before.quality is None else f"--quality {before.quality:g}"
    if asked.lossy_heic is None and now.lossy_heic > before.lossy_heic:
        yield "--no-lossy-heic"
    if asked.lossy_clips is None and now.lossy_clips > before.lossy_clips:
        yield "--no-lossy-clips"
    if asked.exact_for is None:
        yield from (f"--exact-for {each}" for each in before.exact_for if each not in now.exact_for)
    if asked.exact_rating is None and 0 < before.exact_rating < (now.exact_rating or math.inf):
        yield f"--exact-rating {before.exact_rating}"
