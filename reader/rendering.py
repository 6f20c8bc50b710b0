"""Codes a picture as a JPEG: the section "A picture as a JPEG" of format.md."""

from __future__ import annotations

import base64
import heapq
import math
import struct
from collections import Counter, defaultdict

import numpy as np

from . import jpeg
from .packs import Record
from .pixels import ZIGZAG, Array, Picture, clamp, divide_up, fitted, to_coefficients
from .scan_writer import scan_bytes, scan_words

LUMA_FACTORS = {
    "grey": (1, 1),
    "444": (1, 1),
    "422": (2, 1),
    "420": (2, 2),
    "440": (1, 2),
    "411": (4, 1),
}
# The components of each scan, and its first and last frequency.
BASELINE = [([0, 1, 2], 0, 63)]
PROGRESSIVE = [
    ([0, 1, 2], 0, 0),
    ([0], 1, 2),
    ([0], 3, 9),
    ([1], 1, 63),
    ([2], 1, 63),
    ([0], 10, 63),
]
LONGEST_RUN = 32767


def render(picture: Picture, lossy: Record) -> bytes:
    """Returns the JPEG image of a lossy photo."""
    tables = quantization_tables(lossy)
    planes = jpeg_planes(picture, lossy["width"], lossy["height"], lossy["sampling"])
    components = [quantized(plane, tables[min(n, 1)]) for n, plane in enumerate(planes)]
    tables = tables[:1] if len(planes) == 1 or tables[0] == tables[1] else tables
    across, down = LUMA_FACTORS[lossy["sampling"]]
    description = struct.pack(">BHHB", 8, lossy["height"], lossy["width"], len(planes))
    description += bytes([1, across << 4 | down, 0])
    description += b"".join(bytes([n + 1, 0x11, len(tables) - 1]) for n in range(1, len(planes)))
    header = jpeg.SOI
    header += jpeg.segment(jpeg.DQT, b"".join(bytes([n]) + t for n, t in enumerate(tables)))
    header += jpeg.segment(jpeg.SOF2 if lossy.get("progressive") else jpeg.SOF0, description)
    scans = [
        coded_scan(header, components, [n for n in numbers if n < len(planes)], first, last)
        for numbers, first, last in (PROGRESSIVE if lossy.get("progressive") else BASELINE)
        if numbers[0] < len(planes)
    ]
    return header + b"".join(scans) + jpeg.EOI


def quantization_tables(lossy: Record) -> list[bytes]:
    """Returns the steps of luma and of chroma. Format 1 records none, and has a rule for them."""
    if lossy.get("steps"):
        steps = base64.b64decode(lossy["steps"])
        return [steps[:64], steps[64:]]
    if lossy["sampling"] in ("440", "411"):
        return [bytes([1] * 64)] * 2  # at least as fine as libjpeg's tables at quality 98
    slope = 0.2 if lossy["floor"] >= 87 else 0.7
    return [
        bytes(round(1 + z * max(math.hypot(u, v) - 2, 0)) for u, v in ZIGZAG)
        for z in (slope, 1.4 * slope)
    ]


def jpeg_planes(picture: Picture, width: int, height: int, sampling: str) -> list[Array]:
    """Returns the planes in the photo's sampling, filled up to whole MCUs."""
    (across, down), (cx, cy) = LUMA_FACTORS[sampling], picture.subsampling
    columns, rows = 8 * divide_up(width, 8 * across), 8 * divide_up(height, 8 * down)
    luma = picture.planes[0][: cy * divide_up(height, cy), : cx * divide_up(width, cx)]
    planes = [fitted(luma, across * columns, down * rows)]
    for plane in picture.planes[1:] if sampling != "grey" else []:
        plane = plane[: divide_up(height, cy), : divide_up(width, cx)].astype(np.int64)
        plane = resampled(resampled(plane.T, cx, across).T, cy, down)
        planes.append(fitted(plane, columns, rows))
    return planes


def resampled(lines: Array, old: int, new: int) -> Array:
    """Brings lines of chroma from `old` luma pixels for each line to `new` ones."""
    if old > new:
        padded = np.pad(lines, [(2, 2), (0, 0)], "edge")
        a, b, c, d, e = (padded[start : start + len(lines)] for start in range(5))
        pairs = [-9 * a + 67 * b + 225 * c - 27 * d, -27 * b + 225 * c + 67 * d - 9 * e]
        return clamp((np.stack(pairs, 1).reshape(2 * len(lines), -1) + 128) >> 8, 0, 255)
    if old < new:
        n = new // old
        count = divide_up(len(lines), n)
        sums = fitted(lines, lines.shape[1], n * count).reshape(count, n, -1).sum(1)
        return (sums + n // 2 - np.arange(count)[:, None] % 2) // n
    return lines


def quantized(plane: Array, steps: bytes) -> Array:
    """Returns the JPEG coefficients of a plane."""
    eighths, q = to_coefficients(plane), np.array(list(steps))[:, None, None]
    return np.sign(eighths) * np.minimum((abs(eighths) - 1 + 4 * q) // (8 * q), 1023)


def coded_scan(
    header: bytes, components: list[Array], numbers: list[int], first: int, last: int
) -> bytes:
    """Returns the DHT segment, the SOS segment and the data of one scan."""
    selectors = [0] + [0x11 if last else 0x10] * (len(numbers) - 1)
    names = b"".join(bytes([n + 1, selector]) for n, selector in zip(numbers, selectors))
    start = jpeg.segment(jpeg.SOS, bytes([len(numbers)]) + names + bytes([first, last, 0]))
    frame = jpeg.Frame(header + start)
    intervals = scan_words(frame, frame.scans[0], components, LONGEST_RUN)
    counts: dict[int | None, Counter[int]] = defaultdict(Counter)
    for table, symbol, _ in intervals[0]:
        counts[table][symbol] += 1
    codes, tables = {}, b""
    for table in (0, jpeg.AC, 1, jpeg.AC + 1):
        if table in counts:
            pairs = code_lengths(counts[table])
            codes[table] = jpeg.prefix_codes(pairs)
            per_length = Counter(length for length, _ in pairs)
            tables += bytes([table, *(per_length[n] for n in range(1, 17))])
            tables += bytes(symbol for _, symbol in pairs)
    return jpeg.segment(jpeg.DHT, tables) + start + scan_bytes(intervals, codes, 1)


def code_lengths(counts: Counter[int], least: int = 1) -> list[tuple[int, int]]:
    """Returns the sorted pairs of a length and a symbol of a Huffman code."""
    lists = sorted([(0, [256])] + [(max(count, least), [s]) for s, count in counts.items()])
    lengths: Counter[int] = Counter()
    while len(lists) > 1:
        (light, first), (heavy, second) = heapq.heappop(lists), heapq.heappop(lists)
        lengths.update(first + second)
        heapq.heappush(lists, (light + heavy, first + second))
    if max(lengths.values()) > 16:
        return code_lengths(counts, 4 * least)
    return sorted((lengths[symbol], symbol) for symbol in counts)
