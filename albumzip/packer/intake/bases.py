"""Finding the stored file that has most of a new one's data, as it has after an edit of tags."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import LossyFile, WholeFile, with_references
from albumzip.archive.packreader import StoredContent
from albumzip.errors import DamageError
from albumzip.packer.intake.already_stored import AlreadyStored
from albumzip.packer.intake.edits import is_media
from albumzip.packer.routes.reuse import Base
from albumzip.photo.clips import clip_digest
from albumzip.photo.jpeg.segments import MAGIC


class Bases:
    """Looks up a base by the digest of its image or its clip, or as a path's earlier version."""

    def __init__(self, catalog: Catalog, already_stored: AlreadyStored) -> None:
        self._catalog, self._already_stored = catalog, already_stored

    def of_file(
        self,
        path: str,
        data: bytes,
        sha256: str,
        image: str | None,
        is_exact: bool,
        shrinks_clip: bool,
    ) -> Base | None:
        """The best base for a photo or video whose image data has the digest `image`.

        With `is_exact`, no lossy coding of it is offered. `shrinks_clip` says that its clip may be
        coded again. A JPEG gets a base only for its clip, since it has its own way to share.
        """
        clip, is_jpeg = clip_digest(data) if shrinks_clip else None, data.startswith(MAGIC)
        for stored in self._candidates(path, image, clip):
            content, lossy = stored.content, stored.content.lossy
            is_enough = bool(lossy) and not is_exact and self._already_stored.suffices(stored)
            is_enough &= not content.is_restored_copy
            same_clip = bool(is_enough and lossy and lossy.clip and lossy.clip.source == clip)
            is_whole = isinstance(content, LossyFile if is_jpeg else WholeFile | LossyFile)
            if (same_clip or (is_whole and not is_jpeg)) and (base := self.loaded(stored, sha256)):
                same_image = is_enough and is_whole and content.image_digest == image is not None
                return Base(base.content, same_image, same_clip, lends_record=not is_exact)
        return None

    def loaded(self, stored: StoredContent, sha256: str) -> Base | None:
        """A content as the base for the file with this hash, unless it is damaged or may go.

        A base that is itself made from that file would close a circle.
        """
        with suppress(DamageError):
            content = self._catalog.load(stored) if self._already_stored.is_usable(stored) else None
            if content and all(each.sha256 != sha256 for each in with_references(content)):
                return Base(content)
        return None

    def _candidates(
        self, path: str, image: str | None, clip: str | None
    ) -> Iterator[StoredContent]:
        """The contents with this image, those with this clip, and the path's latest version."""
        for digest in filter(None, (image, clip)):
            yield from sorted(self._by_digest.get(digest, ()), key=lambda stored: -stored.rank)
        for version in self._catalog.history.get(path, [])[-1:]:
            stored = self._catalog.best(version.entry.content)
            if stored and is_media(self._catalog, version):
                yield stored

    @cached_property
    def _by_digest(self) -> dict[str | None, list[StoredContent]]:
        """Each file's best content, by the digests of its original's image and clip."""
        known = defaultdict(list)
        for best, *_ in self._catalog.contents.values():
            known[best.content.image_digest].append(best)
            if best.content.lossy and best.content.lossy.clip:
                known[best.content.lossy.clip.source].append(best)
        return known
