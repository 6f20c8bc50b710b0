"""The integer transforms between samples and coefficients: the section "Pixels" of coder.md.

A plane is an array by row and column. Coefficients are an array by frequency, then by the row
and the column of their block.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# The place (u, v), across and down, of each frequency.
ZIGZAG = sorted(
    ((u, v) for u in range(8) for v in range(8)),
    key=lambda place: (sum(place), place[1] if sum(place) % 2 else place[0]),
)
C = 1448, 2009, 1892, 1703, 1448, 1138, 784, 400, 0


@dataclass
class Picture:
    """The Y, Cb and Cr planes of an image."""

    planes: list[Array]
    subsampling: tuple[int, int]  # luma pixels to a chroma sample, across and down

    def to_bytes(self) -> bytes:
        return b"".join(plane.astype(np.uint8).tobytes() for plane in self.planes)


def clamp(x: Any, low: int, high: int) -> Array:
    """Limits numbers to low..high."""
    return np.minimum(np.maximum(x, low), high)


def clip(x: Any, limit: int) -> Array:
    """Limits numbers to -limit..limit."""
    return clamp(x, -limit, limit)


def divide_up(number: int, divisor: int) -> int:
    """Divides, and rounds up."""
    return -(-number // divisor)


def fitted(plane: Array, width: int, height: int) -> Array:
    """Returns a plane cut to a size, or with its last row and column repeated up to that size."""
    plane = plane[:height, :width]
    return np.pad(plane, [(0, height - plane.shape[0]), (0, width - plane.shape[1])], "edge")


def cosine(j: int) -> int:
    """Returns the cosine of j * pi / 16 on the scale of C."""
    j = min(j % 32, 32 - j % 32)
    return C[j] if j <= 8 else -C[16 - j]


B = np.array([[cosine(k * (2 * x + 1)) for x in range(8)] for k in range(8)], np.int64)
M = np.array([(np.outer(B[v], B[u]) + 4096) >> 13 for u, v in ZIGZAG])  # by f, y and x


def to_samples(coefficients: Array, steps: list[int]) -> Array:
    """Returns the plane that a JPEG component's coefficients stand for."""
    values = clip(coefficients * np.array(steps, np.int64)[:, None, None], 2047)
    blocks = (257 * 1024 + np.tensordot(values, M, (0, 0))) >> 11
    rows, columns = coefficients.shape[1:]
    return clamp(blocks, 0, 255).swapaxes(1, 2).reshape(8 * rows, 8 * columns).astype(np.uint8)


def to_coefficients(plane: Array) -> Array:
    """Returns the coefficients of a plane of whole blocks, in eighths."""
    blocks = plane.astype(np.int64).reshape(plane.shape[0] // 8, 8, plane.shape[1] // 8, 8)
    return (128 + np.tensordot(M, blocks - 128, ((1, 2), (1, 3)))) >> 8


def on_chroma_blocks(luma: Array, across: int, down: int) -> Array:
    """Returns luma's coefficients scaled down to chroma, where several blocks lie under one."""
    if across == down == 1:
        return luma

    def weights(n: int, p: int, frequencies: list[int]) -> Array:
        table = (2048 * n + B[:, (8 * p + np.arange(8)) // n] @ B.T) // (4096 * n)
        return table[np.ix_(frequencies, frequencies)]

    us, vs = [u for u, _ in ZIGZAG], [v for _, v in ZIGZAG]
    total: Any = 128
    for p, r in product(range(across), range(down)):
        both = (32768 + weights(across, p, us) * weights(down, r, vs)) >> 16
        total = total + np.tensordot(both, luma[:, r::down, p::across], 1)
    return clip(total >> 8, 16383)
