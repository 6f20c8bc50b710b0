"""Recognizing the movie of an Apple Live Photo."""

from contextlib import suppress

from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_CLIP_BYTES
from albumzip.photo.movie.boxes import Box, fields, read_tree, side_by_side, starts_like_movie

_IDENTIFIER = b"com.apple.quicktime.content.identifier"
_STILL_TIME = b"com.apple.quicktime.still-image-time"
_LONGEST = 6  # seconds, of a Live Photo whose still's time an exporter has dropped


def content_identifier(data: bytes) -> str | None:
    """The identifier that ties a movie to its still, or None if the file has none."""
    with suppress(UnsuitableError):
        if starts_like_movie(data):
            return _identifier(data, read_tree(data).one(b"moov"))
    return None


def is_live_clip(data: bytes) -> bool:
    """Whether a file is the movie of an Apple Live Photo.

    It has a content identifier, and either marks the still's time or is as short as such clips
    are. A long video that has merely inherited an identifier does not count.
    """
    with suppress(UnsuitableError):
        if len(data) <= MAX_CLIP_BYTES and content_identifier(data):
            moov = read_tree(data).one(b"moov")
            descriptions = moov.all(b"trak", b"mdia", b"minf", b"stbl", b"stsd")
            if any(_STILL_TIME in box.content(data) for box in descriptions):
                return True
            header = moov.one(b"mvhd").content(data)
            scale, duration = fields("20xIQ" if header[:1] == b"\1" else "12xII", header)
            return bool(0 < duration <= _LONGEST * scale)
    return False


def _identifier(data: bytes, moov: Box) -> str | None:
    """The value of the identifier's key in the movie's metadata.

    An item's type is the number of its key, counted from 1.
    """
    for meta in moov.all(b"meta") + moov.all(b"udta", b"meta"):
        if not meta.all(b"keys"):
            continue
        keys, items = meta.one(b"keys"), meta.one(b"ilst")
        names = [key.content(data) for key in side_by_side(data, keys.body + 8, keys.end)]
        if _IDENTIFIER not in names:
            continue
        kind = (names.index(_IDENTIFIER) + 1).to_bytes(4)
        for item in side_by_side(data, items.body, items.end):
            for value in side_by_side(data, item.body, item.end) if item.kind == kind else ():
                if value.kind == b"data":
                    return value.content(data)[8:].strip(b"\0").decode(errors="replace") or None
    return None
