"""Moves a parent onto its child: the section "Aligned references" of format.md.

As there, `k` is the axis: 0 for x and 1 for y.
"""

from __future__ import annotations

import struct
from itertools import product
from typing import Any

import numpy as np

from .pixels import Array, Picture, clamp, clip, divide_up, fitted

MESH_START = 133


def aligned(
    parent: Picture, alignment: bytes, width: int, height: int, subsampling: tuple[int, int]
) -> Picture:
    """Returns the reference of a child that has this size and subsampling."""
    homography = struct.unpack_from("<9q", alignment)
    tones = np.array(struct.unpack_from("<27h", alignment, 72), np.int64).reshape(3, 9)
    softness, step, rows, columns = struct.unpack_from("<BHHH", alignment, 126)
    differences = np.frombuffer(alignment, "<i2", 2 * rows * columns, MESH_START)
    mesh = differences.reshape(2, rows, columns).cumsum(2, np.int64)
    if scaling := alignment[MESH_START + differences.nbytes :]:
        parent = scaled(parent, struct.unpack("<4H48h", scaling))
    nodes = [node_places(homography, mesh, step, width, height, k) for k in range(2)]
    planes = []
    for number, source in enumerate(parent.planes):
        own, r = (subsampling, parent.subsampling) if number else ((1, 1), (1, 1))
        x, y = (
            positions(nodes[k], width, height, own, r[k], source.shape[1 - k]) for k in range(2)
        )
        g, f = np.divmod(interpolated(source, x, y, softness), 32)
        toned = (tones[number][g] * (32 - f) + tones[number][g + 1] * f + 256) // 512
        planes.append(clamp(toned, 0, 255).astype(np.uint8))
    return Picture(planes, subsampling)


def node_places(
    m: tuple[int, ...], mesh: Array, step: int, width: int, height: int, k: int
) -> Array:
    """Returns where every 16th pixel of the child lies in the parent, in 256ths of a pixel."""
    y, x = 16 * np.indices((height // 16 + 2, width // 16 + 2), np.int64)
    depth = np.maximum(m[6] * x + m[7] * y + m[8], 1)
    place = 256 * (m[3 * k] * x + m[3 * k + 1] * y + m[3 * k + 2]) // depth
    if step:
        _, rows, columns = mesh.shape
        total = sum(
            mesh[k, np.minimum(y // step + r, rows - 1), np.minimum(x // step + c, columns - 1)]
            * (x % step if c else step - x % step)
            * (y % step if r else step - y % step)
            for c, r in product(range(2), repeat=2)
        )
        place += 64 * total // (step * step)
    return clip(place, 2**24)


def positions(
    nodes: Array, width: int, height: int, subsampling: tuple[int, int], r: int, n: int
) -> Array:
    """Returns where each sample of a plane lies in the parent's plane, in 64ths of a sample."""
    cx, cy = subsampling
    a, fu = np.divmod(2 * cx * np.arange(width // cx) + cx - 1, 32)
    b, fv = np.divmod(2 * cy * np.arange(height // cy) + cy - 1, 32)
    across = nodes[:, a] * (32 - fu) + nodes[:, a + 1] * fu
    place = (across[b] * (32 - fv[:, None]) + across[b + 1] * fv[:, None]) // 1024
    return clamp(((place - 128 * (r - 1)) // r + 2) // 4, 0, 64 * (n - 1))


def interpolated(source: Array, x: Array, y: Array, s: int) -> Array:
    """Returns the plane's values at these positions, through the filter of softness s."""
    t = np.arange(64, dtype=np.int64)
    u = 64 - t
    first = ((16 - s) * -9 * t * u**2 + s * 2 * u**3 + 98304) // 196608
    sharp, soft = -15 * t**3 + 1152 * t**2 + 36864 * t, 6 * u**3 - 768 * u**2 + 2097152
    third = ((16 - s) * sharp + s * soft + 98304) // 196608
    fourth = ((16 - s) * -9 * t**2 * u + s * 2 * t**3 + 98304) // 196608
    taps = [first, 256 - first - third - fourth, third, fourth]
    total: Any = 32768
    for c, d in product(range(4), repeat=2):
        column = clamp(x // 64 - 1 + c, 0, source.shape[1] - 1)
        row = clamp(y // 64 - 1 + d, 0, source.shape[0] - 1)
        total = total + taps[c][x % 64] * taps[d][y % 64] * source[row, column]
    return clamp(total // 65536, 0, 255)


def scaled(parent: Picture, fields: tuple[int, ...]) -> Picture:
    """Returns the parent at its new size. The fields are `old`, `new` and `kernel`."""
    old, new, kernel = fields[:2], fields[2:4], np.array([*fields[4:], 0, 0], np.int64)

    def filtered(lines: Array, k: int, count: int, shift: int) -> Array:
        result = []
        for i in range(count):
            middle, reach = (2 * i + 1) * old[k], 3 * old[k] // new[k] + 1
            j = middle // (2 * new[k]) + np.arange(-reach, reach + 1, dtype=np.int64)
            d = np.minimum(abs((2 * j + 1) * new[k] - middle) * 512 // old[k], 3072)
            raw = kernel[d // 64] * (64 - d % 64) + kernel[d // 64 + 1] * (d % 64)
            total = max(raw.sum(), 1)
            weights = clip((8192 * raw + total) // (2 * total), 8192)
            sums = weights @ lines[clamp(j, 0, len(lines) - 1)]
            result.append(clamp((sums + (1 << shift - 1)) >> shift, -8192, 8191))
        return np.array(result)

    planes = []
    for number, plane in enumerate(parent.planes):
        cx, cy = parent.subsampling if number else (1, 1)
        plane = filtered(plane, 1, divide_up(new[1], cy), 8)
        plane = filtered(plane.T, 0, divide_up(new[0], cx), 16).T
        width, height = (side + side % 2 for side in new)
        planes.append(fitted(clamp(plane, 0, 255), width // cx, height // cy))
    return Picture(planes, parent.subsampling)
