"""The coefficients of an image, and the order in which a scan visits their blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from albumzip.photo.planes import Array

Factors = tuple[tuple[int, int], ...]  # the horizontal and vertical sampling of each component

# The position, counted row by row, of each coefficient in the order of the file.
ZIGZAG = np.array(
    sorted(range(64), key=lambda n: (n // 8 + n % 8, n // 8 if (n // 8 + n % 8) % 2 else n % 8))
)


@dataclass(frozen=True)
class Spectrum:
    """The quantized DCT coefficients of a JPEG image, with their quantization steps.

    Each component is padded to whole MCUs. Coefficients and steps are in zigzag order.
    """

    width: int
    height: int
    factors: Factors
    blocks: Array  # int16, one row per block: the components one after the other, row by row
    steps: Array  # one row per component

    @classmethod
    def blank(cls, width: int, height: int, factors: Factors) -> "Spectrum":
        """A spectrum of this size and sampling, whose coefficients are zero and steps one."""
        count = sum(rows * columns for rows, columns in grids(width, height, factors))
        steps = np.ones((len(factors), 64))
        return cls(width, height, factors, np.zeros((count, 64), np.int16), steps)

    @property
    def components(self) -> list[Array]:
        """A writable view of each component's blocks, by row, column and frequency."""
        return self._split(self.blocks)

    def scan_order(self, components: Sequence[int]) -> tuple[Array, Array]:
        """The order in which a scan of these components visits the blocks.

        The first array has the block numbers of one MCU in each row. The second gives, for each of
        its columns, the place of that block's component in `components`.
        """
        numbers = self._split(np.arange(len(self.blocks), dtype=np.int32))
        if len(components) == 1:  # such a scan leaves out the padding
            (across, down), (most_across, most_down) = self.factors[components[0]], self.largest
            rows = -(-self.height * down // (8 * most_down))
            columns = -(-self.width * across // (8 * most_across))
            order = numbers[components[0]][:rows, :columns].reshape(-1, 1)
            return np.ascontiguousarray(order), np.zeros(1, np.int64)
        parts = []
        for component in components:
            (across, down), grid = self.factors[component], numbers[component]
            units = grid.reshape(-1, down, grid.shape[1] // across, across).swapaxes(1, 2)
            parts.append(units.reshape(-1, down * across))
        return np.hstack(parts), np.repeat(range(len(parts)), [part.shape[1] for part in parts])

    def part(self, rows: Array, columns: Array) -> "Spectrum":
        """A smaller image made of the MCUs in these rows and columns."""
        (tall, wide), parts = self.units, []
        for (across, down), component in zip(self.factors, self.components, strict=True):
            units = component.reshape(tall, down, wide, across, 64)
            parts.append(units[rows][:, :, columns].reshape(-1, 64))
        width, height = 8 * self.largest[0] * len(columns), 8 * self.largest[1] * len(rows)
        return Spectrum(width, height, self.factors, np.vstack(parts), self.steps)

    @property
    def units(self) -> tuple[int, int]:
        """The number of rows and of columns of MCUs."""
        return -(-self.height // (8 * self.largest[1])), -(-self.width // (8 * self.largest[0]))

    @property
    def largest(self) -> tuple[int, int]:
        """The largest horizontal and vertical sampling factors: an MCU's size in blocks."""
        return max(across for across, _ in self.factors), max(down for _, down in self.factors)

    def _split(self, flat: Array) -> list[Array]:
        """Cut an array with one row per block into a view for each component, by row and column."""
        views, start = [], 0
        for rows, columns in grids(self.width, self.height, self.factors):
            part = flat[start : start + rows * columns]
            views.append(part.reshape(rows, columns, *flat.shape[1:]))
            start += rows * columns
        return views


def grids(width: int, height: int, factors: Factors) -> list[tuple[int, int]]:
    """The number of rows and of columns of blocks in each component, padded to whole MCUs."""
    columns = -(-width // (8 * max(across for across, _ in factors)))
    rows = -(-height // (8 * max(down for _, down in factors)))
    return [(rows * down, columns * across) for across, down in factors]
