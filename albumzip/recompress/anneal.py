"""Quantization tables for the best rate and SSIM, found by simulated annealing.

A chain of single-step moves starts at a standard table, and keeps to the better ones ever more
strictly. Such tables can be learned on some photos and used on others.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from albumzip.photo.jpeg.dct import transform
from albumzip.photo.jpeg.dct.spectrum import ZIGZAG, Spectrum
from albumzip.photo.jpeg.dct.writer import coded_size
from albumzip.photo.planes import Array
from albumzip.quality.ssim import ssim
from albumzip.recompress import tables

_COOLING = 5000  # the paper's C0


@dataclass(frozen=True)
class Rule:
    """How a move picks a frequency, and how far it changes that step."""

    decay: float  # above 0 favours low frequencies, and below 0 high ones
    gaussian: bool  # else the step changes by one

    def move(self, table: Array, random: np.random.Generator) -> Array:
        """A copy of a table in which one step is changed at random."""
        odds = np.exp(-self.decay * (ZIGZAG // 8 + ZIGZAG % 8 + 2) / 15)
        changes = np.array([-4, -3, -2, -1, 1, 2, 3, 4] if self.gaussian else [-1, 1])
        likelihood = np.exp(-(changes**2) / 2)
        moved = table.copy()
        moved[random.choice(64, p=odds / odds.sum())] += random.choice(
            changes, p=likelihood / likelihood.sum()
        )
        return moved.clip(1, 255)


RULES = {
    1: Rule(0, gaussian=False),
    2: Rule(0.5, gaussian=False),
    3: Rule(0, gaussian=True),
    4: Rule(0.5, gaussian=True),
    5: Rule(-0.5, gaussian=False),
}


@dataclass(frozen=True, eq=False)
class Point:
    """A quantization table, with the rate and the SSIM that it gives on one plane."""

    table: Array
    rate: float  # bits per sample, with optimal Huffman tables
    ssim: float


@dataclass(frozen=True)
class Annealed:
    """The result of annealing on one plane: the best table, and the Pareto front."""

    best: Point  # by SSIM less the price of its rate
    front: list[Point]  # of all the tables that were tried


class Plane:
    """One 8-bit plane, on which tables are tried."""

    def __init__(self, samples: Array) -> None:
        height, width = (side // 8 * 8 for side in samples.shape)
        self._samples = samples[:height, :width].astype(np.float32)
        self._coefficients = transform.forward(self._samples - 128)

    def measure(self, table: Array) -> Point:
        """Quantize the plane with a table, and measure the rate and the SSIM."""
        blocks = np.rint(self._coefficients / table.astype(np.float32)).astype(np.int16)
        decoded = np.rint(transform.inverse(blocks, table) + 128).clip(0, 255)
        height, width = decoded.shape
        spectrum = Spectrum(width, height, transform.GREY, blocks.reshape(-1, 64), table[None])
        return Point(table, 8 * coded_size(spectrum) / decoded.size, ssim(self._samples, decoded))

    def standard(self, component: int, quality: int) -> Point:
        """Measure the standard luma (0) or chroma (1) table at a libjpeg quality."""
        return self.measure(tables.standard(quality)[component])

    def saving(self, component: int, point: Point, quality: int) -> float:
        """The share of bits that a point saves over standard tables of the same SSIM."""
        near = (min(max(quality + offset, 1), 100) for offset in (-20, -9, -4, -2, -1, 0, 1, 2, 5))
        curve = sorted((p.ssim, p.rate) for p in (self.standard(component, q) for q in near))
        ssims, rates = np.array(curve).T
        return 1 - point.rate / float(np.interp(point.ssim, ssims, rates))


def anneal(
    plane: Plane, component: int, quality: int, rule: Rule, iterations: int, seed: int = 0
) -> Annealed:
    """Search for a better table than the standard luma (0) or chroma (1) one at `quality`.

    The objective is SSIM less the rate, priced at the slope of the standard tables' curve.
    """
    below, current, above = (plane.standard(component, quality + step) for step in (-1, 0, 1))
    slope = max(above.ssim - below.ssim, 0) / max(above.rate - below.rate, 1e-9)

    def objective(point: Point) -> float:
        return point.ssim - slope * point.rate

    random, tried = np.random.default_rng(seed), [current]
    for iteration in range(1, iterations + 1):
        tried.append(plane.measure(rule.move(current.table, random)))
        gain = _COOLING * math.log(1 + iteration) * (objective(tried[-1]) - objective(current))
        if random.random() < math.exp(min(gain, 0)):
            current = tried[-1]
    front = pareto_front(tried)
    return Annealed(max(front, key=objective), front)


def pareto_front(points: Iterable[Point]) -> list[Point]:
    """The points that no other beats in both rate and SSIM, sorted by rate."""
    front: list[Point] = []
    for point in sorted(points, key=lambda point: (point.rate, -point.ssim)):
        if not front or point.ssim > front[-1].ssim:
            front.append(point)
    return front


def median_table(points: Iterable[Point]) -> Array:
    """The table that has, at each frequency, the median step of these points' tables."""
    return tables.rounded(np.median([point.table for point in points], axis=0))
