"""Versions of files as the public API describes them."""

from collections.abc import Iterable

from albumzip.archive import dates
from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import SharedImage, StreamImage
from albumzip.archive.escaping import unescape_path
from albumzip.archive.history import Version
from albumzip.archive.packreader import StoredContent
from albumzip.reports import FileInfo


def describe(
    catalog: Catalog, versions: Iterable[Version], reads_dates: bool = True
) -> list[FileInfo]:
    """A FileInfo for each file and link among the versions.

    Stored bytes that several share count for the first. Without `reads_dates`, the capture times of
    format 1 are left out, which saves reading the files' data.
    """
    paths, present = _paths_by_key(catalog), catalog.snapshots.present()
    counted: set[str] = set()
    infos = []
    for version in versions:
        entry = version.entry
        if entry.is_folder:
            continue
        stored = catalog.best(entry.content)
        owner = catalog.image_owner(stored) if stored else None
        lossy = stored.content.lossy if stored else None
        size = stored.content.size if stored else entry.size
        reason = stored.content.reason if stored else None
        lost = "its data is missing" if entry.content else None
        captured = (
            dates.iso_capture_time(catalog, entry)
            if reads_dates
            else dates.to_iso(entry.capture_time)
        )
        info = FileInfo(
            path=version.path,
            method=owner.content.method if owner else "exact",
            parent=paths.get(_parent_key(owner)) if owner else None,
            original_bytes=size,
            stored_bytes=_stored_size(catalog, stored, counted) if stored else 0,
            score=lossy.score if lossy else None,
            worst_region=lossy.worst_region if lossy else None,
            version=version.number,
            mtime_ns=entry.mtime_ns,
            link=None if entry.link is None else unescape_path(entry.link),
            note=lost if not stored else reason.note if reason else None,
            gone=present is not None and entry.path not in present and not entry.offloaded,
            coder=_coder(owner) if owner else None,
            shares_image=bool(stored and _shares_image(stored)),
            restored_bytes=(lossy.restored_size or None) if lossy else size,
            taken=captured,
            offloaded=entry.offloaded,
            clip_score=lossy.clip.score if lossy and lossy.clip else None,
            clip_worst_frame=lossy.clip.worst_frame if lossy and lossy.clip else None,
        )
        infos.append(info)
    return infos


def lowest_score(infos: Iterable[FileInfo]) -> float | None:
    """The lowest score of any lossy photo. Clips have floors of their own, and do not count."""
    scores = (info.score for info in infos if info.score != info.clip_score)
    return min(filter(None, scores), default=None)


def _paths_by_key(catalog: Catalog) -> dict[str | None, str]:
    """The first path that has each image, by its key. It is empty if no photo has a parent."""
    manifests = [pack.manifest for pack in catalog.packs]
    if not any(m.pictures or any(content.parent_key for content in m.contents) for m in manifests):
        return {}
    return {
        stored.content.key: version.path
        for version in reversed(catalog.select(every=True))
        for stored in catalog.contents.get(version.entry.content or "", ())
    }


def _shares_image(stored: StoredContent) -> bool:
    return stored.content.is_patch or isinstance(stored.content.image, SharedImage)


def _parent_key(stored: StoredContent) -> str | None:
    """The key of the image that a content is coded from. None if it has no parent of its own."""
    image, picture = stored.content.image, stored.content.picture
    if not picture:
        return image.parent_key if isinstance(image, StreamImage) and not image.is_patch else None
    pictures = stored.pack.manifest.pictures
    parent = pictures[picture.number].parent
    return picture.needed_key if parent is None else pictures[parent].digest


def _coder(stored: StoredContent) -> str | None:
    """The name of the codec that a listing shows for a content, or None if it has no own data.

    A HEIC that was coded again counts as "hevc".
    """
    return "hevc" if stored.content.method == "intra" else stored.codec


def _stored_size(catalog: Catalog, stored: StoredContent, counted: set[str]) -> int:
    """The stored bytes of a content and its parts, without those whose hashes are `counted`.

    The hashes are then added to `counted`.
    """
    size = 0
    for piece in filter(None, (stored, *map(catalog.best, stored.content.parts))):
        if piece.content.sha256 not in counted:
            counted.add(piece.content.sha256)
            size += piece.stored_size
    return size
