"""A small picture made of tiles of a large one, on which an encoder setting is cheap to try."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.planes import Array, Planes

_TILE = 128
_GRID = 32  # tiles start on the block grids of both JPEG and HEVC
_FEWEST = 9


@dataclass(frozen=True)
class Mosaic:
    """A choice of square tiles from a picture, and their arrangement in a smaller picture."""

    rows: tuple[tuple[tuple[int, int], ...], ...]  # the left and top of each tile

    @classmethod
    def plan(cls, width: int, height: int, share: float) -> "Mosaic | None":
        """A mosaic that covers about `share` of a picture, with its tiles spread evenly.

        The result is None if the picture is too small to gain from a mosaic.
        """
        wanted = max(share * width * height / _TILE**2, _FEWEST)
        if min(width, height) < _TILE or 2 * wanted * _TILE**2 > width * height:
            return None
        across = math.ceil(math.sqrt(wanted))
        down = round(wanted / across)
        count = across * down

        def corner(number: int) -> tuple[int, int]:
            # Evenly down, and by the golden ratio across: no two tiles share a row or column.
            x, y = (0.5 + number * 0.6180339887) % 1, (number + 0.5) / count
            left, top = (
                min(max(int(part * side) - _TILE // 2, 0), side - _TILE) // _GRID * _GRID
                for part, side in ((x, width), (y, height))
            )
            return left, top

        corners = [corner(number) for number in range(count)]
        return cls(
            tuple(tuple(sorted(corners[at : at + across])) for at in range(0, count, across))
        )

    @classmethod
    def typical(cls, luma: Array, share: float) -> "Mosaic | None":
        """Like `plan`, but with tiles that range evenly from the calmest to the busiest.

        Such tiles predict the whole picture better.
        """
        spread = cls.plan(luma.shape[1], luma.shape[0], share)
        if not spread:
            return None
        rows, columns = (side // _TILE for side in luma.shape)
        whole = luma[: rows * _TILE, : columns * _TILE]
        detail = cv2.absdiff(whole, cv2.blur(whole, (3, 3))).reshape(rows, _TILE, columns, _TILE)
        order = np.argsort(detail.sum(axis=1, dtype=np.uint16).sum(axis=2).ravel(), kind="stable")
        across, count = len(spread.rows[0]), len(spread.rows[0]) * len(spread.rows)
        chosen = order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]
        corners = [(n % columns * _TILE, n // columns * _TILE) for n in sorted(chosen.tolist())]
        return cls(tuple(tuple(corners[at : at + across]) for at in range(0, count, across)))

    @property
    def size(self) -> tuple[int, int]:
        return len(self.rows[0]) * _TILE, len(self.rows) * _TILE

    def of_pixels(self, image: Array, steps: tuple[int, int] = (1, 1)) -> Array:
        """The mosaic of an array, each of whose elements covers `steps` pixels across and down."""
        across, down = steps

        def tile(left: int, top: int) -> Array:
            return image[top // down :, left // across :][: _TILE // down, : _TILE // across]

        return np.vstack([np.hstack([tile(*corner) for corner in row]) for row in self.rows])

    def of_spectrum(self, spectrum: Spectrum) -> Spectrum:
        """The mosaic of a JPEG image, made by copying its blocks of coefficients."""
        tiled = Spectrum.blank(*self.size, spectrum.factors)
        tiled.steps[:] = spectrum.steps
        widest, tallest = spectrum.largest
        for number, (across, down) in enumerate(spectrum.factors):
            steps = (8 * widest // across, 8 * tallest // down)
            tiled.components[number][:] = self.of_pixels(spectrum.components[number], steps)
        return tiled

    def of_planes(self, planes: Planes) -> Planes:
        """The mosaic of a picture's three planes."""
        cb, cr = (self.of_pixels(plane, planes.steps) for plane in (planes.cb, planes.cr))
        return Planes(self.of_pixels(planes.y), cb, cr)
