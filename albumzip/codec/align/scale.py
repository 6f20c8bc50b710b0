"""Scaling a parent down as a photo editor would, in the integers that docs/format.md defines.

Each plane is filtered down its columns and then along its rows. Between the two passes, samples are
int16 in sixteenths of a level. Archives depend on every rounding and clamp.
"""

import numpy as np

from albumzip.codec.align.alignment import KERNEL_KNOTS, Scaling
from albumzip.errors import DamageError
from albumzip.jit import compiled
from albumzip.photo.planes import Array, Planes, padded


def scaled(parent: Planes, scaling: Scaling) -> Planes:
    """The parent scaled down, in its own chroma format, with sides rounded up to even numbers.

    Raises DamageError if the parent is smaller than the scaling's source.
    """
    if any(wanted > there for wanted, there in zip(scaling.source, parent.size, strict=True)):
        raise DamageError("its stored alignment does not fit its parent")
    width, height = (side + side % 2 for side in scaling.target)
    steps = (1, 1), parent.steps, parent.steps
    return Planes(
        *(
            padded(
                scaled_rows(
                    plane,
                    scaling,
                    0,
                    -(-scaling.target[1] // down),
                    -(-scaling.target[0] // across),
                ),
                width // across,
                height // down,
            )
            for plane, (across, down) in zip(parent.all, steps, strict=True)
        )
    )


def scaled_rows(plane: Array, scaling: Scaling, top: int, bottom: int, width: int) -> Array:
    """Scale a plane down, and return only the result's rows from `top` up to `bottom`.

    Each row has the first `width` samples.
    """
    places, taps = _taps(scaling, 1, np.arange(top, bottom), plane.shape[0])
    short = np.empty((bottom - top, plane.shape[1]), np.int16)
    _filter(np.ascontiguousarray(plane), places, taps, 8, short)
    narrow = np.empty((width, bottom - top), np.int16)
    _filter(
        np.ascontiguousarray(short.T),
        *_taps(scaling, 0, np.arange(width), plane.shape[1]),
        16,
        narrow,
    )
    return np.ascontiguousarray(narrow.T.clip(0, 255).astype(np.uint8))


def _taps(scaling: Scaling, axis: int, numbers: Array, count: int) -> tuple[Array, Array]:
    """The source positions and filter weights for the output samples `numbers` along one axis.

    `count` is the source's length on that axis. A sample's weights sum to about 4096. `axis` is 0
    across and 1 down.
    """
    old, new = scaling.source[axis], scaling.target[axis]
    reach, middle = 3 * old // new + 1, (2 * numbers[:, None] + 1) * old
    places = middle // (2 * new) + np.arange(-reach, reach + 1)
    distance = np.minimum(np.abs((2 * places + 1) * new - middle) * 512 // old, 64 * KERNEL_KNOTS)
    kernel = np.array([*scaling.kernel, 0, 0])
    raw = kernel[distance // 64] * (64 - distance % 64) + kernel[distance // 64 + 1] * (
        distance % 64
    )
    total = np.maximum(raw.sum(axis=1, keepdims=True), 1)
    taps = ((8192 * raw + total) // (2 * total)).clip(-8192, 8192)
    return places.clip(0, count - 1), taps


@compiled
def _filter(source: Array, places: Array, taps: Array, shift: int, target: Array) -> None:
    """Fill each row of `target` with a weighted sum of rows of `source`.

    `places` and `taps` have the source rows and their weights, by target row. Each sum is divided
    by 2 ** `shift`, rounded, and clipped to 14 bits with sign.
    """
    sums = np.empty(source.shape[1], np.int64)
    for row in range(target.shape[0]):
        sums[:] = 1 << (shift - 1)
        for tap in range(taps.shape[1]):
            weight, line = np.int32(taps[row, tap]), source[places[row, tap]]
            for column in range(len(sums) if weight else 0):
                sums[column] += weight * line[column]
        for column in range(len(sums)):
            target[row, column] = min(max(sums[column] >> shift, -8192), 8191)
