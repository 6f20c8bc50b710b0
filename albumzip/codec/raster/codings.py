"""Runs: the bytes of a strip that follow from its samples and a recipe, in each coding."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from albumzip.codec.deflate import recipe as deflate
from albumzip.codec.deflate.matcher import EncoderParameters
from albumzip.codec.raster import huffman, lzw, packbits, packing
from albumzip.codec.raster.lossless_jpeg import LosslessJpeg
from albumzip.codec.raster.packing import Order
from albumzip.limits import MAX_STRIP_SAMPLES
from albumzip.photo.pages import Coding, Page, Strip
from albumzip.photo.planes import Array

_HUFFMAN = Coding.JPEG, Coding.NIKON
_LEAST_REBUILT = 0.75  # of a strip; with less, most of its samples would be stored in vain
_MOST_EXPANSION = 1400  # LZW's greatest ratio, which is above deflate's
_FEW_CORRECTIONS = 500  # bytes of a deflate stream per correction; with fewer, search again


class RunFormat(NamedTuple):
    """What the runs of an area have in common. A Huffman coding uses only the first field."""

    coding: int
    row_bytes: int = 0
    width: int = 0  # samples in a row, with any padding
    bits: int = 0
    order: int = 0
    stride: int = 0  # of the predictor, in samples


class Run(NamedTuple):
    """Bytes of a file that can be rebuilt."""

    start: int
    length: int
    samples: Array  # uint16, by row
    recipe: list[bytes]
    group: int = 1  # of a JPEG: its interleaved samples,
    lumas: int = 1  # and how many of them are of its first component


def recipe_parts(form: RunFormat) -> int:
    """The number of parts in the recipe of each run."""
    parts: dict[int, int] = {Coding.PLAIN: 0, Coding.DEFLATE: deflate.SECTIONS + 1}
    return parts.get(form.coding, 1)


def rebuilt(form: RunFormat, samples: Array, recipe: list[bytes], length: int) -> bytes:
    """The bytes that flat uint16 samples give. Past the first `length`, some may be missing.

    A malformed format or recipe raises ValueError, or gives wrong bytes.
    """
    coding, row_bytes, width, bits, order, stride = form
    if coding in _HUFFMAN:
        stream = huffman.write(samples, huffman.Scan.of(recipe[0]), length)
        return stream.replace(b"\xff", b"\xff\0") if coding == Coding.JPEG else stream
    if not (0 < bits <= 16 and 0 < 8 * row_bytes <= width * bits and order in list(Order)):
        raise ValueError("the format of its rows is malformed")
    data = packing.packed(samples.reshape(-1, width), row_bytes, bits, order, stride)
    if coding == Coding.LZW:
        return lzw.compress(data, recipe[0], length)
    if coding == Coding.PACKBITS:
        return packbits.compress(data, recipe[0], row_bytes)
    if coding == Coding.DEFLATE:
        stream = deflate.stream_of(recipe[1:], data, max(length - 6, 0))
        return recipe[0] + stream + zlib.adler32(data).to_bytes(4)
    if coding != Coding.PLAIN:
        raise ValueError("its strips are of an unknown coding")
    return data


class StripReader:
    """Takes the samples out of the strips of one page."""

    def __init__(self, data: bytes, page: Page) -> None:
        self._data, self._page, self.form = data, page, _format_of(data, page)
        self._parameters: EncoderParameters | None = None  # deflate's, of the last strip
        self._read_strips = self._next_search = 0

    def runs(self, strip: Strip) -> Iterator[Run]:
        """Yield the runs of a strip: one, or one for each restart interval of a JPEG.

        Each is as long as its rebuilt bytes agree with the file. Raises ValueError at the
        first that cannot be read or mostly disagrees.
        """
        stream = self._data[strip.start : strip.start + strip.length]
        for run in self._guesses(stream, strip.rows):
            if not run.samples.size:
                raise ValueError("a strip has no whole row")
            if self.form.coding == Coding.DEFLATE:  # its recipe covers every bit
                yield run._replace(start=strip.start)
                continue
            again = rebuilt(self.form, run.samples.reshape(-1), run.recipe, run.length)
            length = _agreeing(again, stream[run.start : run.start + run.length])
            if not length or length + 4 < _LEAST_REBUILT * len(again):
                raise ValueError("a strip does not come back byte for byte")
            yield run._replace(start=strip.start + run.start, length=length)

    def _guesses(self, stream: bytes, rows: int) -> Iterator[Run]:
        """Yield the unchecked runs of a strip, with offsets that count from its start."""
        page, form = self._page, self.form
        if page.coding == Coding.JPEG:
            jpeg = LosslessJpeg.read(stream)
            scan = jpeg.scan
            _require_room(jpeg.rows * scan.width)
            for start, end, count in jpeg.intervals(stream):
                samples = huffman.read(stream[start:end].replace(b"\xff\0", b"\xff"), scan, count)
                yield Run(start, end - start, samples, [scan.recipe()], scan.group, scan.lumas)
        elif page.nikon:
            _require_room(rows * page.width)
            starts, tables, split = page.nikon
            scan = huffman.Scan(page.width, huffman.NIKON, 2, 1, split, starts, tables)
            yield Run(0, len(stream), huffman.read(stream, scan, rows), [scan.recipe()])
        else:
            rows = min(rows, _MOST_EXPANSION * len(stream) // form.row_bytes)
            _require_room(rows * form.width)
            data, recipe, length = self._expanded(stream, rows * form.row_bytes)
            yield Run(0, length, packing.unpacked(data, *form[1:]), recipe)

    def _expanded(self, stream: bytes, most: int) -> tuple[bytes, list[bytes], int]:
        """A strip's uncompressed bytes, at most `most`, its recipe, and the length it uses."""
        coding = self.form.coding
        if not most:
            raise ValueError("a strip has no whole row")
        if coding == Coding.DEFLATE:
            return self._inflated(stream, most)
        if coding == Coding.PLAIN:
            return stream, [], len(stream)
        if coding == Coding.LZW:
            data, recipe = lzw.expand(stream, most)
        else:
            data, recipe = packbits.expand(stream, most, self.form.row_bytes)
        return data, [recipe], len(stream)

    def _inflated(self, stream: bytes, most: int) -> tuple[bytes, list[bytes], int]:
        """`_expanded` for a zlib stream.

        A search for the encoder's parameters takes longer than a small strip does. So those of the
        last strip serve, and if they fit badly the search is repeated ever more rarely.
        """
        inflater = zlib.decompressobj()
        try:
            data = inflater.decompress(stream, most + 1)
        except zlib.error as error:
            raise ValueError(str(error)) from error
        if len(data) > most or not inflater.eof:
            raise ValueError("a strip has the wrong length")
        length, window = len(stream) - len(inflater.unused_data), 256 << max(stream[0] >> 4, 1)
        body, is_new = stream[2 : length - 4], not self._parameters
        recipe = deflate.recipe_of(body, data, window, self._parameters)
        self._read_strips += 1
        fits_badly = _FEW_CORRECTIONS * deflate.correction_count(recipe) > length
        if fits_badly and not is_new and self._read_strips >= self._next_search:
            self._next_search = 4 * self._read_strips
            other = deflate.recipe_of(body, data, window)
            recipe = min(recipe, other, key=deflate.correction_count)
        self._parameters = deflate.parameters_of(recipe)
        return data, [stream[:2], *recipe], length


