"""Quantization matrices, fitted to SSIMULACRA 2 by coordinate descent on photo crops.

Against HEVC's default lists they spend more on coarse structure, where an error shows as
blotches and banding, and less on the finest grain.
"""

from functools import cache

import numpy as np

# Steps as powers of two, at distances from DC where 1 is the highest frequency on one axis.
_FREQUENCIES = (0, 0.125, 0.25, 0.5, 0.8, 1.25)
_LUMA = (-1.0, -1.05, -0.35, 0.3, 0.6, 1.3)
_CHROMA = (-1.1, -0.4, 0.2, 1.2, 1.5, 1.8)
# The same for a photo at a camera's full size, whose finest detail is mostly noise.
_NOISY_LUMA = (-1.0, -1.05, -0.35, 0.35, 0.8, 1.5)
_NOISY_CHROMA = (-0.7, -0.4, 0.2, 1.2, 1.5, 1.8)


@cache
def scaling_lists(octaves: float = 0, is_noisy: bool = False) -> str:
    """The text of x265's scaling list file, with every step 2 ** octaves times as large."""
    curves = (_NOISY_LUMA, _NOISY_CHROMA) if is_noisy else (_LUMA, _CHROMA)
    luma, chroma = (tuple(step + octaves for step in curve) for curve in curves)
    lines = []
    for size in (4, 8, 16, 32):
        for mode in ("INTRA", "INTER"):
            for plane in ("LUMA", "CHROMAU", "CHROMAV")[: 1 if size == 32 else 3]:
                curve = luma if plane == "LUMA" else chroma
                steps = _matrix(size, curve)
                if (size, mode) == (32, "INTER"):
                    # libde265 mistakes the 8x8 intra Cb list for this one, so they must be equal.
                    # And x265 writes an invalid SPS if this one equals the 32x32 intra list.
                    curve, steps = chroma, _matrix(8, chroma)
                name = f"{mode}{size}X{size}_{plane}"
                lines += [f"{name} =", "".join(f"{step}," for step in steps)]
                if size > 8:
                    lines += [f"{name}_DC =", f"{round(16 * 2 ** curve[0])},"]
    return "\n".join(lines) + "\n\n"


def _matrix(size: int, curve: tuple[float, ...]) -> list[int]:
    """The scaling list for one block size, row by row, from a curve of steps by frequency.

    Above 8x8, each entry stands for a square of coefficients, and has the step at its middle.
    `curve` has the base-2 logarithm of the step at each of `_FREQUENCIES`, where 0 gives an entry
    of 16.
    """
    entries = min(size, 8)
    axis = (np.arange(entries) + 0.5) / entries - 0.5 / size
    distance = np.hypot(*np.meshgrid(axis, axis)).ravel()
    return np.rint(16 * 2 ** np.interp(distance, _FREQUENCIES, curve)).astype(int).tolist()
