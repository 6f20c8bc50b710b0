"""Predicting the size and SSIM of a transcoded JPEG from prototypes of past transcodings.

After Pigeon and Coulombe, *Efficient Clustering-based Algorithm for Predicting File Size and
Structural Similarity of Transcoded JPEG Images* (EJQSP). An exemplar has the paper's nine
dimensions, in COLUMNS' order. Here they are logarithms with weights, and a plane through the
nearest prototypes replaces the single nearest one.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from albumzip.photo.planes import Array
from albumzip.recompress.codebook import elsa
from albumzip.recompress.picture import SourceImage

MODEL = Path(__file__).with_name("predictor.csv")
COLUMNS = "quality,width,height,bits_per_pixel,new_quality,zoom,quality_change,size,ssim"
LOWEST_QUALITY = 30  # under this, blocks show more than SSIM admits

Traits = tuple[float, float, float, float]  # the first four dimensions

_KNOWN = 7
# The distance in each dimension that counts as one, in `_embedded`'s terms.
_UNITS = np.array([0.8, 6, 6, 1.6, 1.3, 0.23, 1.5, 20, 13])
_NEIGHBOURS = 24
_RIDGE = 0.03
_WHOLE_BONUS = 0.01  # pixels are not given up for less SSIM than this
_ABOVE_ONE = 1.003


class Predictor:
    """A model of the size and SSIM that a JPEG has after a change of quality and zoom."""

    def __init__(self, prototypes: Array) -> None:
        self.prototypes = prototypes  # in the space where distances count

    @classmethod
    def train(
        cls, exemplars: Array, size: int, cluster: Callable[[Array, int], Array] = elsa
    ) -> "Predictor":
        """A predictor with `size` prototypes, clustered from rows with the nine COLUMNS."""
        return cls(cluster(_embedded(exemplars), size).astype(float))

    def predict(self, known: Array, neighbours: int = _NEIGHBOURS) -> Array:
        """Predict a row of relative size and SSIM for each row of the first seven COLUMNS."""
        points = _embedded(np.pad(known, ((0, 0), (0, 2)), constant_values=1))[:, :_KNOWN]
        places, outcomes = self.prototypes[:, :_KNOWN], self.prototypes[:, _KNOWN:]
        points = points.clip(places.min(axis=0), places.max(axis=0))
        distances = np.square(points).sum(axis=1)[:, None] - 2 * points @ places.T
        distances = np.maximum(distances + np.square(places).sum(axis=1), 1e-9)
        near = np.argpartition(distances, neighbours - 1, axis=1)[:, :neighbours]
        distances = np.take_along_axis(distances, near, axis=1)
        weights = np.exp(-2 * distances / distances.max(axis=1, keepdims=True))[:, None]
        offsets = np.insert(places[near] - points[:, None], 0, 1, axis=2)
        weighted = offsets.swapaxes(1, 2) * weights
        normal = weighted @ offsets + np.diag([0] + [_RIDGE] * _KNOWN)
        fitted = np.linalg.solve(normal, weighted @ outcomes[near])[:, 0]
        size, loss = np.exp(fitted * _UNITS[_KNOWN:]).T
        return np.column_stack([size, _ABOVE_ONE - loss])

    def choose(self, traits: Traits, size: float, largest: float) -> tuple[float, float]:
        """The quality and the zoom, up to `largest`, that promise the best SSIM at a size.

        `size` is a share of the source image's bytes.
        """
        qualities = np.linspace(LOWEST_QUALITY, 98, 9)
        options = []
        for zoom in np.linspace(largest, min(0.1, largest), 19):
            rows = [[*traits, quality, zoom, quality - traits[0]] for quality in qualities]
            sizes, ssims = np.maximum.accumulate(self.predict(np.array(rows))).T
            if sizes[0] <= size:
                ssim, quality = (np.interp(size, sizes, column) for column in (ssims, qualities))
                bonus = _WHOLE_BONUS if zoom == largest else 0
                options.append((ssim + bonus, float(quality), float(zoom)))
        if not options:  # smaller than any zoom that it knows: size follows the area
            return 60, float(min(0.1, largest) * np.sqrt(size / np.interp(60, qualities, sizes)))
        return max(options)[1:]


@cache
def shipped() -> Predictor:
    """The trained predictor that comes with albumzip."""
    return Predictor(np.loadtxt(MODEL, delimiter=","))


def traits_of(picture: SourceImage) -> Traits:
    """What the predictor knows of a source: quality, width, height and bits per pixel."""
    height, width = picture.rgb.shape[:2]
    return picture.quality, width, height, 8 * picture.size / (width * height)


def _embedded(exemplars: Array) -> Array:
    """Rows of the nine COLUMNS as points in the space where distances are measured.

    Qualities become the scales of their tables, and SSIM its distance from 1. All then become
    weighted logarithms.
    """
    points = exemplars.astype(float)
    qualities = points[:, [0, 4]]
    points[:, [0, 4]] = np.where(qualities < 50, 50 / qualities, (2 - qualities / 50).clip(0.04))
    points[:, 6] = points[:, 4] / points[:, 0]
    points[:, 8] = _ABOVE_ONE - points[:, 8]
    return np.log(points) / _UNITS
