"""Choosing the files that an estimate tries, and the files that each of them stands for.

A survey reads the headers of many files, which are spread evenly over the bytes of each kind. A few
of those are then picked to be coded. Each surveyed file is taken to pack like the most similar
pick.
"""

import math
import os
import re
import warnings
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from statistics import fmean

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from albumzip.disk import scan
from albumzip.disk.scan import Found
from albumzip.operations.estimate_copies import Copies
from albumzip.photo import exif
from albumzip.photo.kinds import kind_of, suffix_of

MOST_SAMPLES = 24
JPEG, MOTION, HEIC, CLIP, PLAIN = "JPEG", "motion photo", "HEIC", "clip", "plain"

# The samples of each kind that a source of only that kind gets, as a share of those for JPEGs.
# Files without a miniature take long to try, but those of one camera pack much alike.
_SAMPLE_SHARES = {JPEG: 1, MOTION: 1, HEIC: 0.7, "PNG": 0.5, "TIFF": 0.25, "RAW": 0.2, CLIP: 0.25}
_FEWEST_SAMPLES = 5
_SURVEYED = 200  # files of each kind
# In a JPEG's image data, FF is followed only by 00 or a restart marker. In a clip, by anything.
_NOT_IMAGE_DATA = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_EXCERPT_BYTES, _STRAYS_OF_A_CLIP = 8192, 12  # random bytes have about 31
_SMALLEST_MOTION_PHOTO = 200_000


@dataclass(frozen=True, eq=False)
class Surveyed:
    """A file of the survey."""

    found: Found
    kind: str
    count: float  # the files that it stands for, less those that are copies
    camera: str  # or the extension of a file that is no JPEG
    pixels: int  # or its bytes, if it is no JPEG
    coarseness: float  # the mean logarithm of a JPEG's quantization steps
    neighbours: tuple[Found | None, ...]  # the JPEGs before and after a JPEG in its folder

    @property
    def weight(self) -> float:
        """The bytes that it stands for."""
        return self.count * self.found.size

    @property
    def importance(self) -> float:
        """Its part in a lossy archive's size and time, which depend on both bytes and pixels."""
        return self.count * math.sqrt(self.found.size * self.pixels)

    @property
    def density(self) -> float:
        """The logarithm of its bytes per pixel."""
        return math.log(self.found.size / self.pixels)

    def distance(self, other: "Surveyed") -> float:
        """How differently two files of one kind are likely to pack."""
        return (
            abs(self.density - other.density)
            + abs(self.coarseness - other.coarseness) / 2
            + abs(math.log(self.pixels / other.pixels)) / 4
            + (self.camera != other.camera) / 2
        )


def survey(files: list[Found], lossy_clips: bool) -> dict[str, list[Surveyed]]:
    """Survey the files that are not empty, by kind. Similar files are next to each other."""
    kinds, copies = defaultdict(list), Copies(files)
    for found in files:
        if found.size:
            kinds[_kind(found, lossy_clips)].append(found)
    surveyed = defaultdict(list)
    for kind, members in kinds.items():
        for each in _survey(members, kind, copies):
            surveyed[each.kind].append(each)
    return {kind: _by_likeness(members) for kind, members in surveyed.items()}


