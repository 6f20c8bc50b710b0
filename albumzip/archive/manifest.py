"""A pack's manifest to bytes and back, with its validation."""

from collections.abc import Iterator

import msgspec
import zstandard

from albumzip.archive.records import BlobRecord, ContentRecord, Manifest, Record, Run
from albumzip.errors import AlbumzipError, DamageError
from albumzip.limits import MAX_CHAIN, MAX_JPEG_BYTES, MAX_MANIFEST_BYTES

FORMAT = 3


class NewerFormatError(AlbumzipError):
    """A pack has a format that only a later release can read."""


class _FormatOnly(Record, frozen=True):
    """A manifest's format number alone, which can be read whatever else has changed."""

    format: int


def encode(manifest: Manifest) -> bytes:
    """A manifest as a pack stores it: JSON in one zstd frame.

    A manifest over the size limit raises AlbumzipError.
    """
    text = msgspec.json.encode(manifest)
    if len(text) > MAX_MANIFEST_BYTES:
        raise AlbumzipError("a pack's manifest would be over the size limit")
    return zstandard.ZstdCompressor(15, write_checksum=True).compress(text)


def decode(read: Iterator[bytes]) -> tuple[Manifest, int]:
    """Read and validate the manifest at the start of some data, which comes in pieces.

    Returns the manifest and its compressed length. Raises DamageError if it is unsound, and
    NewerFormatError if its format is too new.
    """
    text, length = _decompress(read)
    try:
        version = msgspec.json.decode(text, type=_FormatOnly).format
        if version > FORMAT:
            raise NewerFormatError(
                f"it has format version {version}, and this albumzip reads up to {FORMAT}. "
                "Install a newer albumzip."
            )
        manifest = msgspec.json.decode(text, type=Manifest)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise DamageError(f"its manifest is malformed: {error}") from error
    if version < 1 or not _is_consistent(manifest):
        raise DamageError("its manifest contradicts itself")
    return manifest, length


def _decompress(read: Iterator[bytes]) -> tuple[bytes, int]:
    """The text of the zstd frame at the start of some data, and the frame's length.

    The first piece must hold the frame's header. A frame that is damaged, cut off, too large or
    without a checksum raises DamageError.
    """
    piece = next(read, b"")
    try:
        frame = zstandard.get_frame_parameters(piece)
        if not frame.has_checksum:
            raise DamageError("its manifest has no checksum")
        if frame.content_size > MAX_MANIFEST_BYTES:  # so is an unknown size
            raise DamageError("its manifest is over the size limit")
        stream = zstandard.ZstdDecompressor(max_window_size=MAX_MANIFEST_BYTES).decompressobj()
        text, length = bytearray(), 0
        while piece and length <= 2 * MAX_MANIFEST_BYTES:
            # 1 kB expands to 32 MB at most, so a frame that lies about its size is caught early.
            for at in range(0, len(piece), 1024):
                text += stream.decompress(piece[at : at + 1024])
                length += len(piece[at : at + 1024])
                if len(text) > frame.content_size:
                    raise DamageError("its manifest is longer than it claims")
                if stream.eof:
                    return bytes(text), length - len(stream.unused_data)
            piece = next(read, b"")
    except zstandard.ZstdError as error:
        raise DamageError(f"its manifest does not decompress: {error}") from error
    raise DamageError("its manifest is cut off")


def _is_consistent(manifest: Manifest) -> bool:
    """Whether a manifest's records refer only to records that exist, and keep to the limits."""
    blobs = len(manifest.blobs)
    for blob in manifest.blobs:
        if not all(
            copy < blobs and _is_plain(manifest.blobs[copy])
            for copy in (*blob.dictionary, *blob.weights)
        ):
            return False
    depths: list[int] = []
    for picture in manifest.pictures:
        if max(picture.blob, picture.alignment or 0) >= blobs:
            return False
        if picture.parent is not None and (picture.parent_key or picture.parent >= len(depths)):
            return False
        depths.append(0 if picture.parent is None else depths[picture.parent] + 1)
    return (
        max(depths, default=0) <= MAX_CHAIN
        and all(_is_valid_content(content, manifest) for content in manifest.contents)
        and not any(entry.content and entry.link is not None for entry in manifest.entries)
        and all(_is_in_order(run) for run in manifest.runs)
    )


def _is_plain(blob: BlobRecord) -> bool:
    """Whether a blob expands without the help of a dictionary or of weights."""
    return not blob.dictionary and not blob.weights


def _is_in_order(run: Run) -> bool:
    """Whether a run's snapshot ends at or after its first pack, and has an earlier base.

    So no chain of snapshots is a circle.
    """
    snapshot = run.snapshot
    return not snapshot or (run.first <= snapshot.last and (snapshot.base or 0) < run.tick)


def _is_valid_content(content: ContentRecord, manifest: Manifest) -> bool:
    """Whether a content's blobs and picture exist, and its fields make one kind of content."""
    for stream in filter(None, (content.data, content.metadata, content.trailer_data)):
        if max(stream.blobs) >= len(manifest.blobs):
            return False
        if sum(manifest.blobs[blob].size for blob in stream.blobs) > MAX_JPEG_BYTES:
            return False
    lossy, has_picture = content.lossy, content.picture is not None
    if lossy and lossy.steps and (len(lossy.steps) != 128 or 0 in lossy.steps):
        return False
    if content.picture is not None and content.picture >= len(manifest.pictures):
        return False
    if bool(content.data) + bool(content.parts) + has_picture + bool(content.shared_image) != 1:
        return False
    if content.parts:
        return not (lossy or content.metadata or content.parent_only)
    if content.parent_key and not content.data:
        return False
    if content.is_patch or (lossy and lossy.is_whole_file):
        is_whole = content.data and not content.metadata and (not lossy or lossy.is_whole_file)
        return bool(is_whole) and content.is_patch == bool(content.parent_key)
    is_split = lossy or content.shared_image or content.trailer_data or content.parent_key
    return bool(content.metadata or content.parent_only or not is_split) and bool(
        lossy or not has_picture
    )
