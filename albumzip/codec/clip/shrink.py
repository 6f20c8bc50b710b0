"""The task of `shrink` for a Live Photo's movie or a motion photo, under `--lossy-clips`."""

from dataclasses import replace

from albumzip.codec.clip.recode import recode
from albumzip.codec.heic.shrink import shrink_heic
from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg.segments import MAGIC
from albumzip.photo.kinds import is_heic
from albumzip.photo.motion import clip_of, with_clip
from albumzip.photo.movie import is_live_clip
from albumzip.recompress.engine import Shrunk, shrink_jpeg
from albumzip.settings import Floor, Profile, Settings


def clip_to_shrink(data: bytes, profile: Profile) -> bytes | None:
    """The clip that the profile asks to code again: the file itself, or the movie inside it.

    The result is None for a JPEG that is to be stripped, because that drops its clip.
    """
    if not profile.lossy_clips or (profile.strip and data.startswith(MAGIC)):
        return None
    return data if is_live_clip(data) else clip_of(data)


def shrink_with_clip(data: bytes, profile: Profile) -> Shrunk:
    """Shrink a file that has a `clip_to_shrink`: first the clip, and then any still.

    So a JPEG's image gets all the room that the smaller clip leaves under a limit on bytes. The
    result's score is the still's, and its note tells of the clip. Raises BrokenPhotoError for a
    bad still, and UnsuitableError if a limit cannot be met.
    """
    first = _with_smaller_clip(data, profile.floor or Floor())
    if data.startswith(MAGIC):
        still = shrink_jpeg(first.data, profile)
    elif profile.lossy_heic and is_heic(data):
        still = shrink_heic(first.data, profile)
    elif len(first.data) > (profile.max_bytes or len(data)):
        raise UnsuitableError("over the limit on bytes, and a clip is not fitted to one")
    else:
        return first
    is_only_clip = first.method == "clip" and still.method in ("copied", "lossless")
    return replace(
        still,
        method="clip" if is_only_clip else still.method,
        encodes=first.encodes + still.encodes,
        note="; ".join(filter(None, (still.note, first.note))),
    )


def _with_smaller_clip(data: bytes, floor: Floor) -> Shrunk:
    """The file with its clip coded again, or unchanged and with the reason."""
    inner = clip_of(data)
    try:
        if inner:
            with_clip(data, inner)  # refuses an unusual photo before the long encode
        clip = recode(inner or data, Settings(floor))
        result = with_clip(data, clip.data) if inner else clip.data
    except UnsuitableError as error:
        return Shrunk(data, "copied", None, None, note=str(error))
    note = f"its clip scores {clip.mean:.1f} on average, and {clip.worst:.1f} at worst"
    width, height = (None, None) if inner else (clip.width, clip.height)
    return Shrunk(result, "clip", width, height, encodes=clip.encodes, note=note)
