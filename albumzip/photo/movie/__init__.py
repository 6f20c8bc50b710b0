"""QuickTime and MP4 files: reading their tracks, and swapping the main video track's samples."""

from albumzip.photo.movie.boxes import starts_like_movie
from albumzip.photo.movie.live import content_identifier, is_live_clip
from albumzip.photo.movie.swap import with_track_of
from albumzip.photo.movie.video import is_recoded, track_digest

__all__ = [
    "content_identifier",
    "is_live_clip",
    "is_recoded",
    "starts_like_movie",
    "track_digest",
    "with_track_of",
]
