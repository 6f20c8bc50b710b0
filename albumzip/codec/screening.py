"""A quick test of whether a parent shares enough detail with a photo to be worth aligning.

Plans rest on thumbnails, which hide the noise that most of a large photo's bytes are spent on.
Aligning such a photo and probing its P picture takes nearly as long as coding it alone.
"""

import cv2
import numpy as np

from albumzip.codec.probing import usual_quantizer
from albumzip.photo.planes import Array, shift
from albumzip.settings import Effort, Settings

_BLOCK = 64  # pixels; each block is matched on its own
_BLOCKS = 48
_HOPELESS = 0.95  # share of the bits; from here on, a P picture has proved larger
_REACH = 0.012  # of the photo's longer side: how far off a homography from thumbnails may be
_TRANSFORM = 16
_BASIS = cv2.dct(np.eye(_TRANSFORM, dtype=np.float32), flags=cv2.DCT_ROWS)
_RADIUS = np.hypot(*np.mgrid[:_TRANSFORM, :_TRANSFORM]) / _TRANSFORM


def may_predict(parent: Array, child: Array, guess: Array, settings: Settings) -> bool:
    """Whether a P picture from this parent has a chance to beat the child's I picture.

    `parent` and `child` are luma planes, and `guess` is a rough homography from child to parent.
    It always has at the best effort, and for a child that is too small to sample.
    """
    if settings.effort == Effort.BEST or min(child.shape) < 4 * _BLOCK:
        return True
    return unpredicted_share(parent, child, guess, usual_quantizer(settings.quality)) < _HOPELESS


def unpredicted_share(parent: Array, child: Array, guess: Array, quantizer: float) -> float:
    """The share of the child's bits that its parent leaves to be coded, by a hopeful estimate.

    It is measured on blocks that are spread over the child, for an I picture at this `quantizer`.
    """
    height, width = (side - _BLOCK for side in child.shape)
    reach = 8 + round(_REACH * max(child.shape))
    steps = 2 ** ((quantizer - 18) / 6 + 2 * _RADIUS)  # roughly those of the scaling lists
    alone = predicted = 1.0
    for middle in np.arange(_BLOCKS) + 0.5:
        # Evenly down, and by the golden ratio across: no two blocks share a row or column.
        left, top = int(middle * 0.6180339887 % 1 * width), int(middle / _BLOCKS * height)
        block = child[top : top + _BLOCK, left : left + _BLOCK].astype(np.float32)
        to_parent = guess @ shift(left - reach, top - reach)
        match = _best_match(block, parent, to_parent, reach)
        own, rest = (_bits(each, steps) for each in (block, block - _toned(match, block)))
        alone, predicted = alone + own.sum(), predicted + np.minimum(own, rest).sum()
    return float(predicted / alone)


def _best_match(block: Array, parent: Array, to_parent: Array, reach: int) -> Array:
    """The part of the parent that is most like the block, to a fraction of a pixel.

    `to_parent` maps a window with a margin of `reach` pixels around the block to the parent.
    """
    window = _cut(parent, to_parent, _BLOCK + 2 * reach)
    likeness = np.pad(cv2.matchTemplate(window, block, cv2.TM_CCOEFF_NORMED), 1, "edge")
    x, y = cv2.minMaxLoc(likeness[1:-1, 1:-1])[3]
    across, down = _peak(*likeness[y + 1, x : x + 3]), _peak(*likeness[y : y + 3, x + 1])
    return _cut(parent, to_parent @ shift(x + across, y + down), _BLOCK)


def _cut(plane: Array, to_plane: Array, side: int) -> Array:
    """A square that is sampled from a plane, through the homography from the square to it."""
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    square = cv2.warpPerspective(plane, to_plane, (side, side), None, flags, cv2.BORDER_REPLICATE)
    return square.astype(np.float32)


def _peak(before: float, middle: float, after: float) -> float:
    """Where the parabola through three samples peaks, relative to the middle one."""
    return (after - before) / (2 * max(2 * middle - before - after, 1e-6))


def _toned(match: Array, block: Array) -> Array:
    """The match with the contrast that predicts the block best."""
    match = match - match.mean()
    return match * ((match * block).sum() / ((match * match).sum() + 1))


def _bits(block: Array, steps: Array) -> Array:
    """A measure of the bits that each transform square of a block takes, apart from its mean."""
    count = _BLOCK // _TRANSFORM
    squares = block.reshape(count, _TRANSFORM, count, _TRANSFORM).swapaxes(1, 2)
    levels = np.floor(np.abs(_BASIS.T @ squares @ _BASIS) / steps + 1 / 3)
    levels[..., 0, 0] = 0
    return np.asarray(((levels > 0) + np.log2(1 + levels)).sum(axis=(2, 3)))
