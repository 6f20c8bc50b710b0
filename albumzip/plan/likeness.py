"""Whether two image files show the same exposure. When in doubt, the answer is no."""

import io
import math
from dataclasses import dataclass

import cv2
import numpy as np
from PIL import Image

from albumzip.errors import BrokenPhotoError
from albumzip.photo.bitmaps import common_formats, flattened
from albumzip.photo.heif.main import MainImage
from albumzip.photo.kinds import is_heic
from albumzip.photo.planes import Array

_SIDE = 640  # of the pictures that are compared
_GRID, _TILE = 6, 32  # for the whole frame
_FLAT = 1.0  # the deviation of a tile with nothing to compare, in 8-bit levels
_AGREEMENT = 0.85  # the least correlation of any tile; a retake from a tripod can pass it
_LEAST_MATCHES = 15
_LEAST_AREA = 1 / 8  # a smaller copy is a preview, and no edit
_SCALED_DOWN = 0.8  # of the area; less than a fifth may be a trimmed border
_CELL, _NOISE = 16, 8  # the side of a cell, and the 8-bit levels by which coding moves its mean


@dataclass(frozen=True)
class Likeness:
    """How a new picture compares with an old one."""

    same_frame: bool = False  # tone, size and quarter turns may differ; for one shot, the crop too
    same_pixels: bool = False  # apart from the noise of lossy coding
    is_reduced: bool = False  # whether the new one is a preview, or was only scaled down
    is_broken: bool = False  # whether the new one has damaged image data, and the old one has not


def likeness(old: bytes, new: bytes, same_shot: bool) -> Likeness:
    """Compare the pixels of two image files. Files that do not decode are alike in nothing.

    `same_shot` says that their EXIF has the same capture time, which lets a crop count as the same
    frame.
    """
    first = None
    try:
        first, old_size = _small(old)
        second, new_size = _small(new)
    except Exception as error:  # decoders raise nearly anything on odd files
        return Likeness(is_broken=first is not None and isinstance(error, BrokenPhotoError))
    before, after = (np.asarray(image.convert("L")) for image in (first, second))
    turned = (np.rot90(side, turns) for side in (after, after[::-1]) for turns in range(4))
    area, same_colours = (
        math.prod(new_size) / math.prod(old_size),
        _largest_difference(first, second) <= _NOISE,
    )
    return Likeness(
        same_frame=any(_same_frame(before, each) for each in turned)
        or (same_shot and _overlap(before, after)),
        same_pixels=old_size == new_size and same_colours,
        is_reduced=area < (_SCALED_DOWN if same_colours else _LEAST_AREA),
    )


def _small(data: bytes) -> tuple[Image.Image, tuple[int, int]]:
    """Decode an image file to RGB at the size for comparing, and give its full size too."""
    if is_heic(data):
        from albumzip.codec.heic.tiles import Decoded, to_rgb  # loads FFmpeg

        main = MainImage.read(data, to_view=True)
        decoded, size = Decoded.of(main, to_view=True), main.size
        picture = Image.fromarray(to_rgb(decoded.planes, size, main.signal or decoded.own_signal))
    else:
        with Image.open(io.BytesIO(data), formats=common_formats()) as image:
            if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
                raise ValueError("the first frame does not stand for the others")
            size = image.size
            image.draft(None, (_SIDE, _SIDE))
            picture = flattened(image).convert("RGB")
    picture.thumbnail((_SIDE, _SIDE))
    return picture, size


def _largest_difference(a: Image.Image, b: Image.Image) -> int:
    """The most by which the mean of a cell differs in any colour. Means cancel coding noise."""
    cells = max(a.width // _CELL, 1), max(a.height // _CELL, 1)
    first, second = (np.asarray(x.resize(cells, Image.Resampling.BOX), np.int16) for x in (a, b))
    return int(np.abs(first - second).max())


def _same_frame(a: Array, b: Array) -> bool:
    """Whether two grey pictures, scaled to one size, correlate in every tile that has texture."""
    first, second = _detail(a), _detail(b)
    spread = np.stack([first.std(axis=1), second.std(axis=1)])
    textured = spread.max(axis=0) > _FLAT
    correlation = (first * second).mean(axis=1) / np.maximum(spread.prod(axis=0), 1e-6)
    return bool(textured.sum() >= _GRID and correlation[textured].min() >= _AGREEMENT)


def _detail(grey: Array) -> Array:
    """The fine detail of a grey picture, as one row of samples for each tile.

    Coarse shading is removed, because a change of tone moves it.
    """
    side = _GRID * _TILE
    plane = cv2.resize(grey.astype(np.float32), (side, side), interpolation=cv2.INTER_AREA)
    plane = cv2.GaussianBlur(plane, (0, 0), 1) - cv2.GaussianBlur(plane, (0, 0), 4)
    tiles = plane.reshape(_GRID, _TILE, _GRID, _TILE).swapaxes(1, 2).reshape(_GRID**2, -1)
    return tiles - tiles.mean(axis=1, keepdims=True)


def _overlap(a: Array, b: Array) -> bool:
    """Whether enough features of two grey pictures agree on one shift, rotation and scale."""
    sift = cv2.SIFT.create(1000, 3, 0.02)
    (points_a, first), (points_b, second) = (sift.detectAndCompute(x, None) for x in (a, b))
    if min(len(points_a), len(points_b)) < _LEAST_MATCHES:
        return False
    matches = cv2.BFMatcher(crossCheck=True).match(first, second)
    if len(matches) < _LEAST_MATCHES:
        return False
    here = np.array([points_a[match.queryIdx].pt for match in matches], np.float32)
    there = np.array([points_b[match.trainIdx].pt for match in matches], np.float32)
    _, inliers = cv2.estimateAffinePartial2D(here, there, ransacReprojThreshold=2)
    return inliers is not None and int(inliers.sum()) >= max(_LEAST_MATCHES, len(matches) // 5)
