"""Tiny TIFF and RAW files of each kind, written without albumzip's own coders."""

import struct
import zlib
from functools import cache

import imagecodecs
import numpy as np

from albumzip.codec.stored import Blob
from tests import photos

# A Huffman table with a code for every size of difference, and three of Nikon's.
TABLE = bytes([0, 1, 5, *[1] * 11, 0, 0, 5, 4, 3, 6, 2, 7, 1, 0, *range(8, 17)])
NIKON_LOSSY_12 = bytes.fromhex("00010501010101010102000000000000 050403060207010008090b0a0c00")
NIKON_SPLIT_12 = bytes.fromhex("00010501010101010102000000000000 395a3827160504030201000b0c0c")
NIKON_LOSSLESS_14 = bytes.fromhex("00010402020301020000000000000000 0706080509040a030b0c0200010d0e")
MOSAIC = {262: [32803], 33421: [2, 2], 33422: b"\0\1\1\2"}
TAKEN = "2019:05:04 10:11:12"


def sensor(width=64, height=48, bits=12):
    """A smooth Bayer mosaic with a little noise."""
    y, x = np.mgrid[:height, :width]
    light = 0.5 + 0.2 * np.sin(x / 19) + 0.2 * np.cos(y / 13)
    gains = np.array([[0.5, 0.9], [0.9, 0.3]])[y % 2, x % 2]
    noise = np.random.default_rng(bits).integers(0, 4, light.shape)
    return (light * gains * (1 << bits) + noise).astype(np.uint16)


def tiff(*pages, order="<", is_big=False, start=b"", magic=None):
    """A TIFF whose directories follow its strips. A page is its fields and its strips.

    A field is a list of numbers, bytes, or a dictionary for a directory. `start` comes first.
    """
    word, size = ("Q", 8) if is_big else ("I", 4)
    out = bytearray(magic or (b"II" if order == "<" else b"MM"))
    if not magic:
        out += struct.pack(f"{order}3H", 43, 8, 0) if is_big else struct.pack(f"{order}H", 42)
    link = len(out)
    out += bytes(size) + start

    def directory(fields):
        entries = []
        for tag, value in sorted(fields.items()):
            value = [directory(value)] if isinstance(value, dict) else value
            kind, count = 16 if is_big else 4, len(value)
            if isinstance(value, str):
                kind, value = 2, value.encode()
            elif isinstance(value, bytes):
                kind = 7
            else:
                value = struct.pack(f"{order}{count}{word}", *value)
            if len(value) > size:
                out.extend(value)
                value = struct.pack(order + word, len(out) - len(value))
            entries.append(struct.pack(f"{order}HH{word}{size}s", tag, kind, count, value))
        at = len(out)
        out.extend(struct.pack(order + ("Q" if is_big else "H"), len(entries)))
        out.extend(b"".join(entries) + bytes(size))
        return at

    for fields, strips in pages:
        lengths = [len(strip) for strip in strips]
        starts = (len(out) + np.cumsum([0, *lengths[:-1]])).tolist()
        out += b"".join(strips)
        places = {324: starts, 325: lengths} if 322 in fields else {273: starts, 279: lengths}
        struct.pack_into(order + word, out, link, directory(fields | places))
        link = len(out) - size
    return bytes(out)


def layout(pixels, bits, compression):
    """The basic fields of an image."""
    channels = pixels.shape[2] if pixels.ndim == 3 else 1
    sizes = {256: [pixels.shape[1]], 257: [len(pixels)], 258: [bits] * channels}
    return sizes | {259: [compression], 262: [2 if channels > 2 else 1], 277: [channels]}


def packed(rows, bits, order=">"):
    """Rows of samples as bytes. With "<", the lowest bit comes first."""
    places = np.arange(bits) if order == "<" else np.arange(bits)[::-1]
    each = (rows.reshape(len(rows), -1, 1) >> places & 1).reshape(len(rows), -1)
    return np.packbits(each.astype(np.uint8), 1, "little" if order == "<" else "big").tobytes()


COMPRESSORS = {
    1: bytes,
    5: imagecodecs.lzw_encode,
    8: zlib.compress,
    32773: imagecodecs.packbits_encode,
    32946: imagecodecs.deflate_encode,  # libdeflate
}


