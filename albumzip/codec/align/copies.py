"""Recognising how a copy was made from its original: scaled, turned or cropped by whole pixels."""

import cv2
import numpy as np

from albumzip.codec.align.alignment import KERNEL_KNOTS, Scaling
from albumzip.codec.align.scale import scaled_rows
from albumzip.photo.planes import Array

Size = tuple[int, int]

_SMALLER = 1.04  # from this factor on, a child counts as a scaled copy
_STRIP = 96  # rows on which filters are compared


def corners(size: Size) -> Array:
    """The outer corners of an image, as OpenCV points: top left, top right, then the bottom two."""
    return np.array([[[0, 0], [size[0], 0], [0, size[1]], size]], float) - 0.5


def on_the_grid(matrix: Array, child: Size, tolerance: float) -> Array | None:
    """Round a homography to quarter turns or mirroring, and a shift by whole pixels.

    The result is None if rounding moves a corner of the child by more than `tolerance` pixels.
    """
    turn = np.rint(matrix[:2, :2] / matrix[2, 2])
    if not np.array_equal(turn @ turn.T, np.eye(2)):
        return None
    shifts = cv2.perspectiveTransform(corners(child), matrix)[0] - corners(child)[0] @ turn.T
    shift = np.rint(shifts.mean(axis=0))
    if np.abs(shifts - shift).max() > tolerance:
        return None
    return np.vstack([np.column_stack([turn, shift]), [0, 0, 1]])


def estimate_scaling(parent: Size, child: Size, guess: Array) -> Scaling | None:
    """The scaling that brings a parent down to its child's resolution.

    `guess` is a rough homography from child to parent. A child that shows the whole frame gives the
    target its exact size. The result is None if the child is hardly smaller, or far too small. Its
    filter is always Lanczos, which `best_filter` may replace.
    """
    seen = cv2.perspectiveTransform(corners(child), guess)[0]
    sides = np.linalg.norm(seen[1:3] - seen[0], axis=1)
    factor = float(np.sqrt(np.prod(sides / child)))
    if not _SMALLER <= factor < 32:
        return None
    target = np.rint(np.array(parent) / factor).astype(int)
    gaps = np.abs(seen[:, None] - corners(parent)[0]).max(axis=2).min(axis=1)
    if gaps.max() < 0.008 * max(parent):
        is_turned = abs(seen[1, 1] - seen[0, 1]) > abs(seen[1, 0] - seen[0, 0])
        target = np.array(child[::-1] if is_turned else child)
    width, height = np.clip(target, -(-np.array(parent) // 64), parent).tolist()
    return Scaling(parent, (width, height), _kernels(factor)[0])


def best_filter(parent: Array, child: Array, scaling: Scaling, matrix: Array) -> Scaling:
    """The scaling with the common resampling filter that best reproduces the child's detail.

    `parent` and `child` are luma planes, and the parent is not yet scaled. `matrix`, from
    `on_the_grid`, maps the child to the scaled parent. Only a strip across the middle is compared.
    """
    (width, height), kernels = scaling.target, _kernels(scaling.source[0] / scaling.target[0])
    top = max(height - _STRIP, 0) // 2
    moved = np.array([[1, 0, 0], [0, 1, -top]]) @ matrix
    wanted = cv2.warpAffine(child, moved, (width, min(_STRIP, height)), flags=cv2.INTER_NEAREST)

    def likeness(option: Scaling) -> float:
        """How well the edges of the parent, scaled this way, correlate with those of the copy."""
        strip = scaled_rows(parent, option, top, top + len(wanted), width)
        a, b = (cv2.Laplacian(each, cv2.CV_32F) for each in (strip, wanted))
        return float((a * b).sum() / np.sqrt((a * a).sum() + 1))

    return max(
        (Scaling(scaling.source, scaling.target, kernel) for kernel in kernels), key=likeness
    )


def _kernels(factor: float) -> list[tuple[int, ...]]:
    """The common resampling filters for a scale factor, in the form of `Scaling.kernel`.

    They are Lanczos, cubic, linear, box and area, and then the first three without antialiasing.
    """
    x = np.arange(KERNEL_KNOTS) / 16

    def smooth(x: Array) -> list[Array]:
        """The Lanczos, bicubic and linear filters at these distances."""
        cubic = np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, ((2.5 - 0.5 * x) * x - 4) * x + 2)
        return [np.sinc(x) * np.sinc(x / 3) * (x < 3), cubic * (x < 2), (1 - x).clip(0)]

    area = ((0.5 - x) * factor + 0.5).clip(0, 1)
    shapes = [*smooth(x), np.sign(0.5 - x) / 2 + 0.5, area, *smooth(x * min(factor, 4))]
    return [tuple(np.rint(256 * shape).astype(int).tolist()) for shape in shapes]
