"""Coding a PNG or TIFF file as a blob, and rebuilding the file."""

from albumzip.codec.raster import png, tiff
from albumzip.codec.stored import Blob
from albumzip.errors import DamageError, UnsuitableError
from albumzip.photo.png import MAGIC as PNG_MAGIC


def encode(data: bytes, threads: int = 1) -> Blob:
    """Code a PNG or TIFF file as a blob, which is decoded and compared before it is returned.

    Raises UnsuitableError for a file that cannot be rebuilt byte for byte.
    """
    try:
        if data.startswith(PNG_MAGIC):
            blob = Blob("png", png.encode(data), len(data))
        else:
            blob = Blob("tiff", tiff.encode(data), len(data))
        if decode(blob, threads) == data:
            return blob
    except (ValueError, DamageError) as error:
        raise UnsuitableError(str(error)) from error
    raise UnsuitableError("it does not come back byte for byte")


def decode(blob: Blob, threads: int = 1) -> bytes:
    """Rebuild the PNG or TIFF file of a blob, or raise DamageError."""
    try:
        if blob.codec == "png":
            return png.decode(blob.data, threads)
        return tiff.decode(blob.data, blob.size, threads)
    except (ValueError, UnsuitableError) as error:
        raise DamageError(f"its coded image is malformed: {error}") from error