def page(pixels, compression, bits=8, rows=16, tile=0, predictor=1, is_planar=False, order="<"):
    """The fields and strips of an image of rows, columns and channels."""
    fields = layout(pixels, bits, compression) | {317: [predictor], 284: [1 + is_planar]}
    fields |= {322: [tile], 323: [tile]} if tile else {278: [rows]}
    if tile:
        pixels = np.pad(pixels, [(0, -n % tile) for n in pixels.shape[:2]] + [(0, 0)])
    down, across, strips = tile or rows, tile or pixels.shape[1], []
    for plane in np.dsplit(pixels, pixels.shape[2]) if is_planar else [pixels]:
        for y in range(0, len(plane), down):
            for x in range(0, plane.shape[1], across):
                block = plane[y : y + down, x : x + across].astype(int)
                block = np.diff(block, axis=1, prepend=0) if predictor == 2 else block
                data = packed(block, bits, order if bits == 16 else ">")
                strips.append(bytes(COMPRESSORS[compression](data)))
    return fields, strips


def _coded(difference, table):
    """The bits of a difference, and the difference that they stand for."""
    size, code, symbols = abs(difference).bit_length(), 0, iter(table[16:])
    for length, count in enumerate(table[:16], 1):
        for _ in range(count):
            symbol, code = next(symbols), code + 1
            shift = symbol >> 4 if symbol != 16 else 0
            if symbol - 16 * shift == size:
                bits = f"{code - 1:0{length}b}"
                if shift:
                    value = max(abs(difference), 1 << size - 1) >> shift << shift | 1 << shift - 1
                    difference = value if difference > 0 else -value
                extra = (difference - (difference < 0 and not shift)) % (1 << size) >> shift
                return bits + (f"{extra:0{size - shift}b}" if 0 < size < 16 else ""), difference
        code <<= 1
    raise ValueError(difference)


