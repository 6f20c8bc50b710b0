"""The block score: pixel error, added block edges and lost texture, pooled over tiles.

Its outline and exponents are those of Ding et al. (equation 6). The three terms are albumzip's
own, so it is not the original BBCQ, and its thresholds are not BBCQ's.
"""

import cv2
import numpy as np

from albumzip.photo.planes import Array, padded
from albumzip.quality.ssim import luma

_TILE = 64
_PERCENTILE = 10
_STRIP = 4 * _TILE  # rows at a time, to bound memory
_HALF_ERROR = 24.0  # the RMS error, in levels, that halves the first term
_CALM = 6.0  # levels of contrast that even a flat area is taken to have


def block_score(original: Array, distorted: Array) -> float:
    """The block score of two 8-bit RGB pictures: 1 if they are equal, and towards 0 with damage."""
    tiles = [
        _tile_scores(original[top : top + _STRIP], distorted[top : top + _STRIP]).ravel()
        for top in range(0, len(original), _STRIP)
    ]
    return float(np.percentile(np.concatenate(tiles), _PERCENTILE))


def _tile_scores(original: Array, distorted: Array) -> Array:
    """The score of each 64 by 64 tile of two RGB pictures, by row and column."""
    height, width = (-(-side // _TILE) * _TILE for side in original.shape[:2])
    original, distorted = (padded(image, width, height) for image in (original, distorted))

    def per_tile(plane: Array) -> Array:
        return cv2.resize(plane, (width // _TILE, height // _TILE), interpolation=cv2.INTER_AREA)

    error = np.square(cv2.absdiff(original, distorted), dtype=np.float32)
    pixels = 1 / (1 + np.sqrt(per_tile(error).mean(axis=2)) / _HALF_ERROR)

    a, b = luma(original), luma(distorted)
    contrast, added = np.full_like(pixels, _CALM), np.zeros_like(pixels)
    for before, after in zip(_seams(a), _seams(b), strict=True):
        contrast += per_tile(before) / 2
        added += per_tile(np.maximum(after - before, 0)) / 2
    edges = contrast / (contrast + added)

    before, after = _texture(a), _texture(b)
    texture = 1 - per_tile(np.maximum(before - after, 0)) / (per_tile(before) + _CALM)
    return pixels**0.3 * edges**0.35 * texture**0.35


def _seams(plane: Array) -> tuple[Array, Array]:
    """The jumps across the top and the left border of each 8 by 8 block."""
    above = np.vstack([plane[:1], plane[7:-1:8]])
    left = np.hstack([plane[:, :1], plane[:, 7:-1:8]])
    return abs(plane[::8] - above), abs(plane[:, ::8] - left)


def _texture(plane: Array) -> Array:
    """The standard deviation of each 4 by 4 square."""
    mean, power = (
        cv2.resize(p, None, fx=0.25, fy=0.25, interpolation=cv2.INTER_AREA)
        for p in (plane, plane * plane)
    )
    return np.sqrt(np.maximum(power - mean * mean, 0))
