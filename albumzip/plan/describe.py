"""A small description of a photo, made from the low DCT coefficients alone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from albumzip.photo.exif import capture_time, shot
from albumzip.photo.jpeg.form import Form
from albumzip.photo.jpeg.source import opened
from albumzip.photo.planes import Array
from albumzip.plan import motion
from albumzip.plan.sketch import WORDS, words_of

_THUMBNAIL_PIXELS = 200_000
_BINS = 16
_FEATURES = 600


@dataclass(frozen=True)
class Photo:
    """What planning knows of a photo: enough to cluster it and to estimate costs."""

    form: Form
    capture_time: float | None  # seconds, on the camera's clock
    histogram: Array
    thumbnail: Array  # luma
    points: Array  # feature positions in the thumbnail, if they were asked for
    descriptors: Array
    camera: str = ""
    sketch: bytes = b""

    @cached_property
    def intra_sad(self) -> Array:
        """The SAD of each block of the thumbnail when it is predicted from its neighbours."""
        return motion.intra_sad(self.thumbnail)


def describe(data: bytes, form: Form, with_features: bool) -> Photo:
    """Describe a JPEG for planning. `with_features` adds SIFT features and the sketch.

    libjpeg scales down by leaving out coefficients, so no full-size pixels are computed.
    """
    factor = min((_THUMBNAIL_PIXELS / (form.width * form.height)) ** 0.5, 0.5)
    size = (max(round(form.width * factor), 16), max(round(form.height * factor), 16))
    with opened(data) as image:
        tags = image.info.get("exif", b"")
        image.draft("YCbCr", (min(size[0], form.width // 2), min(size[1], form.height // 2)))
        small = cv2.resize(np.asarray(image.convert("YCbCr")), size, interpolation=cv2.INTER_AREA)
    thumbnail = np.ascontiguousarray(small[..., 0])
    points, descriptors = np.zeros((0, 2), np.float32), np.zeros((0, 128), np.uint8)
    sketch = b""
    if with_features:
        found, described = cv2.SIFT.create(_FEATURES, 3, 0.02).detectAndCompute(thumbnail, None)
        if found:
            points = np.array([point.pt for point in found], np.float32)
            descriptors = described.astype(np.uint8)
            sketch = words_of(descriptors[_robust_features(found, size)]).tobytes()
    histogram = energy_histogram(small)
    return Photo(
        form, capture_time(tags), histogram, thumbnail, points, descriptors, shot(tags)[2], sketch
    )


def _robust_features(features: Sequence[cv2.KeyPoint], size: tuple[int, int]) -> list[int]:
    """The indices of the features that are most likely to survive in an edited copy.

    They are strong, not tiny, and spread over the thumbnail, whose `size` is given.
    """
    crowd: Counter[tuple[int, int]] = Counter()
    ranks: list[tuple[bool, int, int]] = []
    for number in sorted(
        range(len(features)), key=lambda n: -features[n].response * min(features[n].size, 6)
    ):
        x, y = features[number].pt
        cell = int(4 * x / size[0]), int(4 * y / size[1])
        crowd[cell] += 1
        ranks.append((crowd[cell] > 2, len(ranks), number))
    return [number for *_, number in sorted(ranks)[:WORDS]]


def energy_histogram(ycbcr: Array) -> Array:
    """Cumulative histograms of the DC of each plane and of the three lowest luma ACs.

    After Lu, Wong and Heng's similarity in the frequency domain, which Zou et al. adopt.
    Being cumulative, they change little when exposure does. The L1 distance between two
    lies in 0..1.
    """
    height, width = (side // 2 * 2 for side in ycbcr.shape[:2])
    block = ycbcr[:height, :width].astype(np.float32)
    a, b, c, d = (block[y::2, x::2] for y in (0, 1) for x in (0, 1))
    luma, cb, cr = np.moveaxis((a + b + c + d) / 4, 2, 0)
    # The sum and differences of four samples are their 2x2 DCT.
    across, down, diagonal = (
        np.log2(1 + np.abs(ac[..., 0] / 2)) / 7
        for ac in (a - b + c - d, a + b - c - d, a - b - c + d)
    )
    bands = (luma / 256, (cb - 80) / 96, (cr - 80) / 96, (across + down) / 2, diagonal)
    counts = [np.histogram(np.clip(band, 0, 1), _BINS, (0, 1))[0] for band in bands]
    return (np.cumsum(counts, axis=1) / (luma.size * _BINS * len(bands))).ravel()
