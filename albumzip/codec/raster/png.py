"""Coding a PNG file as its pixels, its row filters, and the recipe of its deflate stream."""

import zlib

import numpy as np

from albumzip.codec.deflate import recipe
from albumzip.codec.raster import samples, sections
from albumzip.jit import compiled
from albumzip.limits import MAX_JPEG_BYTES
from albumzip.photo import png
from albumzip.photo.planes import Array


def encode(data: bytes) -> bytes:
    """The data of the `png` blob for a PNG file. The caller checks that it decodes.

    A file that cannot be coded raises ValueError or UnsuitableError.
    """
    header, (parts, stream) = png.PngHeader.read(data), png.split(data)
    inflater = zlib.decompressobj(-15)
    try:
        filtered = inflater.decompress(stream[2:], header.filtered_size + 1)
    except zlib.error as error:
        raise ValueError(str(error)) from error
    if len(filtered) != header.filtered_size or not inflater.eof:
        raise ValueError("its image data has the wrong length")
    end = len(stream) - len(inflater.unused_data)
    image, kinds, at = np.empty(_byte_shape(header), np.uint8), b"", 0
    for each in header.passes:
        rows = np.frombuffer(filtered, np.uint8, each.height * (each.row_bytes + 1), at)
        rows, at = rows.reshape(each.height, -1).copy(), at + len(rows)
        plain = np.empty((each.height, each.row_bytes), np.uint8)
        _filter_rows(rows, plain, header.pixel_bytes, False)
        image[each.rows, each.columns] = plain.reshape(each.height, -1, header.pixel_bytes)
        kinds += rows[:, 0].tobytes()
    deflate_recipe = recipe.recipe_of(
        stream[2:end], filtered, 256 << min(max(stream[0] >> 4, 1), 7)
    )
    del filtered, rows, plain
    coded = samples.encode(image.view(">u2").astype(np.uint16) if header.depth == 16 else image)
    around = parts.before, parts.after, np.array(parts.lengths, "<u4").tobytes()
    return sections.joined([*around, stream[:2] + stream[end:], kinds, coded, *deflate_recipe])


def decode(blob: bytes, threads: int = 1) -> bytes:
    """Rebuild a PNG file from the data of a `png` blob.

    Malformed data raises ValueError or UnsuitableError.
    """
    before, after, lengths, wrapper, kinds, coded, *deflate_recipe = sections.split(blob)
    header = png.PngHeader.read(before)
    parts = png.PngChunks(before, np.frombuffer(lengths, "<u4").tolist(), after)
    size = sum(parts.lengths) - len(wrapper)
    if (
        not 0 < size <= MAX_JPEG_BYTES - 12 * len(parts.lengths)
        or len(deflate_recipe) != recipe.SECTIONS
    ):
        raise ValueError("its parts do not fit together")
    shape = (*_byte_shape(header)[:2], header.channels)
    image = samples.decode(coded, shape, 2 if header.depth == 16 else 1, threads)
    if header.depth == 16:
        image = image.astype(">u2").view(np.uint8)
    pieces = []
    for each in header.passes:
        plain = np.ascontiguousarray(image[each.rows, each.columns]).reshape(each.height, -1)
        rows = np.empty((each.height, each.row_bytes + 1), np.uint8)
        rows[:, 0], kinds = np.frombuffer(kinds, np.uint8, each.height), kinds[each.height :]
        _filter_rows(rows, plain, header.pixel_bytes, True)
        pieces.append(rows.tobytes())
    return parts.joined(
        wrapper[:2] + recipe.stream_of(deflate_recipe, b"".join(pieces), size) + wrapper[2:]
    )


def _byte_shape(header: png.PngHeader) -> tuple[int, int, int]:
    """The shape of the unfiltered image as bytes: rows, columns and bytes per pixel."""
    return header.height, header.row_bytes // header.pixel_bytes, header.pixel_bytes


@compiled
def _filter_rows(rows: Array, plain: Array, step: int, filters: bool) -> None:
    """Apply PNG's row filters from `plain` to `rows` if `filters`, or else undo them.

    Both are uint8 arrays with a line for each row, and a line of `rows` starts with its filter
    type. `step` is the bytes per pixel. The two directions must be exact inverses.
    """
    for y in range(len(plain)):
        kind = rows[y, 0]
        for x in range(plain.shape[1]):
            left = int(plain[y, x - step]) if x >= step else 0
            above = int(plain[y - 1, x]) if y else 0
            guess = 0
            if kind == 1:
                guess = left
            elif kind == 2:
                guess = above
            elif kind == 3:
                guess = (left + above) >> 1
            elif kind == 4:
                corner = int(plain[y - 1, x - step]) if y and x >= step else 0
                a, b, c = abs(above - corner), abs(left - corner), abs(left + above - 2 * corner)
                guess = left if a <= b and a <= c else above if b <= c else corner
            if filters:
                rows[y, x + 1] = (plain[y, x] - guess) & 255
            else:
                plain[y, x] = (rows[y, x + 1] + guess) & 255
