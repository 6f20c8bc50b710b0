"""A second measure: the error of lightness where little hides it, as with blocks on skin or sky.

SSIMULACRA 2 hardly weighs the finest scale. Between two codings of one photo with the same score,
this one follows butteraugli's 3-norm, at a small part of its cost.
"""

import cv2
import numpy as np

from albumzip.photo.planes import Array
from albumzip.quality.ssimulacra2 import lightness

_FLAT = 0.002  # contrast under this hides nothing
_STRIP = 256  # rows at a time, to bound memory


def masked_error(original: Array, distorted: Array) -> float:
    """The visible error between two 8-bit RGB pictures: 0 if equal, and higher if worse."""
    tops = range(0, len(original), _STRIP)
    total = sum(_cubes(original[top : top + _STRIP], distorted[top : top + _STRIP]) for top in tops)
    return float(total / original[..., 0].size) ** (1 / 3)


def _cubes(original: Array, distorted: Array) -> float:
    """The sum over a strip's pixels of the cubed error of lightness, masked by local contrast."""
    a, b = lightness(original), lightness(distorted)
    contrast = _blur(np.abs(a - _blur(a, 1.5)), 3)
    local = np.sqrt(_blur(np.square(b - a) / (contrast + _FLAT), 2))
    return float(np.sum(local * local * local))


def _blur(plane: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(plane, (0, 0), sigma)
