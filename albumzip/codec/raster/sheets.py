"""Sheets: rectangles of samples, each rearranged to suit an image codec and cut into images."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from albumzip.codec.raster import samples as images
from albumzip.photo.planes import Array

_LONGEST_SIDE = 2048  # of an image; libjxl codes a larger one piece by piece, and less well
_LARGE_PLANE = 1 << 16  # samples, from which a plane is worth its own image
_MOST_PERIOD, _MOST_SAMPLES = 16, 1 << 26
_SPARSE = 0.25  # of the samples lie beside an unused value; from here on ranks are coded


class Shape(NamedTuple):
    """The size of a sheet, and how its samples are rearranged."""

    height: int
    width: int
    channels: int = 1
    is_planar: int = 0  # whether the samples come channel by channel
    down: int = 1  # the image has a plane for each of `down` rows and `across` columns
    across: int = 1

    @property
    def plane_size(self) -> tuple[int, int]:
        """The rows and the columns of each plane of the image."""
        return -(-self.height // self.down), -(-self.width // self.across)


def encode(samples: Array, shape: Shape, effort: int) -> list[bytes]:
    """The sections of a sheet, whose uint16 `samples` come in the order of their runs.

    `effort` is JPEG XL's, unless the samples are a drawing.
    """
    height, width, channels, is_planar, down, across = shape
    if len(samples) > _MOST_SAMPLES:
        raise ValueError("a sheet has too many samples")
    used = np.zeros(1 << 16, bool)
    used[samples] = True
    levels, highest = b"", int(samples.max())
    if highest > 255 and _is_sparse(samples, used):
        levels, highest = np.packbits(used).tobytes().rstrip(b"\0"), int(used.sum()) - 1
        samples = (used.cumsum() - 1).astype(np.uint16)[samples]
    pixels = samples.astype(np.uint16 if highest > 255 else np.uint8, copy=False)
    if is_planar:
        pixels = pixels.reshape(channels, height, width).transpose(1, 2, 0)
    rows, columns = shape.plane_size
    padding = (0, rows * down - height), (0, columns * across - width), (0, 0)
    pixels = np.pad(pixels.reshape(height, width, channels), padding, "reflect")
    pixels = pixels.reshape(rows, down, columns, across, channels).transpose(1, 3, 0, 2, 4)
    pixels = pixels.reshape(-1, columns, channels)
    piece = (
        _even_share(rows if rows * columns >= _LARGE_PLANE else len(pixels)),
        _even_share(columns),
    )
    numbers = np.array([*shape, pixels.itemsize, *piece], "<u4").tobytes()
    return [numbers, levels, *(images.encode(each, effort) for each in _pieces(pixels, *piece))]


def decode(sections: Iterator[bytes], out: Array, threads: int) -> int:
    """Decode the next sheet into the start of `out`, and return its number of samples.

    Malformed sections raise ValueError.
    """
    numbers, levels = islice(sections, 2)
    *fields, depth, piece_rows, piece_columns = np.frombuffer(numbers, "<u4").tolist()
    height, width, channels, is_planar, down, across = fields
    shape, count = (
        Shape(height, width, channels, is_planar, down, across),
        height * width * channels,
    )
    if not (
        0 < count <= min(len(out), _MOST_SAMPLES)
        and channels <= 4
        and 0 < down <= min(height, _MOST_PERIOD)
        and 0 < across <= min(width, _MOST_PERIOD)
        and depth in (1, 2)
        and 0 < min(piece_rows, piece_columns) <= max(piece_rows, piece_columns) <= _LONGEST_SIDE
        and len(levels) <= 1 << 13
    ):
        raise ValueError("a sheet is malformed")
    rows, columns = shape.plane_size
    pixels = np.empty((down * across * rows, columns, channels), f"u{depth}")
    for piece in _pieces(pixels, piece_rows, piece_columns):
        piece[:] = images.decode(next(sections, b""), piece.shape, depth, threads)
    pixels = pixels.reshape(down, across, rows, columns, channels).transpose(2, 0, 3, 1, 4)
    pixels = pixels.reshape(rows * down, columns * across, channels)[:height, :width]
    if levels:
        values = np.flatnonzero(np.unpackbits(np.frombuffer(levels, np.uint8))).astype(np.uint16)
        if pixels.max() >= len(values):
            raise ValueError("a sample has no level")
        pixels = values[pixels]
    out[:count] = (pixels.transpose(2, 0, 1) if is_planar else pixels).reshape(-1)
    return count


def _even_share(side: int) -> int:
    """The side of the images when a side of a sheet is cut into as few as possible."""
    return -(-side // -(-side // _LONGEST_SIDE))


def _pieces(pixels: Array, rows: int, columns: int) -> Iterator[Array]:
    """Yield the views of a grid over the pixels, row by row."""
    for top in range(0, len(pixels), rows):
        for left in range(0, pixels.shape[1], columns):
            yield pixels[top : top + rows, left : left + columns]


def _is_sparse(samples: Array, used: Array) -> bool:
    """Whether the values in use lie apart, as when they were scaled up from fewer bits."""
    if len(samples) < 8 * used.sum():  # so few samples leave gaps by chance
        return False
    tried = samples[:: len(samples) // 50_000 | 1]
    return bool((~used[tried + np.uint16(1)] | ~used[tried - np.uint16(1)]).mean() > _SPARSE)
