"""Decoding one picture against a given reference, with FFmpeg."""

import av

from albumzip.codec.hevc.encoder import encode_lossless, is_available
from albumzip.codec.hevc.picture import HevcPicture
from albumzip.errors import AlbumzipError, DamageError, UnsuitableError, cause
from albumzip.photo.planes import Planes, frame_views


def decode(picture: HevcPicture, reference: Planes | None = None) -> Planes:
    """Decode a picture at its coded size. A P picture needs a reference of that size.

    The reference is written over a stand-in's frame, which libavcodec shares with its reference
    buffer. That is undocumented: see `decode_checked`. If the frame is read-only,
    `decode_by_standard` does the work, and may raise UnsuitableError. The reference must be aligned
    already. A picture that does not decode raises DamageError.
    """
    decoder = _open()
    if reference is None:
        return Planes.from_frame(_next_frame(decoder, picture.to_bytes()))
    frame = _next_frame(decoder, picture.stand_in().to_bytes())
    if not all(view.flags.writeable for view in frame_views(frame)):
        return decode_by_standard(picture, reference)
    reference.copy_into(frame)
    return Planes.from_frame(_next_frame(decoder, picture.placed(1, 0)))


def decode_by_standard(picture: HevcPicture, reference: Planes) -> Planes:
    """Decode a P picture through a conforming stream that starts with its lossless reference.

    The pixels are those of `decode`, without its undocumented step. This needs x265, and is slow.
    """
    decoder = _open()
    _next_frame(decoder, as_reference(reference, picture).to_bytes())
    return Planes.from_frame(_next_frame(decoder, picture.placed(1, 0)))


def decode_checked(picture: HevcPicture, reference: Planes | None, digest: str) -> Planes:
    """Decode a picture, and raise DamageError unless its planes have this digest.

    If `decode` fails on a P picture, `decode_by_standard` is tried too. `reference` is aligned
    already, or None for an I picture. A PyAV build that cannot decode the picture raises a plain
    AlbumzipError, since that is no damage.
    """
    try:
        planes = decode(picture, reference)
        if planes.digest() == digest:
            return planes
    except DamageError:
        if reference is None:
            raise
    except UnsuitableError as error:
        raise AlbumzipError(f"this build of PyAV cannot decode its picture: {error}") from error
    if reference is not None and is_available():
        try:
            planes = decode_by_standard(picture, reference)
        except UnsuitableError as error:
            raise DamageError(str(error)) from error
        if planes.digest() == digest:
            return planes
    raise DamageError("its decoded pixels do not match their checksum")


def as_reference(planes: Planes, picture: HevcPicture) -> HevcPicture:
    """Encode the planes as a lossless I picture under the sequence parameters of `picture`.

    The planes must have that picture's coded size. Raises UnsuitableError if x265 fails.
    """
    lossless = encode_lossless(planes, picture.sequence)
    return HevcPicture(picture.vps, picture.sps, lossless.pps, lossless.slice)


def _open() -> av.VideoCodecContext:
    """FFmpeg's HEVC decoder, on one thread, set to give pictures at their coded size."""
    decoder = av.CodecContext.create("hevc", "r")
    decoder.thread_count = 1
    decoder.options = {"apply_cropping": "0"}
    return decoder


def _next_frame(decoder: av.VideoCodecContext, stream: bytes) -> av.VideoFrame:
    """Decode a stream that gives exactly one frame, or raise DamageError."""
    try:
        (frame,) = decoder.decode(av.Packet(stream))
    except (av.FFmpegError, ValueError) as error:
        raise DamageError(f"its HEVC picture does not decode: {cause(error)}") from error
    return frame
