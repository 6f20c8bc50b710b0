"""Where the images of a TIFF or RAW file lie, and how their samples are coded.

Makers' tags are often loose, so a page is only a good guess. Whoever codes it checks each strip.
"""

import io
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import BinaryIO, NamedTuple

from albumzip.limits import MAX_RASTER_BYTES, MAX_STRIPS
from albumzip.photo.nikon import NikonCoding, nikon_coding
from albumzip.photo.tiff import MAGIC, Directory, TiffFile

_WIDTH, _HEIGHT, _BITS, _COMPRESSION, _PHOTOMETRIC = 256, 257, 258, 259, 262
_STRIPS, _CHANNELS, _STRIP_ROWS, _STRIP_BYTES, _PLANAR, _PREDICTOR = 273, 277, 278, 279, 284, 317
_TILE_WIDTH, _TILE_ROWS, _TILES, _TILE_BYTES = 322, 323, 324, 325
_PATTERN_SIZE, _CANON_SLICES = 33421, 50752
_MOSAIC = 32803  # the photometric interpretation of a sensor's own samples
_STRIDES = {2: 1, 34892: 2, 34893: 4}  # pixels between a sample and its prediction, by predictor
# Compressions that Sony, Epson, Samsung, Pentax and Nikon also put on uncompressed sensor data.
_LOOSELY_USED = 32767, 32769, 32770, 32773, 34713
_SENSOR_BITS = 12, 14, 16
_MOST_CHANNELS = 16
_LONGEST_RUN = 2 << 20  # bytes to which uncompressed strips are cut, so that parts can end there


class Coding(IntEnum):
    """How a strip holds its samples. The numbers are part of the format."""

    PLAIN = 0
    PACKBITS = 1
    LZW = 2
    DEFLATE = 3
    JPEG = 4  # lossless
    NIKON = 5


_CODINGS = {
    1: Coding.PLAIN,
    5: Coding.LZW,
    6: Coding.JPEG,
    7: Coding.JPEG,
    8: Coding.DEFLATE,
    32773: Coding.PACKBITS,
    32946: Coding.DEFLATE,
    34713: Coding.NIKON,
}


class Strip(NamedTuple):
    """A strip or a tile."""

    start: int
    length: int
    rows: int  # the most that it holds; 0 if only its own header tells
    plane: int = 0


@dataclass(frozen=True)
class Page:
    """One image. Its tiles count as strips."""

    coding: Coding
    strips: tuple[Strip, ...]
    width: int  # samples in a row of a strip; 0 if only a strip's own header tells
    channels: int  # in one strip
    bits: int
    row_bytes: int  # of an uncompressed row, with its padding
    is_little_endian: bool
    stride: int = 0  # samples between one and its prediction; 0 without a predictor
    period: int = 1  # after which the colours of a sensor's mosaic repeat
    slices: tuple[int, ...] = ()  # the widths of a CR2's slices, in samples
    nikon: NikonCoding | None = None
    tiles_across: int = 1
    tile_rows: int = 1


def has_pages(data: bytes) -> bool:
    """Whether a file is a TIFF or RAW with an image whose samples can be taken out."""
    return bool(pages_of(io.BytesIO(data), len(data)))


def pages_of(file: BinaryIO, size: int) -> list[Page]:
    """The images of a file up to any damage, with their strips cut to fit it and not overlapping.

    Only the directories are read, and the header of each image's first JPEG strip.
    """
    file.seek(0)
    pages: list[Page] = []
    room = MAX_STRIPS
    with suppress(struct.error):
        first = None
        for directory in TiffFile(file, size).directories() if file.read(4) in MAGIC else ():
            first = first or directory
            if page := _page(directory, first, room):
                pages.append(page)
                room -= len(page.strips)
    return _without_overlaps(pages)


