"""Tsai and Ju's block codec: a codebook and one index per block. docs/format.md has the layout."""

import struct
from dataclasses import dataclass

import numpy as np
import zstandard

from albumzip.errors import AlbumzipError, DamageError
from albumzip.limits import MAX_PIXELS
from albumzip.photo.planes import Array, padded
from albumzip.recompress.codebook import elsa, nearest

MOST_CODEWORDS, LARGEST_BLOCK = 4096, 16

_MAGIC, _VERSION = b"AZVQ", 1
_HEADER = struct.Struct(">IIBBHI")  # width, height, channels, block, codewords, profile length
_TRAINING_BLOCKS = 100_000
_LARGEST_PROFILE = 1 << 24


@dataclass(frozen=True)
class Bitmap:
    """The pixels of an image, with its colour profile."""

    pixels: Array  # 8-bit: rows, columns, and one or three channels
    profile: bytes = b""  # ICC


def encode(bitmap: Bitmap, codewords: int = 1024, block: int = 4) -> bytes:
    """Code a bitmap as a vq file, with up to `codewords` squares of `block` pixels a side."""
    height, width, channels = bitmap.pixels.shape
    if not _is_valid(width, height, channels, block, codewords, len(bitmap.profile)):
        raise AlbumzipError("its size, or that of the blocks or the codebook, is over the limit")
    rows, columns = -(-height // block), -(-width // block)
    whole = padded(bitmap.pixels, columns * block, rows * block)
    tiles = whole.reshape(rows, block, columns, block * channels).swapaxes(1, 2)
    vectors = tiles.reshape(rows * columns, -1)
    training = np.random.default_rng(0).permutation(len(vectors))[:_TRAINING_BLOCKS]
    codebook = np.rint(elsa(vectors[training], codewords)).astype(np.uint8)
    # In order of brightness, neighbours share their high bytes.
    codebook = codebook[np.argsort(codebook.sum(axis=1), kind="stable")]
    indices = nearest(vectors, codebook)
    header = _HEADER.pack(width, height, channels, block, len(codebook), len(bitmap.profile))
    planes = np.array([indices >> 8, indices & 255], np.uint8)
    body = b"".join([header, bitmap.profile, codebook.tobytes(), planes.tobytes()])
    return (
        _MAGIC
        + bytes([_VERSION])
        + zstandard.ZstdCompressor(17, write_checksum=True).compress(body)
    )


def decode(data: bytes) -> Bitmap:
    """The bitmap in a vq file. Raises DamageError if the file is damaged."""
    if not data.startswith(_MAGIC) or len(data) < 5:
        raise AlbumzipError("not a file of albumzip vq")
    if data[4] != _VERSION:
        raise AlbumzipError(f"it has version {data[4]}, and this albumzip reads {_VERSION}")
    try:
        if not 0 < zstandard.frame_content_size(data[5:]) <= 3 * MAX_PIXELS:
            raise DamageError("its size is over the limit")
        body = zstandard.ZstdDecompressor().decompress(data[5:], allow_extra_data=False)
        width, height, channels, block, codewords, profile = fields = _HEADER.unpack_from(body)
    except (zstandard.ZstdError, struct.error) as error:
        raise DamageError("it is damaged or cut off") from error
    if not _is_valid(*fields):
        raise DamageError("its header is malformed")
    rows, columns = -(-height // block), -(-width // block)
    rest = np.frombuffer(body, np.uint8)[_HEADER.size + profile :]
    split = codewords * block * block * channels
    if len(rest) != split + 2 * rows * columns:
        raise DamageError("its length does not match its header")
    high, low = rest[split:].reshape(2, rows, columns)
    indices = high.astype(np.uint16) << 8 | low
    if indices.max() >= codewords:
        raise DamageError("it names a codeword that it lacks")
    tiles = rest[:split].reshape(codewords, block, block, channels)[indices]
    pixels = tiles.swapaxes(1, 2).reshape(rows * block, columns * block, channels)
    return Bitmap(pixels[:height, :width], body[_HEADER.size :][:profile])


def _is_valid(width: int, height: int, channels: int, block: int, words: int, profile: int) -> bool:
    """Whether the fields of a header are within the format's limits. `profile` is a length."""
    return (
        0 < width * height <= MAX_PIXELS
        and max(width, height) < 1 << 16
        and channels in (1, 3)
        and 0 < block <= LARGEST_BLOCK
        and 0 < words <= MOST_CODEWORDS
        and profile <= _LARGEST_PROFILE
    )