def roughness(samples: Array, distance: int) -> float:
    """The mean size in bits of the differences between samples `distance` apart in their rows."""
    rows = samples[:: len(samples) // 32 + 1, :8192].astype(np.int32)
    differences = rows[:, distance:] - rows[:, :-distance]
    return float(np.log2(1 + abs(differences)).sum()) / max(differences.size, 1)


def _format_of(data: bytes, page: Page) -> RunFormat:
    """The format of a page's runs. Under four bits, each byte counts as a sample.

    Cameras pack bits in orders that no tag names, so one that gives far smoother rows is taken.
    """
    if page.coding in _HUFFMAN:
        return RunFormat(page.coding)
    bits, channels = (page.bits, page.channels) if page.bits >= 4 else (8, 1)
    width = -(-8 * page.row_bytes // (bits * channels)) * channels
    order = Order.LOWEST_FIRST if bits == 16 and page.is_little_endian else Order.HIGHEST_FIRST
    form = RunFormat(page.coding, page.row_bytes, width, bits, order, page.stride)
    if page.coding != Coding.PLAIN or bits <= 8 or channels > 1:
        return form
    strip = page.strips[len(page.strips) // 2]
    rows = data[strip.start : strip.start + min(strip.rows, 32) * page.row_bytes]
    others = (each for each in Order if not page.row_bytes % max(each, 1))
    return min(
        (form._replace(order=each) for each in others),
        key=lambda each: roughness(packing.unpacked(rows, *each[1:]), 2) + (each != form),
    )


def _require_room(samples: int) -> None:
    if samples > MAX_STRIP_SAMPLES:
        raise ValueError("a strip has too many samples")


def _agreeing(one: bytes, other: bytes) -> int:
    """The number of bytes at the start that are the same in both."""
    length = min(len(one), len(other))
    if one[:length] == other[:length]:
        return length
    differs = np.frombuffer(one, np.uint8, length) != np.frombuffer(other, np.uint8, length)
    return int(differs.argmax())
