"""Learning quantization tables from photos: anneal on each, then take the median."""

from dataclasses import dataclass

import cv2
import numpy as np

from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg import source
from albumzip.photo.jpeg.form import GREY, form_of
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import Array
from albumzip.quality.mosaic import Mosaic
from albumzip.recompress import anneal, tables
from albumzip.recompress.anneal import Annealed, Plane
from albumzip.settings import Tables

_SMALLEST_SIDE = 64
_LARGEST_SIDE = 512  # of a crop, where a photo has no mosaic
_OFF_GRID = 4  # on the source's own grid, tables would just learn that one camera's steps


@dataclass(frozen=True)
class AnnealedPhoto:
    """One photo's sample planes and the tables annealed on each: luma, then any chroma."""

    planes: list[Array]
    annealed: list[Annealed]


def study(data: bytes, quality: int, rule: int, iterations: int, seed: int) -> AnnealedPhoto:
    """Anneal tables on a sample of one JPEG, from the standard tables at `quality`.

    `rule` is a key of `anneal.RULES`.
    """
    form = form_of(data, Parsed.of(data).layout)
    if min(form.width, form.height) < _SMALLEST_SIDE:
        raise UnsuitableError("too small to learn from")
    rgb = source.read_rgb(data)[_OFF_GRID:, _OFF_GRID:]
    mosaic = Mosaic.plan(rgb.shape[1], rgb.shape[0], 0)
    rgb = mosaic.of_pixels(rgb) if mosaic else rgb[:_LARGEST_SIDE, :_LARGEST_SIDE]
    luma, *chroma = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb))
    planes = [luma]
    if form.sampling != GREY:
        both = np.vstack([plane[: len(plane) // 16 * 16] for plane in chroma])
        planes.append(cv2.resize(both, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
    annealed = [
        anneal.anneal(Plane(plane), component, quality, anneal.RULES[rule], iterations, seed)
        for component, plane in enumerate(planes)
    ]
    return AnnealedPhoto(planes, annealed)


def conclude(photos: list[AnnealedPhoto], quality: int) -> tuple[Tables, float]:
    """The median tables, and the share of luma bits that they save on these photos."""
    steps = tables.standard(quality)[:2]
    for component in (0, 1):
        if best := [each.annealed[component].best for each in photos if each.planes[component:]]:
            steps[component] = anneal.median_table(best)
    planes = [Plane(photo.planes[0]) for photo in photos]
    saving = np.median([plane.saving(0, plane.measure(steps[0]), quality) for plane in planes])
    luma, chroma = (tuple(map(tuple, tables.to_rows(t).astype(int).tolist())) for t in steps)
    return Tables(quality, luma, chroma), float(saving)
