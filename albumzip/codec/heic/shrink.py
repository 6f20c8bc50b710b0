"""The task of `shrink` for a HEIC file, which keeps its size in pixels and its metadata."""

from albumzip.codec.heic.recode import recode
from albumzip.errors import BrokenPhotoError, UnsuitableError
from albumzip.quality.metrics import in_own_units
from albumzip.recompress.engine import Shrunk
from albumzip.settings import Floor, Profile, Settings


def shrink_heic(data: bytes, profile: Profile) -> Shrunk:
    """Recode a HEIC file at the profile's floor, or return it unchanged with the reason.

    Raises BrokenPhotoError for a bad file, and UnsuitableError if the result is over the profile's
    limit on bytes.
    """
    floor = profile.floor or Floor()
    try:
        recoded = recode(data, Settings(floor))
        score = in_own_units(floor, recoded.score)
        shrunk = Shrunk(recoded.data, "heic", *recoded.image.size, score, recoded.encodes)
    except BrokenPhotoError:
        raise
    except UnsuitableError as error:
        shrunk = Shrunk(data, "copied", None, None, note=str(error))
    if len(shrunk.data) > (profile.max_bytes or len(data)):
        raise UnsuitableError("over the limit on bytes, and a HEIC is not fitted to one")
    return shrunk
