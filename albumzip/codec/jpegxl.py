"""JPEG XL as a quick exact coder of JPEGs. A stock `djxl` gives the JPEG back byte for byte."""

from albumzip.codec.stored import Blob
from albumzip.errors import DamageError, UnsuitableError
from albumzip.limits import MAX_PIXELS
from albumzip.photo.jpeg import segments

_SIZE_BITS = 9, 13, 18, 30
_RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)


def encode(jpeg: bytes) -> Blob | None:
    """The JPEG as a JPEG XL blob that has been decoded and compared.

    The result is None if the blob is no smaller, does not give the same bytes back, or cannot be
    made: libjxl refuses some JPEGs, such as those in CMYK or with 4:1:1 chroma.
    """
    coded = transcoded(jpeg)
    if coded is None or len(coded) >= len(jpeg):
        return None
    blob = Blob("jpegxl", coded, len(jpeg))
    try:
        return blob if decode(blob) == jpeg else None
    except DamageError:
        return None


def transcoded(jpeg: bytes) -> bytes | None:
    """The JPEG in JPEG XL, not yet checked, or None if libjxl refuses it."""
    import imagecodecs  # loads NumPy

    try:
        # libjxl would spend minutes on a small file that claims to be huge. A block takes a bit.
        if segments.parse(jpeg).frame.pixels > min(MAX_PIXELS, 64 * 8 * len(jpeg)):
            return None
        return bytes(imagecodecs.jpegxl_encode_jpeg(jpeg, numthreads=1))
    except (RuntimeError, ValueError, DamageError, UnsuitableError):
        return None


def decode(blob: Blob) -> bytes:
    """Rebuild the JPEG of a JPEG XL blob, or raise DamageError.

    libjxl allocates what the header asks for, so the limit on pixels is checked first.
    """
    import imagecodecs

    size = image_size(blob.data)
    if not size or size[0] * size[1] > MAX_PIXELS or b"jbrd" not in blob.data:
        raise DamageError("stored data has a malformed or oversized JPEG XL header")
    try:
        return bytes(imagecodecs.jpegxl_decode_jpeg(blob.data, numthreads=1))
    except (RuntimeError, ValueError) as error:
        raise DamageError(f"stored JPEG XL data does not decode: {error}") from error


def image_size(data: bytes) -> tuple[int, int] | None:
    """The width and height in the SizeHeader of ISO/IEC 18181-1. None if it is no JPEG XL file."""
    data = _codestream_start(data)
    bits = int.from_bytes(data[2:14], "little")

    def take(count: int) -> int:
        """The header's next `count` bits, as a number."""
        nonlocal bits
        bits, value = divmod(bits, 1 << count)
        return value

    def side() -> int:
        """Read one side of the image from the header, in pixels."""
        return 8 * (take(5) + 1) if is_small else take(_SIZE_BITS[take(2)]) + 1

    is_small = take(1)
    height, ratio = side(), take(3)
    width = height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side()
    return (width, height) if data.startswith(b"\xff\x0a") else None


def _codestream_start(data: bytes) -> bytes:
    """The first 14 bytes of a JPEG XL codestream, which stands alone or in a container's boxes."""
    position = 0
    while data[4:8] == b"JXL " and position + 8 <= len(data):
        length, kind = (
            int.from_bytes(data[position : position + 4]),
            data[position + 4 : position + 8],
        )
        if kind in (b"jxlc", b"jxlp"):
            position += 8 if kind == b"jxlc" else 12
            break
        position += max(length, 8)
    return data[position : position + 14]
