"""Quantization tables: the standard ones, the quality factor, and steps that suit a source.

Tables have one row per component, in zigzag order. Equation numbers are those of Ding et al.,
*A Customized Framework to Recompress Massive Internet Images*.
"""

import numpy as np
from numpy.typing import ArrayLike

from albumzip.photo.jpeg.dct.spectrum import ZIGZAG
from albumzip.photo.planes import Array

# ITU-T T.81, tables K.1 and K.2, which libjpeg uses at quality 50.
_LUMA = [
    [16, 11, 10, 16, 24, 40, 51, 61],
    [12, 12, 14, 19, 26, 58, 60, 55],
    [14, 13, 16, 24, 40, 57, 69, 56],
    [14, 17, 22, 29, 51, 87, 80, 62],
    [18, 22, 37, 56, 68, 109, 103, 77],
    [24, 35, 55, 64, 81, 104, 113, 92],
    [49, 64, 78, 87, 103, 121, 120, 101],
    [72, 92, 95, 98, 112, 100, 103, 99],
]
_CHROMA = np.pad(
    [[17, 18, 24, 47], [18, 21, 26, 66], [24, 26, 56, 99], [47, 66, 99, 99]],
    (0, 4),
    constant_values=99,
)


def from_rows(luma: ArrayLike, chroma: ArrayLike) -> Array:
    """Zigzag tables for Y, Cb and Cr, from a luma and a chroma table written row by row."""
    return np.array([np.ravel(table)[ZIGZAG] for table in (luma, chroma, chroma)], float)


def to_rows(table: Array) -> Array:
    """A zigzag table as 8 rows of 8 steps."""
    return table[np.argsort(ZIGZAG)].reshape(8, 8)


def _radial(steps: dict[int, float]) -> Array:
    """A table from its steps at some distances from the DC coefficient."""
    radius = np.hypot(*np.divmod(ZIGZAG, 8))
    return np.exp(np.interp(radius, list(steps), np.log(list(steps.values()))))


STANDARD = from_rows(_LUMA, _CHROMA)
# albumzip's own at quality 50, for Y, Cb and Cr.
FITTED = 1.2 * np.array(
    [
        _radial({0: 10, 1: 11.9, 2: 16.5, 4: 22, 6: 27, 9: 33}),
        _radial({0: 13, 1: 14, 3: 42, 7: 95}),
        _radial({0: 8.8, 1: 17, 3: 20, 7: 150}),
    ]
)


def scale_of(quality: float) -> float:
    """What libjpeg multiplies the standard tables by at a quality factor."""
    return 50 / quality if quality < 50 else max(2 - quality / 50, 0.005)


def rounded(steps: Array) -> Array:
    """Steps rounded to the whole numbers from 1 to 255 that a baseline JPEG allows."""
    return np.floor(steps + 0.5).clip(1, 255)


def standard(quality: float) -> Array:
    """libjpeg's tables for Y, Cb and Cr at a quality factor."""
    return rounded(STANDARD * scale_of(quality))


def estimate_quality(steps: Array) -> int:
    """The quality factor whose standard tables are nearest to these (equation 3)."""
    count = min(len(steps), 3)

    def distance(quality: int) -> float:
        return float((abs(standard(quality)[:count] - steps[:count]) / STANDARD[:count]).sum())

    return min(range(100, 0, -1), key=distance)


def multiples(wanted: Array, source: Array) -> Array:
    """The largest multiples of the source's steps that are not above `wanted` (equation 5).

    No result is smaller than the source's own step.
    """
    return np.maximum(wanted // source, 1) * source
