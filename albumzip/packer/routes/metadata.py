"""Coding what lies around a JPEG's image. Previews among it are coded from that image."""

from contextlib import suppress
from functools import cache, partial

from albumzip.archive.contents import StoredMetadata, Trailer
from albumzip.archive.hashing import digest
from albumzip.archive.heads import metadata_digest
from albumzip.codec import exact
from albumzip.codec.stored import Blob, Parent, Stream
from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg.metadata import split_trailer
from albumzip.photo.parsed import Parsed
from albumzip.settings import Effort, Settings

LONG_TRAILER = 2048  # bytes of trailing data from which it is stored apart, and can be shared

_WORTH_LEARNING = 40_000  # bytes of an embedded JPEG


def code_metadata(
    metadata: bytes, settings: Settings, own: Parent | None
) -> StoredMetadata[Stream]:
    """Code all of a JPEG but its image. `own` gives that image's pixels as a reader has them.

    The coding is exact. Previews are coded from those pixels, or alone if `own` is None. A long
    trailer is stored apart, so that copies can share it.
    """
    head, tail = split_trailer(metadata)
    code = embedded_coder(settings, cache(own) if own else None)
    if len(tail) < LONG_TRAILER:
        head, trailer = metadata, None
    else:
        trailer = Trailer(digest(tail), exact.pack(Parsed(tail), code, 0))
    stream = exact.pack(Parsed(head), code)
    return StoredMetadata(stream, trailer, metadata_digest(head, stream))


def embedded_coder(settings: Settings, own: Parent | None = None) -> exact.JpegCoder | None:
    """The function that codes JPEGs inside other data, or None to leave them all to JPEG XL.

    `own` gives the pixels of the photo that they may be previews of. The result is None at fast
    effort.
    """
    return None if settings.effort == Effort.FAST else partial(_embedded, own)


def _embedded(own: Parent | None, data: bytes) -> Blob | None:
    """Code an embedded JPEG with the learned coder. None means it is too small or unsuitable.

    `own` gives the pixels of the photo around it, to code a preview from.
    """
    if len(data) < _WORTH_LEARNING:
        return None
    from albumzip.codec.learned.single import code_preview  # loads the image libraries

    with suppress(UnsuitableError):
        return code_preview(data, own() if own else None)
    return None
