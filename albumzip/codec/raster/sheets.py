"""Sheets: rectangles of samples, coded by the linear coder or as images, whichever suits them."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from albumzip.codec.raster import levels, linear
from albumzip.codec.raster import samples as images
from albumzip.codec.raster.fitting import fitted_weights
from albumzip.photo.planes import Array

_LONGEST_SIDE = 2048  # of an image; libjxl codes a larger one piece by piece, and less well
_LARGE_PLANE = 1 << 16  # samples, from which a plane is worth its own image
_MOST_PERIOD, _MOST_SAMPLES = 16, 1 << 26
_LEAST_LINEAR = 64  # rows and columns, from which the linear coder is tried
_TRIED_SHARE, _TRIED_BANDS, _BAND = 10, 6, 24  # one row in ten is tried, in bands of 24 or more


class Shape(NamedTuple):
    """The size of a sheet, and the pattern of its colours."""

    height: int
    width: int
    channels: int = 1
    is_planar: int = 0  # whether the samples come channel by channel
    down: int = 1  # the colours of a mosaic repeat after `down` rows and `across` columns
    across: int = 1
    tiles: int = 1  # the samples come in tiles, of which so many stand side by side
    tile_rows: int = 1

    @property
    def plane_size(self) -> tuple[int, int]:
        """The rows and the columns of each colour of the mosaic."""
        return -(-self.height // self.down), -(-self.width // self.across)


def encode(samples: Array, shape: Shape) -> list[bytes]:
    """The sections of a sheet, or ValueError. Its uint16 `samples` come in their runs' order."""
    if len(samples) > _MOST_SAMPLES:
        raise ValueError("a sheet has too many samples")
    height, width, channels = shape[:3]
    if shape.tiles > 1:
        samples = samples.reshape(height // shape.tile_rows, shape.tiles, shape.tile_rows, -1)
        samples = samples.swapaxes(1, 2)
    elif shape.is_planar:
        samples = samples.reshape(channels, height, width).transpose(1, 2, 0)
    picture = samples.reshape(height, width * channels)
    picture, used = levels.ranked(picture, shape.down, shape.across * channels)
    numbers, sections = _linear_if_smaller(picture, shape) or _as_images(picture, shape)
    return [np.array([*shape, *numbers], "<u4").tobytes(), used, *sections]


def decode(sections: Iterator[bytes], out: Array, threads: int) -> int:
    """Decode the next sheet into the start of `out`, and return its number of samples.

    Malformed sections raise ValueError.
    """
    numbers, used = islice(sections, 2)
    *fields, depth, rows, columns = np.frombuffer(numbers, "<u4").tolist()
    height, width, channels, is_planar, down, across, tiles, tile_rows = fields
    shape, count = Shape(*fields), height * width * channels
    if not (
        0 < count <= min(len(out), _MOST_SAMPLES)
        and channels <= 4
        and 0 < down <= min(height, _MOST_PERIOD)
        and 0 < across <= min(width, _MOST_PERIOD)
        and 0 < tiles <= width
        and 0 < tile_rows <= height
        and depth <= 2
        and 0 < min(rows, columns) <= max(rows, columns) <= _LONGEST_SIDE
    ):
        raise ValueError("a sheet is malformed")
    if depth:
        pixels = _from_images(sections, shape, depth, (rows, columns), threads)
    else:
        window = linear.Window(down, across * channels, rows, columns)
        pixels = linear.decode(list(islice(sections, 3)), height, width * channels, window)
    picture = pixels.reshape(height, width * channels).astype(np.uint16, copy=False)
    levels.restore(picture, down, across * channels, used)
    pixels = picture.reshape(height, width, channels)
    if tiles > 1:
        pixels = picture.reshape(height // tile_rows, tile_rows, tiles, -1).swapaxes(1, 2)
    elif is_planar:
        pixels = pixels.transpose(2, 0, 1)
    out[:count] = pixels.reshape(-1)
    return count


Coded = tuple[tuple[int, int, int], list[bytes]]  # a sheet's last three numbers, and its sections


def _linear_if_smaller(picture: Array, shape: Shape) -> Coded | None:
    """Code a picture with the linear coder, unless images do better on some of its rows.

    The linear coder wins on photos and sensor data, and images on drawings and text.
    """
    if min(shape.height, shape.width) < _LEAST_LINEAR:
        return None
    period = shape.across * shape.channels
    up, reach = (4, 4) if shape.down > 1 else (3, 3) if period == 1 else (2, 2 * period)
    window = linear.Window(shape.down, period, up, min(reach, linear.MOST_REACH))
    tried = _some_rows(picture, shape.down)
    band = len(tried) if tried is picture else len(tried) // _TRIED_BANDS
    with suppress(ValueError):
        weights = fitted_weights(tried, window, band)
        sections = linear.encode(tried, window, weights)[0]
        size = sum(map(len, sections[1:])) + len(sections[0]) * len(tried) / len(picture)
        if size < sum(map(len, _as_images(tried, shape._replace(height=len(tried)))[1])):
            if tried is not picture:
                sections = linear.encode(picture, window, weights)[0]
            return (0, window.up, window.reach), sections
    return None


def _some_rows(picture: Array, down: int) -> Array:
    """Bands of rows from all over a picture that keep its pattern, or all of a small picture."""
    rows = max(len(picture) // (_TRIED_SHARE * _TRIED_BANDS), _BAND) // down * down
    step = len(picture) // _TRIED_BANDS // down * down
    if step < 2 * rows:
        return picture
    first = (step - rows) // 2 // down * down
    return np.vstack([picture[first + n * step :][:rows] for n in range(_TRIED_BANDS)])


def _as_images(picture: Array, shape: Shape) -> Coded:
    """Code a picture as a grid of images, with the colours of a mosaic one below the other."""
    height, width, channels, _, down, across = shape[:6]
    rows, columns = shape.plane_size
    pixels = picture.astype(np.uint16 if picture.max() > 255 else np.uint8, copy=False)
    padding = (0, rows * down - height), (0, columns * across - width), (0, 0)
    pixels = np.pad(pixels.reshape(height, width, channels), padding, "reflect")
    pixels = pixels.reshape(rows, down, columns, across, channels).transpose(1, 3, 0, 2, 4)
    pixels = pixels.reshape(-1, columns, channels)
    tallest = rows if rows * columns >= _LARGE_PLANE else len(pixels)
    piece = _even_share(tallest), _even_share(columns)
    return (pixels.itemsize, *piece), [images.encode(each) for each in _pieces(pixels, *piece)]


def _from_images(
    sections: Iterator[bytes], shape: Shape, depth: int, piece: tuple[int, int], threads: int
) -> Array:
    """Undo `_as_images`, to samples by row, column and channel."""
    height, width, channels, _, down, across = shape[:6]
    rows, columns = shape.plane_size
    pixels = np.empty((down * across * rows, columns, channels), f"u{depth}")
    for view in _pieces(pixels, *piece):
        view[:] = images.decode(next(sections, b""), view.shape, depth, threads)
    planes = pixels.reshape(down, across, rows, columns, channels).transpose(2, 0, 3, 1, 4)
    return planes.reshape(rows * down, columns * across, channels)[:height, :width]


def _even_share(side: int) -> int:
    """The side of the images when a side of a sheet is cut into as few as possible."""
    return -(-side // -(-side // _LONGEST_SIDE))


def _pieces(pixels: Array, rows: int, columns: int) -> Iterator[Array]:
    """Yield the views of a grid over the pixels, row by row."""
    for top in range(0, len(pixels), rows):
        for left in range(0, pixels.shape[1], columns):
            yield pixels[top : top + rows, left : left + columns]
