"""Writing coefficients as a JPEG image with optimal Huffman tables.

Restored photos are checked against a stored digest, so the output of `write_baseline` and
`write_progressive` must never change. docs/format.md defines it.
"""

import heapq
import struct

import numpy as np

from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg.dct.entropy import ScanBlocks, count_symbols, write_scan
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.segments import (
    BASELINE,
    DHT,
    DQT,
    PROGRESSIVE,
    SOS,
    image_only,
    make_segment,
    parse,
)
from albumzip.photo.planes import Array

# For each row of a scan's codes, its Huffman table: all components but the first share a pair.
_TABLE_OF_ROW = [0, 1, 2, 3, 2, 3, 2, 3]


def require_baseline(spectrum: Spectrum) -> None:
    """Raise UnsuitableError unless a baseline JPEG can hold these steps and coefficients."""
    blocks, per_unit = spectrum.blocks, sum(across * down for across, down in spectrum.factors)
    if spectrum.steps.max() > 255 or blocks.min() < -1024 or blocks.max() > 1024 or per_unit > 10:
        raise UnsuitableError("its steps, coefficients or sampling do not fit a baseline JPEG")


def write_baseline(spectrum: Spectrum) -> bytes:
    """The coefficients as a baseline JPEG without metadata."""
    return _image(spectrum, BASELINE, [(range(len(spectrum.factors)), 0, 63)])


def write_progressive(spectrum: Spectrum) -> bytes:
    """The coefficients as a progressive JPEG without metadata, in a fixed series of scans.

    The result is a little larger than mozjpeg's, but depends on no library.
    """
    count = len(spectrum.factors)
    bands = [(0, 1, 2), (0, 3, 9), *((number, 1, 63) for number in range(1, count)), (0, 10, 63)]
    scans = [(range(count), 0, 0), *((range(n, n + 1), first, last) for n, first, last in bands)]
    return _image(spectrum, PROGRESSIVE, scans)


def _image(spectrum: Spectrum, marker: int, scans: list[tuple[range, int, int]]) -> bytes:
    """A whole JPEG image with this frame marker. A scan is its components and its band's ends."""
    require_baseline(spectrum)
    tables = [steps.astype(np.uint8).tobytes() for steps in spectrum.steps]
    frame = struct.pack(">BHHB", 8, spectrum.height, spectrum.width, len(tables))
    for number, (across, down) in enumerate(spectrum.factors):
        frame += bytes([number + 1, across << 4 | down, tables.index(tables[number])])
    distinct = b"".join(bytes([n]) + t for n, t in enumerate(tables) if tables.index(t) == n)
    start = b"\xff\xd8" + make_segment(DQT, distinct) + make_segment(marker, frame)
    return b"".join([start, *(_scan(spectrum, *scan) for scan in scans), b"\xff\xd9"])


def _scan(spectrum: Spectrum, components: range, first: int, last: int) -> bytes:
    """One scan of the band `first` to `last`: its optimal Huffman tables, header and data."""
    scan = ScanBlocks(spectrum.blocks, *spectrum.scan_order(components), first, last)
    counts = _symbol_counts(scan)
    lengths, codes, huffman = np.zeros_like(counts), np.zeros_like(counts), b""
    for table in np.flatnonzero(counts.any(axis=1)).tolist():
        lengths[table] = code_lengths(counts[table])
        symbols = np.argsort(lengths[table], kind="stable")[(lengths[table] == 0).sum() :]
        used = lengths[table, symbols]
        spans = 1 << (16 - used)
        codes[table, symbols] = (np.cumsum(spans) - spans) // spans
        per_length = np.bincount(used, minlength=17)[1:]
        huffman += bytes([table % 2 << 4 | table // 2, *per_length, *symbols])
    # Each byte may be stuffed, and each block may end a run of empty ones.
    limit = _bit_count(counts, lengths) // 4 + 4 * len(scan.order) + 16
    data = write_scan(scan, (codes << 8 | lengths)[_TABLE_OF_ROW], limit)
    chroma = 0x11 if last else 0x10
    names = (bytes([n + 1, chroma if slot else 0]) for slot, n in enumerate(components))
    header = b"".join([bytes([len(components)]), *names, bytes([first, last, 0])])
    return make_segment(DHT, huffman) + make_segment(SOS, header) + data


def to_progressive(jpeg: bytes) -> bytes:
    """Recode a JPEG losslessly in the progressive scans that mozjpeg finds best.

    The metadata is dropped. mozjpeg has no wheels for some systems and Pythons, which get the
    fixed scans of `write_progressive`. The result may thus differ between machines.
    """
    try:
        import mozjpeg_lossless_optimization
    except ImportError:
        return write_progressive(read_spectrum(jpeg, parse(jpeg)))
    try:
        recoded = mozjpeg_lossless_optimization.optimize(jpeg)
    except ValueError as error:
        raise UnsuitableError("mozjpeg cannot recode it") from error
    return image_only(recoded, parse(recoded))


def tightest(baseline: bytes) -> bytes:
    """The smaller of a baseline JPEG and its progressive recoding."""
    return min(baseline, to_progressive(baseline), key=len)


def coded_size(spectrum: Spectrum) -> float:
    """The size in bytes of the coefficients' baseline scan, without headers and stuffing."""
    order, slots = spectrum.scan_order(range(len(spectrum.factors)))
    counts = _symbol_counts(ScanBlocks(spectrum.blocks, order, slots))
    return _bit_count(counts, np.array([code_lengths(row) for row in counts])) / 8


def code_lengths(counts: Array) -> Array:
    """The Huffman code length of each of 256 symbols, from their counts; zero if unused.

    No code is longer than 16 bits, and the code of all ones stays free, as JPEG demands.
    """
    present = np.flatnonzero(counts).tolist()
    least = 1
    while True:
        lengths = [0] * 257
        heap = [(0, [256]), *((max(int(counts[s]), least), [s]) for s in present)]
        heapq.heapify(heap)
        while len(heap) > 1:
            (weight, symbols), (other, more) = heapq.heappop(heap), heapq.heappop(heap)
            for symbol in symbols + more:
                lengths[symbol] += 1
            heapq.heappush(heap, (weight + other, symbols + more))
        if max(lengths) <= 16:
            return np.array(lengths[:256])
        least *= 4  # rare symbols then get shorter codes


def _symbol_counts(scan: ScanBlocks) -> Array:
    """Symbol counts for four tables: DC and AC of the scan's first component, then of the rest."""
    counts = np.zeros((4, 256), np.int64)
    np.add.at(counts, _TABLE_OF_ROW, count_symbols(scan))
    return counts


def _bit_count(counts: Array, lengths: Array) -> int:
    """The bits that the counted symbols take with these code lengths, with their extra bits."""
    return int((counts * (lengths + np.arange(256) % 16)).sum())
