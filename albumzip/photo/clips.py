"""The clip of a Live Photo, which is a file of its own, or of a motion photo, which holds it."""

from contextlib import suppress

from albumzip.errors import UnsuitableError
from albumzip.photo import motion, movie


def clip_of(data: bytes) -> bytes | None:
    """The file itself if it is a Live Photo's clip, or the clip inside it, or None."""
    return data if movie.is_live_clip(data) else motion.clip_of(data)


def with_clip(data: bytes, clip: bytes) -> bytes:
    """A file that has a clip, with another in its place. Raises UnsuitableError if it cannot be."""
    return clip if movie.is_live_clip(data) else motion.with_clip(data, clip)


def clip_digest(data: bytes) -> str | None:
    """The digest of the main track of a file's clip, or None if it has none that is understood."""
    with suppress(UnsuitableError):
        return movie.track_digest(clip) if (clip := clip_of(data)) else None
    return None


def has_lossy_clip(data: bytes) -> bool:
    """Whether a file has a clip that albumzip has coded again."""
    return bool((clip := clip_of(data)) and movie.is_recoded(clip))
