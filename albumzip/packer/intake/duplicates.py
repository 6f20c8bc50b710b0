"""JPEGs whose image the archive already holds. Only what lies around the image is stored."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from msgspec import structs

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import (
    ExactJpeg,
    Listed,
    Loaded,
    LossyFile,
    LossyJpeg,
    SharedImage,
    StoredMetadata,
    Trailer,
)
from albumzip.archive.hashing import digest
from albumzip.archive.heads import metadata_digest
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reasons import Cause, Reason
from albumzip.archive.records import LossyRecord
from albumzip.codec import exact
from albumzip.codec.stored import Stream
from albumzip.errors import UnsuitableError
from albumzip.packer.intake.already_stored import AlreadyStored
from albumzip.packer.intake.format1 import Format1Images
from albumzip.packer.routes.metadata import LONG_TRAILER
from albumzip.photo.jpeg.form import require_replaceable
from albumzip.photo.jpeg.metadata import (
    cuts_of,
    is_restored,
    joined,
    metadata_bytes,
    split_trailer,
    token,
)
from albumzip.photo.jpeg.segments import image_only
from albumzip.photo.parsed import Parsed
from albumzip.reports import Method
from albumzip.settings import Settings


@dataclass(frozen=True, slots=True)
class ImageOwner:
    """What a duplicate needs to know of the content that holds its image."""

    key: str
    method: Method
    lossy: LossyRecord | None
    trailer: str | None
    reason: Reason | None

    @classmethod
    def of(cls, owner: Listed | Loaded) -> "ImageOwner":
        """Describe a content that holds an image itself, and does not share another's."""
        trailer = owner.trailer.digest if owner.trailer and owner.trailer.data else None
        return cls(owner.key, owner.method, owner.lossy, trailer, owner.reason)


class DuplicateImages:
    """Finds the JPEGs of a run whose image is in the archive, or in an earlier file of the run."""

    def __init__(self, catalog: Catalog, already_stored: AlreadyStored, settings: Settings) -> None:
        self._catalog, self._already_stored, self._settings = catalog, already_stored, settings
        self._format1 = Format1Images(catalog)
        self._in_this_run: dict[tuple[str, bool], str] = {}  # by image, and whether it may be lossy
        self._known: dict[str | None, list[StoredContent]] | None = None

    def image_owner(
        self, path: str, file: Parsed, sha256: str, exactly: bool, shrinks_clip: bool
    ) -> ImageOwner | str | None:
        """The owner of a JPEG's image in the archive, or the hash of an earlier file that has it.

        None means that the file needs coding. Later files of the run may then share its image. An
        owner counts only if it is usable, and good enough for this run. Any file that is no JPEG,
        or cannot be split from its metadata, gives None too. With `exactly`, no lossy owner counts.
        A photo whose clip is coded again may end up in any form, so it shares nothing in its run.
        """
        if not file.image or not _splits_losslessly(file):
            return None
        was_restored, may_be_lossy = (
            is_restored(file.data, file.layout),
            not exactly and self._may_be_lossy(file),
        )
        for stored, lossy in self._candidates(path, file):
            # A restored photo has lost what it has lost, whatever quality is asked for now.
            enough = (
                (was_restored or self._already_stored.suffices(stored)) and may_be_lossy
                if lossy
                else True
            )
            if (
                enough
                and stored.content.sha256 != sha256
                and self._already_stored.is_usable(stored)
            ):
                return replace(
                    ImageOwner.of(self._catalog.image_owner(stored).content), lossy=lossy
                )
        if shrinks_clip:
            return None
        will_be_lossy = may_be_lossy and not was_restored
        for each in dict.fromkeys((will_be_lossy, False)):
            if earlier := self._in_this_run.get((file.image, each)):
                return earlier
        self._in_this_run[file.image, will_be_lossy] = sha256
        return None

    def _may_be_lossy(self, file: Parsed) -> bool:
        """Whether the run is lossy, and this JPEG's image can safely be replaced."""
        with suppress(UnsuitableError):
            require_replaceable(file.data, file.layout)
            return not self._settings.exact
        return False

    def _candidates(
        self, path: str, file: Parsed
    ) -> Iterator[tuple[StoredContent, LossyRecord | None]]:
        """The contents that have or restore to a JPEG's image, each with any lossy record.

        Those of the best quality come first. Those of format 1 come last, and are found by
        decoding.
        """
        if self._known is None:
            self._known = {}
            for contents in self._catalog.contents.values():
                if isinstance(content := contents[0].content, LossyFile):
                    continue
                for image in (
                    content.image_digest,
                    content.lossy.rendered if content.lossy else None,
                ):
                    self._known.setdefault(image, []).append(contents[0])
        for stored in sorted(self._known.get(file.image, ()), key=lambda stored: -stored.rank):
            yield stored, stored.content.lossy
        yield from self._format1.proven(path, file)


def _splits_losslessly(file: Parsed) -> bool:
    """Whether a JPEG's image and metadata join again to exactly its bytes."""
    data, layout = file.data, file.layout
    parts = metadata_bytes(data, layout), image_only(data, layout), cuts_of(layout)
    return joined(*parts) == data


def with_shared_image(
    data: bytes, sha256: str, image_owner: ImageOwner, settings: Settings
) -> Loaded:
    """The content for a JPEG that stores its own metadata, and refers to its owner's image.

    Only zstd runs here, so this needs no worker. It is lossy if the owner is, and shares the
    owner's trailer if that is long and the same. The caller must have checked that the images
    match.
    """
    file, image = Parsed.of(data), SharedImage(image_owner.key)
    whole = metadata_bytes(data, file.layout)
    head, tail = split_trailer(whole)
    shares_trailer = len(tail) >= LONG_TRAILER and digest(tail) == image_owner.trailer
    own = head if shares_trailer else whole
    stream = Stream(exact.compress(own))
    check = metadata_digest(own, stream)
    metadata = StoredMetadata(stream, Trailer(digest(tail)) if shares_trailer else None, check)
    if not image_owner.lossy:
        reason, cuts = (
            Reason(Cause.ASKED_EXACT) if settings.exact else image_owner.reason,
            cuts_of(file.layout),
        )
        return ExactJpeg(
            image,
            metadata,
            cuts,
            sha256=sha256,
            size=len(data),
            reason=reason,
            image_digest=file.image,
        )
    lossy = structs.replace(
        image_owner.lossy,
        clip=image_owner.lossy.clip if shares_trailer else None,
        digest=digest(whole),
        header=b"",
        index_to_end=file.metadata.index_to_end,
        restored=digest(token(file.metadata, image_owner.lossy.rendered or "")),
        restored_size=image_owner.lossy.rendered_size
        and image_owner.lossy.rendered_size + len(whole) - 4,
    )
    return LossyJpeg(image, metadata, lossy, sha256=sha256, size=len(data), image_digest=file.image)
