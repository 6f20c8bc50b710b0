"""Decoding a stored HEVC picture, given the planes of its parent."""

from albumzip.codec import exact
from albumzip.codec.align.alignment import Alignment
from albumzip.codec.hevc.decoder import decode_checked
from albumzip.codec.hevc.picture import HevcPicture
from albumzip.codec.stored import StoredPicture
from albumzip.errors import DamageError
from albumzip.limits import MAX_HEVC_PIXELS
from albumzip.photo.planes import Planes


def decode_picture(stored: StoredPicture, parent: Planes | None) -> Planes:
    """Decode a stored picture to planes of its coded size, and check them against its digest.

    `parent` has the parent's decoded planes, not yet aligned, or is None for an I picture. A
    mismatch or a missing parent raises DamageError.
    """
    return decode_checked(
        HevcPicture.parse(stored.data), reference_of(stored, parent), stored.digest
    )


def reference_of(stored: StoredPicture, parent: Planes | None) -> Planes | None:
    """The planes that a P picture is predicted from, or None for an I picture.

    They are the parent's planes, warped if the picture has an alignment. Raises DamageError if the
    picture is oversized or contradicts its record, or the parent is missing or does not fit.
    """
    picture = HevcPicture.parse(stored.data)
    sequence = picture.sequence
    size = (sequence.width, sequence.height)
    if size[0] * size[1] > 1.01 * MAX_HEVC_PIXELS or picture.is_intra == stored.is_predicted:
        raise DamageError("its HEVC picture does not match its description")
    if picture.is_intra:
        return None
    if parent is None:
        raise DamageError("the photo that it is predicted from is missing")
    if stored.alignment:
        from albumzip.codec.align.warp import warp  # loads the image libraries

        alignment = Alignment.parse(exact.expand(stored.alignment))
        return warp(parent, alignment, size, sequence.chroma)
    if (parent.size, parent.chroma) != (size, sequence.chroma):
        raise DamageError("its HEVC picture does not fit its parent")
    return parent
