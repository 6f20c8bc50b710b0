"""Coding an array of rows, columns and channels as a lossless WebP or JPEG XL image."""

from functools import partial

import imagecodecs
import numpy as np

from albumzip.codec.jpegxl import image_size
from albumzip.photo.planes import Array

_WEBP_SIDE = 16_383
_NATURAL = 1.0  # bits a pixel in WebP, from which JPEG XL tends to win and is tried too
_QUICK_FROM = 16_000_000  # pixels; as for photos, JPEG XL alone is tried, at a low effort


def encode(samples: Array) -> bytes:
    """Code samples as lossless WebP or JPEG XL, whichever is smaller, or raise ValueError.

    WebP wins on drawings and text, and JPEG XL on photos. A likely loser is not tried. `samples` is
    uint8 or uint16, by row, column and channel.
    """
    samples = np.ascontiguousarray(samples)
    (height, width, channels), found = samples.shape, []
    pixels = height * width
    is_quick = samples.itemsize > 1 or pixels >= _QUICK_FROM or _is_photo(samples)
    try:
        if not is_quick and max(height, width) <= _WEBP_SIDE:
            colours = samples if channels > 2 else samples[..., [0, 0, 0, 1][: channels + 2]]
            colours = np.ascontiguousarray(colours)
            found.append(
                imagecodecs.webp_encode(colours, 75, lossless=True, method=4, numthreads=1)
            )
        if not found or 8 * len(found[0]) > _NATURAL * pixels:
            effort = 3 if is_quick else 5
            image = samples[..., 0] if channels == 1 else samples
            encoder = partial(imagecodecs.jpegxl_encode, lossless=True, planar=False, numthreads=1)
            found.append(encoder(image, effort=effort, usecontainer=False))
    except RuntimeError as error:
        raise ValueError(f"its pixels cannot be coded: {error}") from error
    return bytes(min(found, key=len))


def decode(data: bytes, shape: tuple[int, int, int], sample_bytes: int, threads: int = 1) -> Array:
    """Decode a WebP or JPEG XL image to samples, or raise ValueError if it has another shape.

    The size in its header is checked first, so that a bad image cannot exhaust memory. `shape` is
    rows, columns and channels, and `sample_bytes` is the expected 1 or 2.
    """
    height, width, channels = shape
    is_webp = data.startswith(b"RIFF")
    if (_webp_size(data) if is_webp else image_size(data)) != (width, height):
        raise ValueError("its pixels do not match their description")
    try:
        if is_webp:
            samples = imagecodecs.webp_decode(data, hasalpha=channels % 2 == 0)
            samples = samples if channels > 2 else samples[..., [0, 3][:channels]]
        else:
            samples = imagecodecs.jpegxl_decode(data, 0, numthreads=threads)
    except (RuntimeError, IndexError) as error:
        raise ValueError(f"its pixels do not decode: {error}") from error
    if samples.dtype != f"u{sample_bytes}":
        raise ValueError("its pixels do not match their description")
    return samples.reshape(shape)


def _is_photo(samples: Array) -> bool:
    """Whether the samples look like a photo: in colour, with few equal neighbouring pixels."""
    rows = samples[:: len(samples) // 64 + 1]
    return (
        rows.shape[2] > 2
        and 4 * (rows[:, 1:] == rows[:, :-1]).all(axis=2).sum() < rows[..., 0].size
    )


def _webp_size(data: bytes) -> tuple[int, int] | None:
    """The width and height in the header of a lossless WebP file, or None for other data."""
    bits = int.from_bytes(data[21:25], "little")
    return ((bits & 16383) + 1, (bits >> 14 & 16383) + 1) if data[12:16] == b"VP8L" else None
