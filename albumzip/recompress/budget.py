"""The best JPEG image within a number of bytes.

The predictor proposes a zoom and a quality, a sample of rows corrects the quality, and only
the size of a real encode counts.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg.dct import transform
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import coded_size, tightest, write_baseline
from albumzip.recompress import tables
from albumzip.recompress.candidates import Candidate
from albumzip.recompress.picture import SourceImage
from albumzip.recompress.predictor import LOWEST_QUALITY, shipped, traits_of
from albumzip.settings import Profile

SMALLEST_SIDE = 64  # of the longer side; a smaller picture is no photo any more

_AIM, _ENOUGH = 0.965, 0.9  # shares of the budget
_USUAL_ENCODES, _MOST_ENCODES = 3, 10
_FINEST, _COARSEST = tables.scale_of(99), tables.scale_of(LOWEST_QUALITY * 0.75)
_FULL_CHROMA_BELOW = tables.scale_of(90)
_HEADERS = 450
_PROGRESSIVE_SHARE = 0.965
_SAMPLED_ROWS = 16


@dataclass(frozen=True)
class Fitted:
    """A JPEG image that fits a budget, with the source to score it against."""

    image: bytes  # without metadata
    reference: SourceImage  # at the image's size
    encodes: int  # of the whole picture


def fit_budget(picture: SourceImage, budget: int, largest: float, profile: Profile) -> Fitted:
    """Code the best image of at most `budget` bytes, at a zoom of at most `largest`.

    Raises UnsuitableError if even a tiny picture is too large.
    """
    quality, zoom = shipped().choose(traits_of(picture), _AIM * budget / picture.size, largest)
    smallest = min(SMALLEST_SIDE / max(picture.rgb.shape[:2]), largest)
    coder = _ZoomedCoder(picture, max(zoom, smallest), profile)
    scale, correction = tables.scale_of(quality), _PROGRESSIVE_SHARE if profile.progressive else 1
    best: tuple[bytes, SourceImage] | None = None
    for encodes in range(1, _MOST_ENCODES + 1):
        wanted = budget * _AIM ** max(encodes - 1, 1) / correction
        for _ in range(4):  # the predictor may be too far off for the quality to make up for
            found = coder.scale_for(wanted, scale)
            stuck = (found == _COARSEST and coder.zoom > smallest) or (
                found == _FINEST and coder.zoom < largest
            )
            if not stuck:
                break
            zoom = coder.zoom * math.sqrt(wanted / coder.estimate(scale))
            coder = _ZoomedCoder(picture, min(max(zoom, smallest), largest), profile)
        scale = coder.scale_for(wanted, scale)
        image = coder.encode(scale)
        if len(image) <= budget and (not best or len(image) > len(best[0])):
            best = image, coder.picture
        if best and (len(best[0]) >= _ENOUGH * budget or encodes >= _USUAL_ENCODES):
            break
        if scale == (_FINEST if best else _COARSEST) and coder.zoom == (
            largest if best else smallest
        ):
            break
        correction = len(image) / coder.estimate(scale)
    if not best:
        raise UnsuitableError(f"the image takes {len(image):,} bytes even at its smallest")
    return Fitted(*best, encodes)


def candidate_for(spectrum: Spectrum, keep_chroma: bool) -> Candidate:
    """The coding that is used to meet a budget, and that the predictor is trained on."""
    if not keep_chroma and transform.can_halve(spectrum):
        spectrum = transform.with_half_chroma(spectrum)
    return Candidate("fitted", spectrum, tables.FITTED)


class _ZoomedCoder:
    """Estimates sizes of a picture at one zoom, and encodes it, for any scale of the tables."""

    def __init__(self, picture: SourceImage, zoom: float, profile: Profile) -> None:
        self.zoom, self.picture, self._profile = zoom, picture.resized(zoom), profile
        self._use(profile.keep_chroma)

    def scale_for(self, size: float, start: float) -> float:
        """The scale of the tables that is estimated to give `size` bytes, searched from `start`.

        If there is room for very fine tables, the coder switches to keeping all chroma.
        """
        scale = self._solve(size, start)
        if scale < _FULL_CHROMA_BELOW and not self._keeps_chroma:
            self._use(keep_chroma=True)
            scale = self._solve(size, scale)
        return scale

    def encode(self, scale: float) -> bytes:
        image = write_baseline(self._candidate.at(scale))
        return tightest(image) if self._profile.progressive else image

    def _use(self, keep_chroma: bool) -> None:
        """Choose the chroma sampling, and set up `estimate`: the expected bytes at a scale."""
        self._keeps_chroma = keep_chroma
        self._candidate = candidate_for(self.picture.spectrum, keep_chroma)
        sample = self._candidate.sampled(_some_rows)
        share = len(sample.source.blocks) / len(self._candidate.source.blocks)
        self.estimate = cache(lambda scale: _HEADERS + coded_size(sample.at(scale)) / share)

    def _solve(self, size: float, scale: float) -> float:
        """The scale whose estimate is `size`, or the end of the range of scales.

        The search steps along the usual slope, and bisects once the answer is enclosed.
        """
        fine, coarse = 0.0, math.inf
        for _ in range(10):
            scale = min(max(scale, _FINEST), _COARSEST)
            excess = self.estimate(scale) / size
            if abs(excess - 1) < 0.01 or scale == (_COARSEST if excess > 1 else _FINEST):
                return scale
            fine, coarse = (scale, coarse) if excess > 1 else (fine, scale)
            scale *= excess**1.7
            if not fine < scale < coarse:
                scale = math.sqrt(fine * coarse)
        return min(coarse, scale, _COARSEST) if fine else max(scale, _FINEST)


def _some_rows(spectrum: Spectrum) -> Spectrum:
    """A sample of an image: at most about a quarter of its rows of MCUs, evenly spread."""
    rows, columns = spectrum.units
    count = min(-(-rows // 4), _SAMPLED_ROWS)
    return spectrum.part(((np.arange(count) + 0.5) * rows / count).astype(int), np.arange(columns))
