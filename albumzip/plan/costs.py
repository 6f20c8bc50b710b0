"""What it costs to code a photo alone, and from another photo (Zou et al., section III.C)."""

from dataclasses import dataclass

import cv2
import numpy as np

from albumzip.photo.planes import Array, scaling, toned_like
from albumzip.plan import motion
from albumzip.plan.describe import Photo

_FEWEST_MATCHES = 12
# An aligned P picture's share of the I picture's bytes, against the thumbnails' share of SAD.
# tools/calibrate_arcs.py measures the points.
_SAD_SHARES = (0.0, 0.33, 0.5, 0.6, 0.8, 1.0)
_BYTE_SHARES = (0.3, 0.75, 0.95, 1.02, 1.12, 1.15)
# The same for the learned coder, which can only gain from a parent.
_EXACT_SHARES = (0.4, 0.85, 0.94, 0.97, 1.0, 1.02)


@dataclass(frozen=True)
class Arc:
    """The estimated cost of coding a photo from a parent, on the scale of `loop_cost`."""

    cost: int
    homography: Array | None = None  # from the child's pixels to the parent's, roughly
    sad_share: float = 0.0  # the thumbnail's SAD with the aligned parent, over its SAD alone


def loop_cost(photo: Photo) -> int:
    """The estimated cost of coding a photo alone: its thumbnail's intra SAD, at full size."""
    return _full_size(photo, photo.intra_sad.sum())


def plain_arcs(first: Photo, second: Photo) -> tuple[Arc, Arc] | None:
    """The arcs from the first photo to the second and back, by block motion alone.

    The result is None if the photos differ in size.
    """
    if first.form.padded_size != second.form.padded_size:
        return None
    a = first.thumbnail
    b = cv2.resize(second.thumbnail, a.shape[::-1])
    forward, vectors = motion.inter_sad(b, a, motion.global_motion(b, a))
    backward, _ = motion.inter_sad(a, b, motion.reversed_motion(vectors))
    there, back = (
        Arc(_full_size(photo, np.minimum(sads, motion.intra_sad(picture)).sum()))
        for photo, picture, sads in ((second, b, forward), (first, a, backward))
    )
    return there, back


def aligned_arcs(first: Photo, second: Photo, exact: bool = False) -> tuple[Arc, Arc] | None:
    """The arcs from the first photo to the second and back, after aligning the two.

    The costs are calibrated to follow bytes: HEVC's, or with `exact` the learned coder's. The
    result is None if the photos neither match nor have one size.
    """
    homography = _match(second, first)
    if homography is None:
        if first.form.padded_size != second.form.padded_size:
            return None
        # A dark or foggy scene has too few features, but the camera may have stood still.
        homography = np.eye(3)
    shares = _EXACT_SHARES if exact else _BYTE_SHARES
    back = np.linalg.inv(homography)
    return _aligned(first, second, homography, shares), _aligned(second, first, back, shares)


def _match(child: Photo, parent: Photo) -> Array | None:
    """The homography from the child's thumbnail to the parent's, or None if they do not match."""
    if min(len(child.points), len(parent.points)) < _FEWEST_MATCHES:
        return None
    clear, nearest = _clear_matches(child.descriptors, parent.descriptors)
    if len(clear) < _FEWEST_MATCHES:
        return None
    origins, targets = child.points[clear], parent.points[nearest]
    homography, inliers = cv2.findHomography(origins, targets, cv2.RANSAC, 2.0)
    if homography is None or inliers.sum() < _FEWEST_MATCHES:
        return None
    return homography if 1 / 20 < np.linalg.det(homography) < 20 else None


def _clear_matches(own: Array, others: Array) -> tuple[Array, Array]:
    """The indexes of the descriptors that have one clearly nearest other, and of those others."""
    a, b, rows = own.astype(np.float32), others.astype(np.float32), np.arange(len(own))
    squares = (b * b).sum(axis=1) - (2 * a) @ b.T + (a * a).sum(axis=1, keepdims=True)
    nearest = squares.argmin(axis=1)
    least = squares[rows, nearest]
    squares[rows, nearest] = np.inf
    clear = np.flatnonzero(least < 0.8**2 * squares.min(axis=1))
    return clear, nearest[clear]


def _aligned(parent: Photo, child: Photo, homography: Array, shares: tuple[float, ...]) -> Arc:
    """The arc from a parent to a child, given the homography that `_match` found.

    `shares` has the share of bytes that goes with each of `_SAD_SHARES`.
    """
    picture, size = child.thumbnail, child.thumbnail.shape[::-1]
    moved, shown = (
        cv2.warpPerspective(image, homography, size, flags=filtering | cv2.WARP_INVERSE_MAP)
        for image, filtering in (
            (parent.thumbnail, cv2.INTER_CUBIC),
            (np.ones_like(parent.thumbnail), cv2.INTER_LINEAR),
        )
    )
    moved = toned_like(moved, picture, shown)
    intra = child.intra_sad
    inter, _ = motion.inter_sad(picture, moved, motion.uniform_motion(picture))
    share = float((np.minimum(inter, intra).sum() + 1) / (intra.sum() + 1))
    whole = np.linalg.inv(_shrinking(parent)) @ homography @ _shrinking(child)
    # Thumbnails do not show that a smaller parent lacks the detail which most bytes are for.
    detail = min(1.2 * abs(np.linalg.det(whole / whole[2, 2])), 1)
    gain = 1 - np.interp(share, _SAD_SHARES, shares)
    return Arc(_full_size(child, intra.sum() * (1 - min(gain, gain * detail))), whole, share)


def _shrinking(photo: Photo) -> Array:
    """The homography from a photo's pixels to its thumbnail's."""
    height, width = photo.thumbnail.shape
    return scaling(width / photo.form.width, height / photo.form.height)


def _full_size(photo: Photo, sad: float) -> int:
    """A SAD measured on a photo's thumbnail, scaled up to the photo's number of pixels."""
    return round(sad * photo.form.width * photo.form.height / photo.thumbnail.size)
