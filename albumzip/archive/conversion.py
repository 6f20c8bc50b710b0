"""Converting between a manifest's content records and the types in `contents`."""

from typing import Any

from albumzip.archive.contents import (
    ExactJpeg,
    HevcImage,
    JoinedFile,
    Listed,
    ListedPicture,
    LossyFile,
    LossyJpeg,
    ParentOnly,
    SharedImage,
    StoredMetadata,
    StreamImage,
    Trailer,
    WholeFile,
)
from albumzip.archive.reasons import Reason
from albumzip.archive.records import ContentRecord, Manifest, StreamRecord


def contents_of(manifest: Manifest) -> list[Listed]:
    """The contents of a manifest that has passed validation.

    A parent-only record that holds no image of its own is left out.
    """
    pictures: list[ListedPicture] = []
    for number, picture in enumerate(manifest.pictures):
        parent = None if picture.parent is None else pictures[picture.parent]
        key = parent.needed_key if parent else picture.parent_key
        pictures.append(ListedPicture(number, picture.digest, bool(parent or key), key))
    contents = (_content_of(record, manifest, pictures) for record in manifest.contents)
    return [content for content in contents if content]


def record_of(content: Listed) -> ContentRecord:
    """The record that stands for a content in a manifest."""
    image, metadata, trailer = content.image, content.metadata, content.trailer
    return ContentRecord(
        sha256=content.sha256,
        size=content.size,
        data=content.data,
        parts=content.parts,
        lossy=content.lossy,
        metadata=metadata.data if metadata else None,
        metadata_digest=metadata.digest if metadata else None,
        picture=content.picture.number if content.picture else None,
        note=content.reason.note if content.reason else None,
        image_digest=content.image_digest,
        cuts=content.cuts if isinstance(content, ExactJpeg) else (),
        trailer_data=trailer.data if trailer else None,
        trailer_digest=trailer.digest if trailer else None,
        shared_image=image.key if isinstance(image, SharedImage) else None,
        parent_key=image.parent_key if isinstance(image, StreamImage) else None,
        is_patch=content.is_patch,
        sketch=content.sketch,
        parent_only=isinstance(content, ParentOnly),
    )


def _content_of(
    record: ContentRecord, manifest: Manifest, pictures: list[ListedPicture]
) -> Listed | None:
    """The typed content for a record, or None if the record is no file and holds no image."""
    common: dict[str, Any] = {
        "sha256": record.sha256,
        "size": record.size,
        "reason": Reason.of_note(record.note) if record.note else None,
        "image_digest": record.image_digest,
        "sketch": record.sketch,
    }
    if record.parts:
        return JoinedFile(record.parts, **common)
    lossy, data = record.lossy, record.data
    if data and not (record.metadata or record.parent_only):
        key = record.parent_key
        return LossyFile(data, lossy, key, **common) if lossy else WholeFile(data, key, **common)
    image: StreamImage[StreamRecord] | HevcImage[ListedPicture] | SharedImage
    if data:
        image = StreamImage(data, record.parent_key, _is_whole_file(record, data, manifest))
    elif record.picture is not None:
        image = HevcImage(pictures[record.picture])
    else:
        image = SharedImage(record.shared_image or "")
    digest = record.trailer_digest
    trailer = Trailer(digest, record.trailer_data) if digest else None
    if record.parent_only:
        if isinstance(image, SharedImage):
            return None
        return ParentOnly(image, lossy, trailer if record.trailer_data else None, **common)
    assert record.metadata
    metadata = StoredMetadata(record.metadata, trailer, record.metadata_digest)
    if lossy:
        return LossyJpeg(image, metadata, lossy, **common)
    assert not isinstance(image, HevcImage)
    return ExactJpeg(image, metadata, record.cuts, **common)


def _is_whole_file(record: ContentRecord, data: StreamRecord, manifest: Manifest) -> bool:
    """Whether a record's stream gives a whole file, and not only a JPEG's image.

    A parent that has lost its metadata looks like a whole file, but is shorter than the file.
    """
    if record.is_patch or (record.lossy and record.lossy.is_whole_file):
        return True
    if record.metadata or record.lossy or record.parent_key:
        return False
    return sum(manifest.blobs[blob].size for blob in data.blobs) == record.size
