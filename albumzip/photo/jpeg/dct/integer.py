"""The DCT in integer arithmetic, which must be bit-exact because archives are decoded with it.

The products run in floating point for speed. Every partial sum is an integer that its float type
holds exactly, so the result is the same on any processor and in any order of summing. Coefficients
are in zigzag order.
"""

from functools import cache

import numpy as np

from albumzip.photo.jpeg.dct.spectrum import ZIGZAG
from albumzip.photo.planes import Array

# 2048 * cos(k * pi / 16); the first is for frequency 0, and has the factor 1 / sqrt(2).
_COSINES = 1448, 2009, 1892, 1703, 1448, 1138, 784, 400, 0
_BLOCKS_AT_A_TIME = 1024
_ROW = np.uint64  # a block's row of eight samples, which NumPy moves faster as one number


@cache
def basis() -> Array:
    """The 8 by 8 matrix of the one-dimensional DCT, by frequency and sample, in 4096ths."""
    angles = np.outer(np.arange(8), 2 * np.arange(8) + 1) % 32
    angles = np.minimum(angles, 32 - angles)
    return np.where(angles > 8, -1, 1) * np.array(_COSINES)[np.minimum(angles, 16 - angles)]


@cache
def _matrix() -> Array:
    """The 64 by 64 matrix of the two-dimensional DCT, by coefficient and sample.

    Its unit is 1/2048, which keeps sums over 8-bit samples within float32's exact range of 2^24.
    """
    return ((np.kron(basis(), basis())[ZIGZAG] + 4096) >> 13).astype(np.float32)


def inverse(blocks: Array, steps: Array) -> Array:
    """The 8-bit plane of one component, from its quantized blocks (row, column, 64) and steps."""
    rows, columns = blocks.shape[:2]
    plane, band = np.empty((rows, 8, columns), _ROW), _BLOCKS_AT_A_TIME // columns + 1
    for top in range(0, rows, band):
        values = blocks[top : top + band].reshape(-1, 64) * steps.astype(np.float32)
        values = values.clip(-2047, 2047, out=values)
        if (np.abs(values) @ np.ones(64, np.float32)).max() >= 1 << 15:  # beyond any real photo
            values = values.astype(np.float64)
        sums = (values @ _matrix()).astype(np.int32)
        samples = ((sums + (257 << 10)) >> 11).clip(0, 255).astype(np.uint8)
        plane[top : top + band] = samples.view(_ROW).reshape(-1, columns, 8).swapaxes(1, 2)
    return plane.view(np.uint8).reshape(8 * rows, 8 * columns)


def forward_blocks(plane: Array, blocks: Array) -> None:
    """Write the DCT of an 8-bit plane in eighths into `blocks`, by row, column and frequency."""
    columns = blocks.shape[1]
    band = _BLOCKS_AT_A_TIME // columns + 1
    for top in range(0, len(blocks), band):
        rows = np.ascontiguousarray(plane[8 * top : 8 * (top + band)]).view(_ROW)
        samples = np.ascontiguousarray(rows.reshape(-1, 8, columns).swapaxes(1, 2)).view(np.uint8)
        sums = (samples.reshape(-1, 64).astype(np.float32) - 128) @ _matrix().T
        blocks[top : top + band] = ((sums.astype(np.int32) + 128) >> 8).reshape(-1, columns, 64)
