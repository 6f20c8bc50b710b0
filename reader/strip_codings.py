"""Writes the bytes of a run from its samples: "The codings of a run" in raster.md."""

from __future__ import annotations

import struct
import zlib
from itertools import accumulate

import numpy as np

from .deflate import rebuild_stream
from .jpeg import prefix_codes
from .pixels import Array
from .raster import uint32s

PLAIN, PACKBITS, LZW, DEFLATE, JPEG, NIKON = range(6)
RECIPE_PARTS = {PLAIN: 0, PACKBITS: 1, LZW: 1, DEFLATE: 12, JPEG: 1, NIKON: 1}
CLEAR, END = 256, 257


def run_bytes(form: list[int], samples: Array, recipe: list[bytes]) -> bytes:
    """Returns the bytes of a run, given the first six numbers of its area."""
    coding, row_bytes, width, bits, order, stride = form
    if coding == NIKON:
        return huffman_coded(samples, recipe[0])
    if coding == JPEG:
        return huffman_coded(samples, recipe[0]).replace(b"\xff", b"\xff\0")
    rows = samples.reshape(-1, width)
    data = b"".join(packed_row(row, row_bytes, bits, order, stride) for row in rows)
    if coding == PACKBITS:
        return packbits(data, recipe[0], row_bytes)
    if coding == LZW:
        return lzw(data, uint32s(recipe[0]))
    if coding == DEFLATE:
        return recipe[0] + rebuild_stream(data, *recipe[1:]) + struct.pack(">I", zlib.adler32(data))
    return data


def packed_row(row: Array, row_bytes: int, bits: int, order: int, stride: int) -> bytes:
    """Returns the uncompressed bytes of one row of samples."""
    if stride:
        row = np.concatenate([row[:stride], row[stride:] - row[:-stride]])
    lowest_first = (row[:, None] >> np.arange(bits) & 1).astype(np.uint8)
    if order == 0:
        return np.packbits(lowest_first, bitorder="little")[:row_bytes].tobytes()
    return np.packbits(lowest_first[:, ::-1])[:row_bytes].reshape(-1, order)[:, ::-1].tobytes()


def bytes_of(text: str, padding: str) -> bytes:
    """Returns 0s and 1s as bytes, the highest bit first."""
    text += padding * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8, "big")


def packbits(data: bytes, changes: bytes, row_bytes: int) -> bytes:
    """Returns the PackBits packets of the data."""
    out, p = bytearray(), 0
    for change in changes:
        most, n = min(128, row_bytes - p % row_bytes), 1
        while n < most and data[p + n] == data[p]:
            n += 1
        predicted = 257 - n
        if n == 1:
            while n < most and data[p + n : p + n + 3] != data[p + n : p + n + 1] * 3:
                n += 1
            predicted = n - 1
        header = (predicted + change) % 256
        out.append(header)
        if header < 128:
            out += data[p : p + header + 1]
            p += header + 1
        elif header > 128:
            out.append(data[p])
            p += 257 - header
    return bytes(out)


def lzw(data: bytes, lengths: list[int]) -> bytes:
    """Returns the LZW codes of the data, given the length of each segment but the last."""
    places, text = [0, *accumulate(lengths), len(data)], [f"{CLEAR:09b}"]
    for number, (p, end) in enumerate(zip(places, places[1:])):
        table: dict[tuple[int, int], int] = {}
        codes: list[int] = []
        while p < end:
            code, p = data[p], p + 1
            while p < end and (code, data[p]) in table:
                code, p = table[code, data[p]], p + 1
            if p < end and 258 + len(codes) < 4096:
                table[code, data[p]] = 258 + len(codes)
            codes.append(code)
        codes.append(CLEAR if number < len(lengths) else END)
        widths = (min((258 + n).bit_length(), 12) for n in range(len(codes)))
        text.append("".join(f"{code:0{width}b}" for code, width in zip(codes, widths)))
    return bytes_of("".join(text), "0")


def huffman_coded(samples: Array, recipe: bytes) -> bytes:
    """Returns the Huffman codes of the samples' differences, without stuffed bytes."""
    width, predictor, group, lumas, split, *starts = uint32s(recipe[:36])
    tables, rest = [], recipe[36:]
    while rest:
        end = 16 + sum(rest[:16])
        tables.append(codes_by_size(rest[:end]))
        rest = rest[end:]
    rows, text = samples.reshape(-1, width), []
    for y, row in enumerate(rows):
        guesses = predictions(rows, y, predictor, group, lumas, starts)
        bits = []
        for x, difference in enumerate(((row - guesses + 32768) % 65536 - 32768).tolist()):
            size = abs(difference).bit_length()
            code, shift = tables[int(0 < split <= y) if predictor == 8 else x % group][size]
            bits.append(code)
            if shift < size < 16:
                value = (difference - (difference < 0 and shift == 0)) % (1 << size)
                bits.append(f"{value >> shift:0{size - shift}b}")
        text.append("".join(bits))
    return bytes_of("".join(text), "1")


def codes_by_size(table: bytes) -> dict[int, tuple[str, int]]:
    """Returns the code and the shift for each bit length of a difference."""
    lengths = [length for length, count in enumerate(table[:16], 1) for _ in range(count)]
    codes = prefix_codes([(length, number) for number, length in enumerate(lengths)])
    found: dict[int, tuple[str, int]] = {}
    for number, symbol in enumerate(table[16:]):
        shift, size = (0, 16) if symbol == 16 else divmod(symbol, 16)
        if shift <= size:
            found.setdefault(size, (codes[number], shift))
    return found


def predictions(
    rows: Array, y: int, predictor: int, group: int, lumas: int, starts: list[int]
) -> Array:
    """Returns the predictions of the samples of row y."""
    x = np.arange(rows.shape[1])
    step = np.where(x % group >= lumas, group, np.where(x % group, 1, group - lumas + 1))
    a = rows[y, x - step]
    if predictor == 8:
        return np.concatenate([rows[y - 2, :2] if y > 1 else starts[2 * y : 2 * y + 2], a[2:]])
    if y == 0:
        return np.where(x < step, starts[0], a)
    b, c = rows[y - 1], rows[y - 1, x - group]
    choices = a, b, c, a + b - c, a + ((b - c) >> 1), b + ((a - c) >> 1), (a + b) >> 1
    return np.where(x < step, b, np.where(x < group, a, choices[predictor - 1]))
