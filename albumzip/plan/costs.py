"""What it costs to code a photo alone, and from another photo (Zou et al., section III.C)."""

from dataclasses import dataclass

import cv2
import numpy as np

from albumzip.photo.planes import Array, scaling
from albumzip.plan import motion
from albumzip.plan.describe import Photo

_FEWEST_MATCHES = 12
# An aligned P picture's share of the I picture's bytes, against the thumbnails' share of SAD.
# tools/calibrate_arcs.py measures the points.
_SAD_SHARES = (0.0, 0.33, 0.5, 0.6, 0.8, 1.0)
_BYTE_SHARES = (0.3, 0.75, 0.95, 1.02, 1.12, 1.15)


@dataclass(frozen=True)
class Arc:
    cost: int
    homography: Array | None = None  # from the child's pixels to the parent's, roughly
    sad_share: float = 0.0


def loop_cost(photo: Photo) -> int:
    return _full_size(photo, motion.intra_sad(photo.thumbnail).sum())


def plain_arcs(first: Photo, second: Photo) -> tuple[Arc, Arc] | None:
    """From the first photo to the second and back, by block motion alone."""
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


def aligned_arcs(first: Photo, second: Photo) -> tuple[Arc, Arc] | None:
    """The same after alignment, scaled to predict bytes. None if the photos do not match."""
    homography = _match(second, first)
    if homography is None:
        if first.form.padded_size != second.form.padded_size:
            return None
        # A dark or foggy scene has too few features, but the camera may have stood still.
        homography = np.eye(3)
    return _aligned(first, second, homography), _aligned(second, first, np.linalg.inv(homography))


def _match(child: Photo, parent: Photo) -> Array | None:
    """The homography between the thumbnails."""
    if min(len(child.points), len(parent.points)) < _FEWEST_MATCHES:
        return None
    pairs = cv2.BFMatcher().knnMatch(
        child.descriptors.astype(np.float32), parent.descriptors.astype(np.float32), k=2
    )
    clear = [best for best, second in pairs if best.distance < 0.8 * second.distance]
    if len(clear) < _FEWEST_MATCHES:
        return None
    origins = child.points[[match.queryIdx for match in clear]]
    targets = parent.points[[match.trainIdx for match in clear]]
    homography, inliers = cv2.findHomography(origins, targets, cv2.RANSAC, 2.0)
    if homography is None or inliers.sum() < _FEWEST_MATCHES:
        return None
    return homography if 1 / 20 < np.linalg.det(homography) < 20 else None


def _aligned(parent: Photo, child: Photo, homography: Array) -> Arc:
    picture, size = child.thumbnail, child.thumbnail.shape[::-1]
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    moved, shown = (
        cv2.warpPerspective(image, homography, size, flags=flags)
        for image in (parent.thumbnail, np.ones_like(parent.thumbnail))
    )
    if shown.any():
        (mean, spread), (old_mean, old_spread) = (
            np.ravel(cv2.meanStdDev(image, mask=shown)).tolist() for image in (picture, moved)
        )
        gain = (spread + 1) / (old_spread + 1)
        moved = cv2.addWeighted(moved, gain, moved, 0, mean - gain * old_mean)
    intra = motion.intra_sad(picture)
    inter, _ = motion.inter_sad(picture, moved, motion.uniform_motion(picture))
    share = float((np.minimum(inter, intra).sum() + 1) / (intra.sum() + 1))
    cost = _full_size(child, intra.sum() * np.interp(share, _SAD_SHARES, _BYTE_SHARES))
    return Arc(cost, np.linalg.inv(_shrinking(parent)) @ homography @ _shrinking(child), share)


def _shrinking(photo: Photo) -> Array:
    height, width = photo.thumbnail.shape
    return scaling(width / photo.form.width, height / photo.form.height)


def _full_size(photo: Photo, sad: float) -> int:
    return round(sad * photo.form.width * photo.form.height / photo.thumbnail.size)
