"""The pixels of a JPEG that serves as a parent, and luma as a reference for chroma.

Decoding depends on these values, so the arithmetic gives the same integers on every machine.
"""

from functools import cache

import numpy as np

from albumzip.codec.stored import Pixels
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.integer import basis, forward_blocks, inverse
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import ZIGZAG, Spectrum
from albumzip.photo.planes import CHROMA_STEPS, Array, Planes, padded

_MERGED_AT_A_TIME = 512  # blocks, which keeps the work in the cache


def chroma_of(spectrum: Spectrum) -> str | None:
    """The chroma format that matches a JPEG's sampling, or None if none does. Grey is 4:2:0."""
    luma, *chroma = spectrum.factors
    if not chroma:
        return "420"
    return next((n for n, s in CHROMA_STEPS.items() if s == luma and chroma == [(1, 1)] * 2), None)


def planes_of(spectrum: Spectrum) -> Planes:
    """Decode a JPEG's coefficients to planes, with sides rounded up to even numbers.

    A grey image gets neutral chroma, and a sampling that matches no chroma format is enlarged to
    4:4:4.
    """
    width, height = (side + side % 2 for side in (spectrum.width, spectrum.height))
    planes = [inverse(*pair) for pair in zip(spectrum.components, spectrum.steps, strict=True)][:3]
    if not (chroma := chroma_of(spectrum)):
        (wide, tall), chroma = spectrum.largest, "444"
        planes = [
            plane[np.arange(height) * down // tall][:, np.arange(width) * across // wide]
            for plane, (across, down) in zip(planes, spectrum.factors, strict=False)
        ]
    planes += [np.full((1, 1), 128, np.uint8)] * (3 - len(planes))
    across, down = CHROMA_STEPS[chroma]
    rest = (padded(plane, width // across, height // down) for plane in planes[1:])
    return Planes(padded(planes[0], width, height), *rest)


def blocks_of(plane: Array) -> Array:
    """The coefficients of a plane of samples in eighths, as int16 by row, column and frequency."""
    blocks = np.empty((plane.shape[0] // 8, plane.shape[1] // 8, 64), np.int16)
    forward_blocks(plane, blocks)
    return blocks


def merge_blocks(blocks: Array, across: int, down: int) -> Array:
    """Merge each `across` by `down` blocks into the coefficients of one downscaled block.

    This puts luma on chroma's grid. Blocks are int16, by row, column and frequency.
    """
    if across == down == 1:
        return blocks
    rows, columns = len(blocks) // down, blocks.shape[1] // across
    parts = blocks.reshape(rows, down, columns, 64 * across).swapaxes(1, 2)
    merged, band = np.empty((rows, columns, 64), np.int16), _MERGED_AT_A_TIME // columns + 1
    for top in range(0, rows, band):
        some = parts[top : top + band].astype(np.float32, order="C").reshape(-1, 64 * across * down)
        sums = (some @ _merging(across, down).T).astype(np.int32)
        merged[top : top + band] = ((sums + 128) >> 8).clip(-16383, 16383).reshape(-1, columns, 64)
    return merged


@cache
def _merging(across: int, down: int) -> Array:
    """The matrix that `merge_blocks` applies, in 256ths.

    No row's magnitudes sum to 1024, so sums stay within 2^24 and are exact in float32.
    """

    def line(factor: int) -> Array:
        """The merge along one axis, in 4096ths, by source block, new and old frequency."""
        wide = basis().repeat(factor, axis=1).reshape(8, factor, 8).swapaxes(0, 1)
        return (wide @ basis().T + 2048 * factor) // (4096 * factor)

    parts = [np.kron(a, b)[ZIGZAG][:, ZIGZAG] for a in line(down) for b in line(across)]
    return ((np.hstack(parts) + 32768) >> 16).astype(np.float32)


def of_spectrum(spectrum: Spectrum) -> Pixels:
    """The pixels that other images are coded from, for a JPEG with these coefficients."""
    return Pixels(planes_of(spectrum), (spectrum.width, spectrum.height))


def of_jpeg(data: bytes) -> Pixels:
    """The pixels that other images are coded from, for the bytes of a JPEG."""
    return of_spectrum(read_spectrum(data, segments.parse(data), checked=False))
