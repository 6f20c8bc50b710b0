"""What a photo gains from the files beside it: the planner finds a parent, a miniature tries it.

The planner's own figure will not do, because thumbnails hide the noise that no parent predicts.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from statistics import fmean

import cv2
import numpy as np

from albumzip.codec.align.estimate import candidates
from albumzip.codec.hevc.decoder import decode
from albumzip.codec.learned import pixels
from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.lossy import PhotoCoder
from albumzip.codec.original import JpegOriginal
from albumzip.codec.stored import Pixels
from albumzip.errors import UnsuitableError
from albumzip.packer.coding.parents import describe_file
from albumzip.packer.sampling import timing
from albumzip.packer.sampling.cost import Cost
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import Array, Planes, scaling, shift
from albumzip.plan.describe import Photo
from albumzip.plan.groups import ParentLink, plan_cluster
from albumzip.quality.mosaic import Mosaic
from albumzip.settings import DEFAULT_QUALITY, Settings

_WORTH_MEASURING = 0.9  # a planned share; above it, the plan cannot be far off
_REACH = 32  # pixels by which a tile may lie off the planner's homography


@dataclass(frozen=True)
class Gain:
    """What a photo is expected to gain from a parent."""

    chance: float = 0  # that it has one
    exact_share: float = 1  # of its size alone in the learned coder, if it has
    hevc_share: float = 1  # the same in HEVC, at the default quality

    def in_learned(self, alone: Cost) -> Cost:
        """The cost of an image in the learned coder, given its cost alone."""
        return self._mixed(alone, self.exact_share, timing.PARENT_IN_LEARNED)

    def in_hevc(self, alone: Cost, quality: float) -> Cost:
        """The cost of a picture, given its cost alone. A coarser picture gains more."""
        coarseness = (100 - quality) / (100 - DEFAULT_QUALITY)
        extra_time = timing.PARENT_IN_COARSE_HEVC if coarseness > 1 else timing.PARENT_IN_HEVC
        if self.hevc_share >= 1 and coarseness <= 1:
            extra_time = timing.SCREENING
        return self._mixed(alone, self.hevc_share**coarseness, extra_time)

    def _mixed(self, alone: Cost, share: float, extra_time: float) -> Cost:
        """The expected cost, if a parent leaves this share of the size and adds one of the time."""
        size = alone.size * (1 - self.chance * (1 - share))
        return Cost(size, alone.seconds * (1 + self.chance * extra_time))


def gain_of(
    own: Photo, miniature: bytes, tiles: Mosaic | None, neighbours: Sequence[bytes]
) -> Gain:
    """A photo's gain, given its miniature, the tiles of that, and the files before and after it.

    A series has one pair fewer than photos, so a photo counts for half of each pair that it is in.
    """
    links = [_link(own, each) for each in neighbours]
    found = [(link, data) for link, data in zip(links, neighbours, strict=True) if link]
    if not found:
        return Gain()
    chance, planned = len(found) / len(links), fmean(link.share for link, _ in found)
    link, parent = found[0]
    if planned < _WORTH_MEASURING:
        with suppress(UnsuitableError, cv2.error):
            return Gain(chance, *_measured(miniature, tiles, parent, link))
    return Gain(chance, planned, 1)


def _link(own: Photo, data: bytes) -> ParentLink | None:
    """The planned link between a photo and a file, turned so that the file is the parent."""
    other = describe_file(data, Settings()) if data else None
    for child, link in (plan_cluster([other, own], Settings()) if other else {}).items():
        if link.homography is not None:
            homography = link.homography if child else np.linalg.inv(link.homography)
            return ParentLink(0, homography, link.share)
    return None


def _measured(
    miniature: bytes, tiles: Mosaic | None, parent: bytes, link: ParentLink
) -> tuple[float, float]:
    """The shares of a miniature's size that a parent leaves, in the learned coder and in HEVC."""
    assert link.homography is not None
    original = JpegOriginal.read(Parsed.of(miniature), Settings().floor)
    reference, guess = pixels.of_jpeg(parent), link.homography
    if tiles:
        planes = _matching_tiles(reference.planes, guess, tiles, original.planes)
        reference, guess = Pixels(planes, planes.size), np.eye(3)
    share = _exact_share(miniature, reference, guess)
    # The learned coder can use any likeness, so where it gains nothing, neither does HEVC.
    return share, _hevc_share(original, reference, guess) if share < 1 else 1


def _exact_share(image: bytes, parent: Pixels, guess: Array) -> float:
    """The share of an image's bits in the learned coder that is left with this parent."""
    coder = LearnedCoder(image)
    return coder.parent_share if coder.study(parent, guess).alignment else 1


def _hevc_share(original: JpegOriginal, parent: Pixels, guess: Array) -> float:
    """The share of an I picture's size that a P picture takes, from a parent that is as lossy."""
    coder = PhotoCoder(original, Settings())
    rival = coder.expected or coder.intra()[1]
    lossy = decode(rival.setup.encoder.encode(parent.planes, rival.setup.quantizer))
    sizes = parent.size, (original.form.width, original.form.height)
    alignments = candidates(lossy, original.planes, guess, sizes)[:1]
    if not (prediction := coder.prediction(rival, lossy, alignments)):
        return 1
    if coder.expected:
        return min(prediction.share, 1)
    trial = coder.predicted(rival, prediction)  # too small to probe
    return trial.size / rival.size if trial else 1


def _matching_tiles(parent: Planes, homography: Array, tiles: Mosaic, own: Planes) -> Planes:
    """The parent's miniature, whose tiles show what those of the child's miniature `own` show."""
    side = own.size[1] // len(tiles.rows)

    def cut(plane: Array, to_parent: Array, size: int) -> Array:
        """A square of `size` pixels from one of the parent's planes, at the luma's scale."""
        to_plane = scaling(*np.divide(plane.shape, parent.y.shape)[::-1])
        flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
        return cv2.warpPerspective(
            plane, to_plane @ to_parent, (size, size), None, flags, cv2.BORDER_REPLICATE
        )

    def match(corner: tuple[int, int], row: int, column: int) -> Array:
        """The three planes of the tile that best matches one of the child's."""
        wide = homography @ shift(corner[0] - _REACH, corner[1] - _REACH)
        wanted = own.y[row * side :, column * side :][:side, :side]
        around = cut(parent.y, wide, side + 2 * _REACH)
        place = cv2.minMaxLoc(cv2.matchTemplate(around, wanted, cv2.TM_CCOEFF_NORMED))[3]
        return np.array([cut(plane, wide @ shift(*place), side) for plane in parent.all])

    rows = [[match(c, y, x) for x, c in enumerate(row)] for y, row in enumerate(tiles.rows)]
    return Planes(*np.block(rows)).with_chroma(own.chroma)
