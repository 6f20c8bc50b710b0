"""Expands `strips` blobs, as raster.md defines them."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from itertools import islice

import numpy as np

from . import linear, programs
from .pixels import Array
from .raster import sections_of, uint32s
from .strip_codings import RECIPE_PARTS, run_bytes


def expand(blob: bytes) -> bytes:
    """Returns the TIFF or RAW file that a blob holds."""
    rest, places, *areas = sections_of(blob)
    runs, end = [], 0
    for (distance, length), run in zip(struct.iter_unpack("<iI", places), runs_of(iter(areas))):
        runs.append((end + distance, run[:length]))
        end += distance + length
    file, used = bytearray(), 0
    for start, run in sorted(runs):
        gap = start - len(file)
        file += rest[used : used + gap] + run
        used += gap
    return bytes(file + rest[used:])


def runs_of(sections: Iterator[bytes]) -> Iterator[bytes]:
    """Yields the bytes that each run's coding gives, from the sections of the areas."""
    for section in sections:
        numbers = uint32s(section)
        form, (run_count, sheet_count), table = numbers[:6], numbers[6:8], numbers[8:]
        parts = list(islice(sections, RECIPE_PARTS[form[0]]))
        samples = np.concatenate([sheet_samples(sections) for _ in range(sheet_count)])
        used = [0] * len(parts)
        for run in range(run_count):
            count, *lengths = table[run::run_count]
            recipe = [part[at : at + length] for part, at, length in zip(parts, used, lengths)]
            used = [at + length for at, length in zip(used, lengths)]
            yield run_bytes(form, samples[:count].astype(np.int32), recipe)
            samples = samples[count:]


def sheet_samples(sections: Iterator[bytes]) -> Array:
    """Returns the samples of the next sheet, in the order in which the runs take them."""
    numbers, levels = uint32s(next(sections)), next(sections)
    height, width, channels, is_planar, down, across, tiles, tile_rows, depth, up, reach = numbers
    if depth:
        pixels = pixels_of_images(sections, numbers)
    else:
        window = down, across * channels, up, reach
        pixels = linear.decode(list(islice(sections, 3)), height, width * channels, window)
        pixels = pixels.reshape(height, width, channels)
    for number, table in enumerate(np.frombuffer(levels, np.uint8).reshape(-1, 8192)):
        y, x, channel = np.unravel_index(number, (down, across, channels))
        colour = pixels[y::down, x::across, channel]
        colour[:] = np.flatnonzero(np.unpackbits(table))[colour]
    if tiles > 1:
        pixels = pixels.reshape(height // tile_rows, tile_rows, tiles, -1).swapaxes(1, 2)
    elif is_planar:
        pixels = pixels.transpose(2, 0, 1)
    return pixels.astype(np.uint16).ravel()


def pixels_of_images(sections: Iterator[bytes], numbers: list[int]) -> Array:
    """Returns the pixels of a sheet that is stored as images, by row, column and channel."""
    height, width, channels, _, down, across, *_, image_rows, image_columns = numbers
    rows, columns = -(-height // down), -(-width // across)
    grid = []
    for _ in range(0, down * across * rows, image_rows):
        images = islice(sections, -(-columns // image_columns))
        grid.append(np.hstack([programs.image_samples(image, channels) for image in images]))
    pixels = np.zeros((rows * down, columns * across, channels), np.uint16)
    for number, plane in enumerate(np.split(np.vstack(grid), down * across)):
        pixels[number // across :: down, number % across :: across] = plane
    return pixels[:height, :width]
