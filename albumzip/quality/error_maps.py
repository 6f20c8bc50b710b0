"""SSIMULACRA 2's three maps of error for one channel, summed per cell.

The maps are made a tile at a time, so that all the planes in between stay in the processor's
cache. A tile's planes lie one after the other in a flat array, each with rows of `_STRIDE` samples.
A blur is then two passes along that array, with fixed distances that the compiler can vectorize.
The loops use offsets and no slices, which take numba several times as long to compile.
"""

from typing import Any

import numpy as np

from albumzip.jit import hot_loop
from albumzip.photo.planes import Array

RADIUS = 5  # of the blur
_FLATNESS = np.float32(0.0009)  # SSIM's stabilizing constant: variance below this masks nothing
_LEAST = np.float32(1e-8)  # the fourth power of a smaller error would be a slow denormal number
_ZERO, _ONE = np.float32(0), np.float32(1)

_BELL = np.exp(-(np.arange(-RADIUS, RADIUS + 1) ** 2) / (2 * 1.5**2))
_TAPS = (_BELL / _BELL.sum()).astype(np.float32)
_index: Any = np.uint32  # unsigned, which spares the check for a negative index

_ROWS, _COLUMNS = 32, 128  # of a tile; both are multiples of every size of cell
_STRIDE = _COLUMNS + 16
_AREA = _ROWS * _STRIDE
_PLANE = (_ROWS + 2 * RADIUS) * _STRIDE
_MIDDLE = RADIUS * _STRIDE + RADIUS  # the tile's first sample, within its margin
# Where each plane starts. A blurred plane has no margin above it or to its left.
_A, _B, _SQUARES, _GAPS = (n * _PLANE for n in range(4))
_MEAN_A, _MEAN_B, _MEAN_SQUARES, _MEAN_GAPS = (n * _PLANE for n in range(4, 8))
_MAPS, _SPARE, _END = 8 * _PLANE, 11 * _PLANE, 12 * _PLANE


def summed_errors(a: Array, b: Array, rows: range, cell: int, needed: Array) -> Array:
    """The errors between two float32 planes, by norm, map, and row and column of cells.

    The maps are SSIM, artifacts and lost detail. The first norm sums the errors, and the second
    their fourth powers. Only the combinations that `needed` marks are filled in. The cells cover
    `rows`, and the planes' other rows are only a margin for blurring.
    """
    sums = np.zeros((2, 3, -(-len(rows) // cell), -(-a.shape[1] // cell)))
    wanted, work = np.ascontiguousarray(needed), np.zeros(_END, np.float32)
    _sum_tiles(a, b, rows.start, rows.stop, cell, wanted, work, sums)
    return sums


@hot_loop
def _sum_tiles(
    a: Array, b: Array, first: int, last: int, cell: int, needed: Array, work: Array, sums: Array
) -> None:
    """Fill `sums` for the rows from `first` up to `last`, as `summed_errors` describes."""
    height, width = a.shape
    for top in range(first, last, _ROWS):
        for left in range(0, width, _COLUMNS):
            # Copy the tile with its margin. What lies outside the picture is zero.
            for at in range(2 * _PLANE):
                work[at] = _ZERO
            start, stop = max(left - RADIUS, 0), min(left + _COLUMNS + RADIUS, width)
            for y in range(max(top - RADIUS, 0), min(top + _ROWS + RADIUS, height)):
                source, target = _index(start), _index(_MIDDLE + (y - top) * _STRIDE + start - left)
                for x in range(stop - start):
                    work[_A + target + x] = a[y, source + x]
                    work[_B + target + x] = b[y, source + x]
            for at in range(_PLANE):
                p, q = work[_A + at], work[_B + at]
                work[_SQUARES + at], work[_GAPS + at] = p * p + q * q, (p - q) * (p - q)
            # Blur each of the four planes down, and then across.
            for plane in range(4):
                source, target = _index(plane * _PLANE), _index(_MEAN_A + plane * _PLANE)
                for at in range(_AREA):
                    total = work[source + at] * _TAPS[0]
                    for k in range(1, 2 * RADIUS + 1):
                        total += work[source + at + k * _STRIDE] * _TAPS[k]
                    work[_SPARE + at] = total
                for at in range(_AREA):
                    total = work[_SPARE + at] * _TAPS[0]
                    for k in range(1, 2 * RADIUS + 1):
                        total += work[_SPARE + at + k] * _TAPS[k]
                    work[target + at] = total
            for at in range(_AREA):
                p, q = work[_MEAN_A + at], work[_MEAN_B + at]
                shift, spread = (p - q) * (p - q), work[_MEAN_SQUARES + at] - p * p - q * q
                structure = (work[_MEAN_GAPS + at] - shift) / (spread + _FLATNESS)
                ssim = structure + shift * (_ONE - structure)
                edge = abs(work[_A + _MIDDLE + at] - p)
                change = (abs(work[_B + _MIDDLE + at] - q) - edge) / (_ONE + edge)
                work[_MAPS + at] = ssim if ssim > _LEAST else _ZERO
                work[_MAPS + _PLANE + at] = change if change > _LEAST else _ZERO
                work[_MAPS + 2 * _PLANE + at] = -change if -change > _LEAST else _ZERO
            # Sum each column of a row of cells, and then the columns of each cell.
            tall, wide = min(_ROWS, last - top), min(_COLUMNS, width - left)
            for which in range(6):
                norm, kind = which // 3, which % 3
                for upper in range(0, tall if needed[norm, kind] else 0, cell):
                    for x in range(_COLUMNS):
                        work[_SPARE + x] = _ZERO
                    for y in range(upper, min(upper + cell, tall)):
                        source = _index(_MAPS + kind * _PLANE + y * _STRIDE)
                        for x in range(_COLUMNS):
                            error = work[source + x]
                            work[_SPARE + x] += (error * error) * (error * error) if norm else error
                    row, column = (top - first + upper) // cell, left // cell
                    for edge_x in range(0, wide, cell):
                        in_cell = 0.0
                        for x in range(edge_x, min(edge_x + cell, wide)):
                            in_cell += work[_SPARE + x]
                        sums[norm, kind, row, column] = in_cell
                        column += 1
