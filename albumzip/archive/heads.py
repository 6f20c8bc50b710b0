"""The head of a JPEG file: the first bytes, which can be had without decoding its image.

A head is the metadata's segments, followed by the image's *header*, which reaches to the start of
the first scan's data. The metadata is checked against its own digest. The header lies at the
start of the image's learned blob, or else in the manifest, so their checksums cover it.
A photo that shares an image takes the header from that image's owner.
"""

import struct
from contextlib import suppress
from dataclasses import replace

from msgspec import structs

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import ExactJpeg, Listed
from albumzip.archive.hashing import digest
from albumzip.archive.packreader import StoredContent
from albumzip.archive.records import LossyRecord
from albumzip.codec import exact
from albumzip.codec.stored import Blob, Stream
from albumzip.errors import DamageError, UnsuitableError
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.form import GREY, Form
from albumzip.photo.jpeg.metadata import (
    MARK_BYTES,
    JpegMetadata,
    joined_head,
    restored_head,
    segments_of,
)

_SOI = segments.MAGIC[:2]
_LEAST_HEAD = 1024  # bytes that exiftool reads, in order to tell a file's kind
_SLOW_PIXELS = 200_000  # a smaller photo is decoded about as quickly as its tags are read


def has_head(content: Listed) -> bool:
    """Whether `head_of` may give a content a head. Those of earlier formats have none."""
    return bool(content.metadata and content.metadata.digest)


def head_of(catalog: Catalog, stored: StoredContent) -> bytes:
    """The checked first bytes of a content's file, or none if it has no head.

    They end before any preview that is coded from the image. Damage raises DamageError.
    """
    content = stored.content
    if not content.metadata or not has_head(content):
        return b""
    stream = stored.pack.stream(content.metadata.data)
    metadata = exact.unpack(_with_blank_previews(stream))
    if digest(metadata) != content.metadata.digest:
        raise DamageError("its metadata does not match its checksum")
    if not _has_all_markers(metadata):
        return b""
    owners = [stored] if content.owns_image else catalog.references(stored)
    if not owners:
        return b""
    try:
        if lossy := content.lossy:
            record = owners[0].content.lossy
            if not record or record.rendered != lossy.rendered:
                return b""
            header = _derived_start(record) + record.header
            if not record.header and (header := _learned_header(owners[0])) == _SOI:
                return b""
            around = JpegMetadata(metadata, lossy.index_to_end)
            head = restored_head(around, header, lossy.rendered_size)
        else:
            assert isinstance(content, ExactJpeg)
            head = joined_head(metadata, _learned_header(owners[0]), content.cuts)
    except (UnsuitableError, struct.error) as error:
        raise DamageError(f"its stored header is malformed: {error}") from error
    return head[: _first_preview(stream)]


def require_head(head: bytes, file: bytes) -> None:
    """Raise DamageError unless a file starts with the head that was made for it."""
    if not file.startswith(head):
        raise DamageError("its stored header differs from the file's")


def metadata_digest(metadata: bytes, stream: Stream) -> str:
    """The digest by which `head_of` checks the metadata that was coded as this stream."""
    has_previews = _first_preview(stream) is not None
    return digest(exact.unpack(_with_blank_previews(stream)) if has_previews else metadata)


def header_to_store(record: LossyRecord, image: bytes, metadata: JpegMetadata) -> bytes:
    """What a lossy record must hold of its image's header: all that it does not tell already.

    `image` is the one that extraction writes. If a photo has hardly any metadata, the first bytes
    of the scan are added, so that the head is as long as programs expect. A tiny photo goes without
    them, since they would cost it much and save little time.
    """
    start = next(each.start for each in segments.parse(image).segments if not each.is_metadata)
    around = sum(4 + len(payload) for _, payload in segments_of(metadata.data))
    end = segments.header_end(image)
    if record.width * record.height >= _SLOW_PIXELS:
        end = max(end, start + _LEAST_HEAD - around - MARK_BYTES - len(_SOI))
    header, derived = _SOI + image[start:end], _derived_start(record)
    return header[len(derived) :] if header.startswith(derived) else b""


def without_plain_header(record: LossyRecord, image: bytes) -> LossyRecord:
    """The record for an image that is stored as a learned blob, which has the header already.

    A header that goes on into the scan is kept.
    """
    is_plain = image[: segments.header_end(image)].endswith(record.header)
    return structs.replace(record, header=b"") if is_plain else record


def _derived_start(record: LossyRecord) -> bytes:
    """The start of a lossy photo's image, as far as the other fields of its record fix it.

    For a picture, that is the quantization tables and the frame header.
    """
    if not record.steps:
        return _SOI
    luma, chroma, is_grey = record.steps[:64], record.steps[64:], record.sampling == GREY
    has_two_tables = not is_grey and chroma != luma
    across, down = (1, 1) if is_grey else Form(record.width, record.height, record.sampling).steps
    components = [1, across << 4 | down, 0]
    if not is_grey:
        components += [2, 0x11, has_two_tables, 3, 0x11, has_two_tables]
    size = struct.pack(">BHHB", 8, record.height, record.width, len(components) // 3)
    marker = segments.PROGRESSIVE if record.progressive else segments.BASELINE
    tables = segments.make_segment(segments.DQT, b"\0" + luma + (b"\1" + chroma) * has_two_tables)
    return _SOI + tables + segments.make_segment(marker, size + bytes(components))


def _learned_header(owner: StoredContent) -> bytes:
    """The header of a stored JPEG image, or its first marker alone unless a learned blob has it.

    The file may come from another copy of the image, so a damaged blob is no error here.
    """
    if owner.codec != "learned" or owner.content.holds_whole_file:
        return _SOI
    data = owner.content.data
    with suppress(DamageError, UnsuitableError):
        if data and not data.inserts:
            start = exact.leading_bytes(owner.pack.blob(data.base))
            return start[: segments.header_end(start)]
    return _SOI


def _with_blank_previews(stream: Stream) -> Stream:
    """A stream with zeros in place of each preview that is coded from the photo's image."""
    inserts = (
        (at, Blob("raw", bytes(blob.size), blob.size) if blob.has_parent else blob)
        for at, blob in stream.inserts
    )
    return replace(stream, inserts=tuple(inserts))


def _has_all_markers(metadata: bytes) -> bool:
    """Whether no segment's marker was blanked, as it is if a preview lies across segments."""
    with suppress(DamageError):
        return all(marker for marker, _ in segments_of(metadata))
    return False


def _first_preview(stream: Stream) -> int | None:
    """Where in a stream's bytes the first preview starts that is coded from the photo's image."""
    inserted = 0
    for at, blob in stream.inserts:
        if blob.has_parent:
            return at + inserted
        inserted += blob.size
    return None