def picks_of(kinds: dict[str, list[Surveyed]], samples: int | None) -> list[Surveyed]:
    """The files to try, with those first that tell most. `samples` is the most of each kind.

    Without it, the number grows slowly with the source, so that the estimate stays much quicker
    than a pack. Files from many cameras get more.
    """
    weights = {kind: sum(each.weight for each in files) for kind, files in kinds.items()}
    coded = sum(weight for kind, weight in weights.items() if kind != PLAIN)
    in_all = min(max(math.sqrt(coded / 1e6), _FEWEST_SAMPLES), MOST_SAMPLES)
    ranked = []
    for kind, files in kinds.items():
        wanted = MOST_SAMPLES
        if kind != PLAIN:
            wanted = math.ceil(in_all * _SAMPLE_SHARES[kind] * weights[kind] / coded)
            cameras = len({each.camera for each in files})
            wanted = min(wanted + cameras // 2, 2 * wanted, MOST_SAMPLES)
        picks = _picks(files, samples or wanted)
        ranked += [(weights[kind] / rank, pick) for rank, pick in enumerate(picks, 1)]
    return [pick for _, pick in sorted(ranked, key=lambda pair: -pair[0])]


def _kind(found: Found, lossy_clips: bool) -> str:
    """The kind that a file's name suggests. Videos and all that no image codec takes are PLAIN."""
    if lossy_clips and suffix_of(found.path) == "mov" and found.size <= scan.PART_BYTES:
        return CLIP
    return kind if (kind := kind_of(found.path)) in _SAMPLE_SHARES else PLAIN


def _survey(files: list[Found], kind: str, copies: Copies) -> Iterator[Surveyed]:
    """Describe some of the files of one kind, which together stand for all of them."""
    for number, weight in _spread([found.size for found in files], _SURVEYED).items():
        found = files[number]
        camera, pixels, coarseness = _header(found) if kind == JPEG else ("", 0, 0)
        neighbours = tuple(_neighbour(files, number, step) for step in (-1, 1) if kind == JPEG)
        count = weight / found.size / copies.count(found)
        camera, pixels = camera or suffix_of(found.path), pixels or found.size
        own_kind = MOTION if kind == JPEG and _ends_in_clip(found) else kind
        yield Surveyed(found, own_kind, count, camera, pixels, coarseness, neighbours)


def _neighbour(files: list[Found], number: int, step: int) -> Found | None:
    """The file that is one step from this one, if it is in the same folder."""
    if not 0 <= number + step < len(files):
        return None
    own, other = files[number], files[number + step]
    return other if os.path.dirname(own.path) == os.path.dirname(other.path) else None


def _header(found: Found) -> tuple[str, int, float]:
    """A JPEG's camera, pixels and coarseness. A file that does not tell gives "" and zeros."""
    # Pillow has errors of many kinds for odd metadata.
    with suppress(Exception), warnings.catch_warnings(action="ignore"), scan.opened(found) as file:
        image = JpegImageFile(file)
        coarseness = fmean(map(math.log, next(iter(image.quantization.values()))))
        return exif.shot(image.info.get("exif", b""))[2], image.width * image.height, coarseness
    return "", 0, 0


def _ends_in_clip(found: Found) -> bool:
    """Whether much of a JPEG is a clip, or other appended data that hardly shrinks."""
    if found.size >= _SMALLEST_MOTION_PHOTO:
        with suppress(OSError), scan.opened(found) as file:
            file.seek(found.size * 7 // 8)
            return len(_NOT_IMAGE_DATA.findall(file.read(_EXCERPT_BYTES))) >= _STRAYS_OF_A_CLIP
    return False


def _by_likeness(files: list[Surveyed]) -> list[Surveyed]:
    """The files camera by camera. Cameras, and the files of each, are in order of density."""
    cameras = defaultdict(list)
    for each in sorted(files, key=lambda each: (each.density, each.found.size)):
        cameras[each.camera].append(each)
    groups = sorted(cameras.values(), key=lambda group: fmean(each.density for each in group))
    return [each for group in groups for each in group]


def _spread(weights: Sequence[float], count: int) -> dict[int, float]:
    """Draw up to `count` indexes at even distances in weight, each with the weight it stands for.

    If there are no more than that, all are drawn.
    """
    if len(weights) <= count:
        return dict(enumerate(weights))
    ends = list(accumulate(weights))
    step = ends[-1] / count
    hits = Counter(bisect_right(ends, (n + 0.5) * step) for n in range(count))
    return {number: step * times for number, times in hits.items()}


def _picks(files: list[Surveyed], count: int) -> list[Surveyed]:
    """Pick up to `count` files of one kind.

    Files are drawn at even distances in importance. For the first half of the picks, the files that
    bring all others nearest to a pick replace drawn ones, so that no unusual group is missed.
    """
    importance = [each.importance for each in files]
    drawn = list(_spread(importance, count))
    apart = np.array([[one.distance(other) for other in files] for one in files])
    nearest, telling = apart.max(axis=0), list[int]()
    for _ in range(math.ceil(len(drawn) / 2)):
        left = np.minimum(apart, nearest) @ importance
        left[telling] = np.inf
        telling.append(best := int(left.argmin()))
        nearest = np.minimum(nearest, apart[best])
        drawn.remove(best if best in drawn else min(drawn, key=apart[best].__getitem__))
    return [files[number] for number in telling + drawn]
