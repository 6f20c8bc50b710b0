"""Decoding one picture against a given reference, with FFmpeg."""

import av

from albumzip.codec.hevc.encoder import encode_lossless, is_available
from albumzip.codec.hevc.picture import Picture
from albumzip.errors import DamageError, UnsuitableError, cause
from albumzip.photo.planes import Planes


def decode(picture: Picture, reference: Planes | None = None) -> Planes:
    """The picture at its coded size. A P picture's reference has that size too.

    The reference is written over a stand-in's frame, which libavcodec shares with its
    reference buffer. That is undocumented: see `decode_checked`.
    """
    decoder = _open()
    if reference is None:
        return Planes.from_frame(_next_frame(decoder, picture.to_bytes()))
    reference.copy_into(_next_frame(decoder, picture.stand_in().to_bytes()))
    return Planes.from_frame(_next_frame(decoder, picture.placed(1, 0)))


def decode_by_standard(picture: Picture, reference: Planes) -> Planes:
    """The same pixels from a conforming stream. It needs the encoder, and is slow."""
    decoder = _open()
    _next_frame(decoder, as_reference(reference, picture).to_bytes())
    return Planes.from_frame(_next_frame(decoder, picture.placed(1, 0)))


def decode_checked(picture: Picture, reference: Planes | None, digest: str) -> Planes:
    """The picture whose planes have this digest, by the quick way or else the standard one."""
    try:
        planes = decode(picture, reference)
        if planes.digest() == digest:
            return planes
    except DamageError:
        if reference is None:
            raise
    if reference is not None and is_available():
        try:
            planes = decode_by_standard(picture, reference)
        except UnsuitableError as error:
            raise DamageError(str(error)) from error
        if planes.digest() == digest:
            return planes
    raise DamageError("its decoded pixels do not match their checksum")


def as_reference(planes: Planes, picture: Picture) -> Picture:
    """The planes as a lossless I picture under the sequence parameters of another picture."""
    lossless = encode_lossless(planes, picture.sequence)
    return Picture(picture.vps, picture.sps, lossless.pps, lossless.slice)


def _open() -> av.VideoCodecContext:
    decoder = av.CodecContext.create("hevc", "r")
    decoder.thread_count = 1
    decoder.options = {"apply_cropping": "0"}
    return decoder


def _next_frame(decoder: av.VideoCodecContext, stream: bytes) -> av.VideoFrame:
    try:
        (frame,) = decoder.decode(av.Packet(stream))
    except (av.FFmpegError, ValueError) as error:
        raise DamageError(f"its HEVC picture does not decode: {cause(error)}") from error
    return frame