def _page(directory: Directory, first: Directory, room: int) -> Page | None:
    """The image of a directory with at most `room` strips, or None if it is unsuitable."""
    number, tiff = directory.number, directory.tiff
    compression, samples, bits = number(_COMPRESSION, 1), number(_CHANNELS, 1), number(_BITS, 1)
    planes, channels = (samples, 1) if number(_PLANAR) == 2 else (1, samples)
    width = number(_TILE_WIDTH, number(_WIDTH)) * channels
    if not (0 < samples <= _MOST_CHANNELS and 0 < bits <= 16 and width * 2 <= MAX_RASTER_BYTES):
        return None
    strips = [s for s in _strips(directory, planes) if s.length and s.start < tiff.size]
    if not strips:
        return None
    period = 1
    if number(_PHOTOMETRIC) == _MOSAIC and channels == 1:
        period = min(max(number(_PATTERN_SIZE, 2), 1), 8)
    coding, row_bytes = _CODINGS.get(compression), (width * bits + 7) // 8
    pitch, spare = divmod(strips[0].length, strips[0].rows or tiff.size + 1)
    strips = [s._replace(length=min(s.length, tiff.size - s.start)) for s in strips]
    is_sensor = channels == 1 and (period > 1 or (bits > 8 and compression != 32773))
    fitting = [n for n in _SENSOR_BITS if 0 <= pitch - width * n // 8 < 32 and not spare]
    is_loose = compression in _LOOSELY_USED or (compression == 1 and pitch != row_bytes)
    if is_sensor and fitting and is_loose:
        bits = bits if bits in fitting and pitch < 2 * width else fitting[-1]
        coding, row_bytes = Coding.PLAIN, pitch
    elif coding == Coding.JPEG and not _is_lossless_jpeg(tiff, strips[0]):
        # A CR2's small RGB image claims to be a JPEG.
        coding = Coding.PLAIN if (pitch, spare, compression) == (row_bytes, 0, 6) else None
    elif coding == Coding.PLAIN and pitch < row_bytes and is_sensor:
        return None  # Olympus does not declare its compression
    nikon = nikon_coding(first, bits) if coding == Coding.NIKON else None
    if coding is None or (coding == Coding.NIKON and not nikon):
        return None
    if coding != Coding.JPEG and not (width and strips[0].rows):
        return None
    if coding == Coding.PLAIN:
        strips = list(_in_runs(strips, row_bytes))
    has_predictor = coding in (Coding.LZW, Coding.DEFLATE) and bits in (8, 16)
    stride = channels * _STRIDES.get(number(_PREDICTOR), 0) * has_predictor
    count, common, last = (*directory.numbers(_CANON_SLICES), 0, 0, 0)[:3]
    slices = (common,) * count + (last,) if 0 < count < 64 and common and last else ()
    order = tiff.order == "<"
    described = width, channels, bits, row_bytes, order, stride, period, slices, nikon
    tiles = max(-(-number(_WIDTH) * channels // max(width, 1)), 1), number(_TILE_ROWS) or 1
    return Page(coding, tuple(strips[:room]), *described, *tiles)


def _strips(directory: Directory, planes: int) -> Iterator[Strip]:
    """Yield the strips or tiles of a directory, plane by plane."""
    number, numbers = directory.number, directory.numbers
    starts = numbers(_TILES) or numbers(_STRIPS)
    lengths = numbers(_TILE_BYTES) or numbers(_STRIP_BYTES)
    height, in_plane = number(_HEIGHT), max(len(starts) // planes, 1)
    rows = number(_TILE_ROWS) or min(number(_STRIP_ROWS) or height, height)
    for index, (start, length) in enumerate(zip(starts[:MAX_STRIPS], lengths, strict=False)):
        yield Strip(start, length, rows, index // in_plane)


def _is_lossless_jpeg(tiff: TiffFile, strip: Strip) -> bool:
    """Whether a strip starts like a JPEG with the frame marker of the lossless process."""
    data, at = tiff.read(strip.start, min(strip.length, 1024)), 2
    while data[at : at + 1] == b"\xff" and data[at + 1 : at + 2] not in (b"\xc3", b"\xda"):
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    return data[:2] + data[at : at + 2] == b"\xff\xd8\xff\xc3"


def _in_runs(strips: list[Strip], row_bytes: int) -> Iterator[Strip]:
    """Yield uncompressed strips as runs of whole rows: joined where they touch, then cut anew."""
    runs: list[Strip] = []
    for start, length, rows, plane in strips:
        length = min(length // row_bytes, rows) * row_bytes
        if runs and (runs[-1].start + runs[-1].length, runs[-1].plane) == (start, plane):
            start, length = runs[-1].start, runs.pop().length + length
        runs.append(Strip(start, length, 0, plane))
    step, end = max(_LONGEST_RUN // row_bytes // 24 * 24, 1) * row_bytes, 0
    size = max(run.start + run.length for run in runs)
    for start, length, _, plane in runs:
        if (end := end + length) > size:  # they overlap, and may be countless
            return
        for at in range(0, length, step):
            piece = min(step, length - at)
            yield Strip(start + at, piece, piece // row_bytes, plane)


def _without_overlaps(pages: list[Page]) -> list[Page]:
    """The pages without any strip that starts inside another, and without empty pages."""
    kept, end = set(), 8  # the header stays
    for strip, number, index in sorted(
        (strip, number, index)
        for number, page in enumerate(pages)
        for index, strip in enumerate(page.strips)
    ):
        if strip.start >= end:
            kept.add((number, index))
            end = strip.start + strip.length
    pages = [
        replace(page, strips=tuple(s for i, s in enumerate(page.strips) if (number, i) in kept))
        for number, page in enumerate(pages)
    ]
    return [page for page in pages if page.strips]
