"""SSIM of luma (Wang, Bovik, Sheikh and Simoncelli), with the usual 11 by 11 Gaussian window."""

import cv2
import numpy as np

from albumzip.photo.planes import Array

_RADIUS = 5
_STRIP = 256  # rows at a time, to bound memory
_C1, _C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2


def ssim(original: Array, distorted: Array) -> float:
    """The mean SSIM of two 8-bit pictures, RGB or grey. Windows that cross an edge do not count."""
    height, width = original.shape[:2]
    margin = _RADIUS if min(height, width) > 2 * _RADIUS else 0
    total = 0.0
    for top in range(0, height - 2 * margin, _STRIP):
        a, b = (luma(image[top : top + _STRIP + 2 * margin]) for image in (original, distorted))
        mean_a, mean_b = _blur(a), _blur(b)
        shift, power = np.square(mean_a - mean_b), mean_a * mean_a + mean_b * mean_b
        spread = _blur(a * a + b * b) - power + _C2
        index = (1 - shift / (power + _C1)) * (1 - (_blur(np.square(a - b)) - shift) / spread)
        total += index[margin : len(a) - margin, margin : width - margin].sum(dtype=np.float64)
    return float(total / ((height - 2 * margin) * (width - 2 * margin)))


def luma(image: Array) -> Array:
    """The luma of an RGB picture, or a grey plane itself, as float32."""
    plane = image.astype(np.float32)
    return plane if plane.ndim == 2 else cv2.cvtColor(plane, cv2.COLOR_RGB2GRAY)


def _blur(plane: Array) -> Array:
    return cv2.GaussianBlur(plane, (2 * _RADIUS + 1,) * 2, 1.5)
