"""Expands a `learned` blob: the sections "The blob" and "The weights" of coder.md."""

from __future__ import annotations

import struct
from itertools import accumulate
from pathlib import Path

import numpy as np

from . import programs
from .alignment import aligned
from .band import Component, RangeDecoder
from .errors import ReaderError, checked, first_sound
from .jpeg import Frame, Scan
from .pixels import Array, Picture, clip, on_chroma_blocks, to_coefficients
from .scan_writer import scan_bytes, scan_words

WEIGHTS_SHA256 = "6eec910ef16b141e8ecfdeacf3953bc37286a630adfc6b371cab9cae630e4824"
HERE = Path(__file__).resolve().parent
# An archive has the weights in this folder, and albumzip's source has them with its own coder.
WEIGHTS_FOLDERS = HERE, HERE.parent / "albumzip" / "codec" / "learned"


def load_nets(changes: bytes) -> Array:
    """Returns the nets of luma and chroma: the starting weights, plus a blob's changes."""
    data = first_sound(
        (folder / "weights-1.bin" for folder in WEIGHTS_FOLDERS),
        lambda path: checked(path.read_bytes(), WEIGHTS_SHA256, str(path)),
        "the weights",
    )
    weights = np.frombuffer(data, "<i2").astype(np.int64)
    if changes:
        weights = clip(weights + np.frombuffer(changes, np.int8), 511)
    return weights.reshape(2, 66, 32)


def split(data: bytes, lengths: tuple[int, ...]) -> list[bytes]:
    """Cuts data into pieces of these lengths."""
    return [data[end - length : end] for length, end in zip(lengths, accumulate(lengths))]


def expand(blob: bytes, changes: bytes, parent: Picture | None) -> bytes:
    """Returns the JPEG that a blob holds."""
    version, padding, length = struct.unpack_from("<BBI", blob)
    if version not in (1, 2):
        raise ReaderError(f"it has a learned blob of the unknown version {version}")
    sections = programs.zstd(blob[6 : 6 + length])
    header, ending, alignment, ends, means, band_lengths = split(
        sections[24:], struct.unpack_from("<6I", sections)
    )
    bands = split(blob[6 + length :], struct.unpack(f"<{len(band_lengths) // 4}I", band_lengths))
    frame, reference = Frame(header), None
    if parent:
        across, down = frame.factors[0]
        subsampling = (across, down) if len(frame.factors) > 1 else (2, 2)
        size = 8 * across * frame.columns, 8 * down * frame.rows
        reference = aligned(parent, alignment, *size, subsampling)
    components = decode_bands(
        frame, bands, ends, mean_weights(means), load_nets(changes), reference
    )
    jpeg, start = b"", 0
    for scan in frame.scans:
        words = scan_words(frame, scan, components, longest_run(scan), is_patient=padding > 1)
        jpeg += header[start : scan.start] + scan_bytes(words, scan.codes, padding & 1)
        start = scan.start
    return jpeg + ending


def mean_weights(section: bytes) -> Array:
    """Returns the weights of the means by component, term, and 2f + parity."""
    low, high = np.frombuffer(section, np.uint8).astype(np.int64).reshape(2, -1, 42, 128)
    n = low + 256 * high
    return np.where(n % 2, -(n + 1) // 2, n // 2)


def longest_run(scan: Scan) -> int:
    """Returns the longest run of ended blocks that a scan's AC table can code."""
    _, table = next(iter(scan.tables.values()))
    highest = max((n for n in range(15) if n << 4 in scan.codes.get(table, {})), default=0)
    return 2 ** (highest + 1) - 1


def decode_bands(
    frame: Frame, bands: list[bytes], ends: bytes, means: Array, nets: Array, parent: Picture | None
) -> list[Array]:
    """Returns the coefficients of each component. The parent is already aligned."""
    own_ends = split(ends, tuple(down * frame.rows for _, down in frame.factors))
    pieces: list[list[Array]] = [[] for _ in frame.factors]
    for band, data in enumerate(bands):
        decoder, references = RangeDecoder(data), {}
        for number, (across, down) in enumerate(frame.factors):
            top, bottom = (down * (frame.rows * n // len(bands)) for n in (band, band + 1))
            if parent:
                references[0] = to_coefficients(parent.planes[number][8 * top : 8 * bottom])
            component = Component(
                number,
                across * frame.columns,
                own_ends[number][top:bottom],
                frame.steps[number],
                references,
            )
            component.decode(decoder, nets[min(number, 1)], means[number])
            pieces[number].append(component.coefficients)
            references[number + 1] = on_chroma_blocks(component.at(component.S), across, down)
    return [np.concatenate(each, axis=1) for each in pieces]
