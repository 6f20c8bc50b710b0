"""Expands `png` and `tiff` blobs, as raster.md defines them."""

from __future__ import annotations

import struct
import zlib

import numpy as np

from . import programs
from .deflate import rebuild_stream
from .pixels import Array

CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by the colour type of a PNG
# The first column and row of each pass of an interlaced PNG, and its steps across and down.
ADAM7 = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)


def sections_of(blob: bytes) -> list[bytes]:
    """Returns the expanded sections of a blob."""
    sections, end = [], 0
    while end < len(blob):
        is_compressed, length = struct.unpack_from("<BI", blob, end)
        end += 5 + length
        data = blob[end - length : end]
        sections.append(programs.zstd(data) if is_compressed else data)
    return sections


def uint32s(data: bytes) -> list[int]:
    """Returns the little-endian numbers that the data consists of."""
    return list(struct.unpack(f"<{len(data) // 4}I", data))


def expand_tiff(blob: bytes) -> bytes:
    """Returns the TIFF file that a blob holds."""
    rest, *areas = sections_of(blob)
    order = "<" if rest.startswith(b"II") else ">"
    runs = []
    for numbers, image in zip(areas[::2], areas[1::2]):
        _, channels, depth, *places = uint32s(numbers)
        data, used = programs.image_samples(image, channels).astype(f"{order}u{depth}").tobytes(), 0
        for start, length in zip(places[::2], places[1::2]):
            runs.append((start, data[used : used + length]))
            used += length
    file, used = bytearray(), 0
    for start, run in sorted(runs):
        gap = start - len(file)
        file += rest[used : used + gap] + run
        used += gap
    return bytes(file + rest[used:])


def expand_png(blob: bytes) -> bytes:
    """Returns the PNG file that a blob holds."""
    before, after, lengths, wrapping, filters, image, *recipe = sections_of(blob)
    _, _, depth, colour, _, _, is_interlaced = struct.unpack_from(">IIBBBBB", before, 16)
    samples = programs.image_samples(image, CHANNELS[colour]).astype(">u2" if depth == 16 else "u1")
    pixels = np.ascontiguousarray(samples).view(np.uint8)  # by row, column and byte
    rows: list[bytes] = []
    for left, top, across, down in ADAM7 if is_interlaced else [(0, 0, 1, 1)]:
        part = pixels[top::down, left::across]
        if part.size:
            rows += filtered(part, filters[len(rows) :])
    stream = wrapping[:2] + rebuild_stream(b"".join(rows), *recipe) + wrapping[2:]
    chunks, used = [], 0
    for length in uint32s(lengths):
        chunk = b"IDAT" + stream[used : used + length]
        chunks += [struct.pack(">I", length), chunk, struct.pack(">I", zlib.crc32(chunk))]
        used += length
    return b"".join([before, *chunks, after])


def filtered(pixels: Array, kinds: bytes) -> list[bytes]:
    """Returns the rows of one pass, each with its filter type and filtered with that."""
    padded = np.pad(pixels, [(1, 0), (1, 0), (0, 0)]).astype(np.int16)
    rows = []
    for above, row, kind in zip(padded, padded[1:], kinds):
        a, b, c = row[:-1], above[1:], above[:-1]
        if kind == 4:  # Paeth's: the neighbour that is nearest to a + b - c
            prediction = np.choose(
                np.argmin([abs(b - c), abs(a - c), abs(a + b - 2 * c)], 0), [a, b, c]
            )
        else:
            prediction = {1: a, 2: b, 3: (a + b) // 2}.get(kind, 0)
        rows.append(bytes([kind]) + (row[1:] - prediction).astype(np.uint8).tobytes())
    return rows