def _bytes(bits, padding):
    bits += padding * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def lossless_jpeg(rows, bits=12, components=2, predictor=1, restart=0, lumas=1):
    """A lossless JPEG of rows of interleaved samples. `restart` counts rows."""
    group, out = components + lumas - 1, []
    for top in range(0, len(rows), restart or len(rows)):
        block, text = rows[top : top + (restart or len(rows))].tolist(), []
        for y, row in enumerate(block):
            for x, value in enumerate(row):
                left = x - (group if x % group >= lumas else 1 if x % group else components)
                a, b, c = row[left], block[y - 1][x], block[y - 1][x - group]
                each = a, b, c, a + b - c, a + (b - c >> 1), b + (a - c >> 1), a + b >> 1
                guess = (b if y else 1 << bits - 1) if left < 0 else each[predictor - 1 if y else 0]
                text.append(_coded((value - guess + 32768) % 65536 - 32768, TABLE)[0])
        out += [_bytes("".join(text), "1").replace(b"\xff", b"\xff\0")]
        out += [bytes([255, 0xD0 + len(out) // 2 % 8])]
    columns, across, down = rows.shape[1] // group, min(lumas, 2), max(lumas // 2, 1)
    frame = struct.pack(">BHHB", bits, len(rows) * down, columns * across, components)
    frame += b"".join(bytes([n, 17 if n else 16 * across + down, 0]) for n in range(components))
    scan = [components, *(b for n in range(components) for b in (n, 0)), predictor, 0, 0]
    segments = {0xC4: b"\0" + TABLE, 0xC3: frame}
    segments |= {0xDD: (restart * columns).to_bytes(2)} if restart else {}
    head = (
        bytes([255, marker]) + (len(body) + 2).to_bytes(2) + body
        for marker, body in (segments | {0xDA: bytes(scan)}).items()
    )
    return b"".join([b"\xff\xd8", *head, *out[:-1], b"\xff\xd9"])


def dng(samples, bits=12, tile=32, **options):
    """A DNG with tiles in lossless JPEG. `options` are those of `lossless_jpeg`."""
    corners = [(y, x) for y in range(0, len(samples), tile) for x in range(0, len(samples.T), tile)]
    whole = np.pad(samples, [(0, -n % tile) for n in samples.shape])
    tiles = [lossless_jpeg(whole[y : y + tile, x : x + tile], bits, **options) for y, x in corners]
    fields = layout(samples, bits, 7) | MOSAIC | {322: [tile], 323: [tile], 50706: b"\1\4\0\0"}
    return tiff((fields, tiles))


def cr2(samples, preview=b"", **options):
    """A CR2 in three slices, of which the last is the narrowest."""
    width = samples.shape[1] * 3 // 8
    slices = np.concatenate([each.ravel() for each in np.hsplit(samples, [width, 2 * width])])
    jpeg = lossless_jpeg(slices.reshape(samples.shape), **options)
    fields = {259: [6], 50752: [2, width, samples.shape[1] - 2 * width]}
    return tiff(({34665: {36867: TAKEN + "\0"}} | fields, [jpeg]), start=b"CR\2\0" + preview)


def nef(samples, bits=12, split=0):
    """A compressed NEF: lossy with 12 bits, with a second table from row `split`, or lossless."""
    rows, text = samples.tolist(), []
    for y, row in enumerate(rows):
        table = NIKON_LOSSLESS_14 if bits == 14 else NIKON_LOSSY_12
        for x, value in enumerate(row):
            guess = row[x - 2] if x > 1 else rows[y - 2][x] if y > 1 else 300 + 2 * y + x
            code, difference = _coded(value - guess, NIKON_SPLIT_12 if 0 < split <= y else table)
            text.append(code)
            row[x] = guess + difference
    coding = (b"F0" if bits == 14 else b"D ") + struct.pack(">5H", 300, 301, 302, 303, 257)
    coding += np.arange(0, 4097, 16, dtype=">u2").tobytes().ljust(550, b"\0") + split.to_bytes(2)
    note = b"Nikon\0\2\x10\0\0" + tiff(({0x96: coding}, [b""]), order=">")
    fields = layout(samples, bits, 34713) | MOSAIC | {271: "NIKON\0", 34665: {37500: note}}
    return tiff((fields, [_bytes("".join(text), "0") + bytes(5)]), order=">")


def uncompressed(samples, data, bits, compression=1, magic=None):
    """A RAW file whose sensor data is `data`, whatever its tags claim."""
    fields = layout(samples, bits, compression) | ({} if magic else MOSAIC)
    return tiff((fields, [data]), magic=magic)


def released_tiff_blob():
    """An uncompressed TIFF, and its blob with the codec `tiff`, which albumzip no longer writes."""
    pixels = photos.scene(24, 16)
    data, numbers = tiff(page(pixels, 1)), struct.pack("<5I", 24, 3, 1, 8, pixels.size)
    parts = data[:8] + data[8 + pixels.size :], numbers, imagecodecs.jpegxl_encode(pixels, effort=3)
    stored = b"".join(b"\0" + len(part).to_bytes(4, "little") + part for part in parts)
    return data, Blob("tiff", stored, len(data))


@cache
def files():
    """A file of a few kilobytes of each kind, by name."""
    scene, twelve, fourteen = photos.scene(64, 48), sensor(), sensor(bits=14)
    deep = np.dstack([sensor(128, 96, 16)[y::2, x::2] for y, x in ((0, 0), (0, 1), (1, 1))])
    words = np.frombuffer(packed(twelve, 12), ">u4").astype("<u4").tobytes()
    cells = twelve.reshape(24, 2, 32, 2).transpose(0, 2, 1, 3).reshape(24, -1)
    noisy = sensor(160, 128, 10) + np.random.default_rng(1).integers(0, 40, (128, 1), np.uint16)
    padded = np.pad(fourteen, [(0, 0), (0, 4)])
    return {
        "lzw.tif": tiff(page(scene, 5, rows=40)),
        "lzw-16-planar.tif": tiff(page(deep, 5, 16, predictor=2, is_planar=True)),
        "zlib-tiles.tif": tiff(page(deep, 8, 16, tile=32, predictor=2, order=">"), order=">"),
        "libdeflate.tif": tiff(page(scene, 32946)),
        "packbits.tif": tiff(page(scene // 4 * 4, 32773)),
        "pages-big.tif": tiff(page(scene, 1), page(scene[..., :1] >> 4, 1, 4), is_big=True),
        "packed.dng": uncompressed(fourteen, packed(fourteen, 14), 14),
        "linear.dng": uncompressed(noisy, packed(noisy, 10), 10),  # suits the linear coder
        "jpeg.dng": dng(twelve, tile=16),
        "restarts.dng": dng(fourteen, 14, components=1, predictor=6, restart=8),
        "cells.arw": tiff((layout(twelve, 12, 7) | MOSAIC, [lossless_jpeg(cells, components=4)])),
        "slices.cr2": cr2(twelve, photos.jpeg(photos.scene(160, 120)), components=4),
        "small-raw.cr2": cr2(twelve, components=3, lumas=2),
        "split.nef": nef(twelve, split=30),
        "lossless.nef": nef(fourteen, 14),
        "packed.nef": uncompressed(fourteen, packed(padded, 14, "<"), 14, 34713),
        "plain.arw": uncompressed(fourteen, packed(fourteen, 16, "<"), 14, 32767),
        "words.orf": uncompressed(twelve, words, 16, magic=b"IIRO"),
    }
