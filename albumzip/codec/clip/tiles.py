"""A small clip made of tiles of a large one, on which a quantizer is cheap to try."""

from dataclasses import dataclass

import numpy as np

from albumzip.codec.clip.frames import Frame

_GRID = 16  # tiles start on the original's blocks
_TILE = 192, 128
_ACROSS, _DOWN = 3, 3
_GOLDEN = 0.6180339887


@dataclass(frozen=True)
class Tiles:
    """The corners of tiles that are spread over a frame, and their size."""

    corners: tuple[tuple[tuple[int, int], ...], ...]  # the left and top of each, row by row
    tile: tuple[int, int]
    share: float  # of the frame's pixels

    @classmethod
    def plan(cls, width: int, height: int) -> "Tiles":
        """Tiles for frames of this size. A small frame is one tile."""
        count, (wide, high) = _ACROSS * _DOWN, _TILE
        share = count * wide * high / (width * height)
        if share > 0.5 or width < wide or height < high:
            return cls((((0, 0),),), (width, height), 1)

        def corner(number: int) -> tuple[int, int]:
            # Evenly down, and by the golden ratio across: no two tiles share a row or column.
            x, y = (0.5 + number * _GOLDEN) % 1, (number + 0.5) / count
            return int(x * (width - wide)) // _GRID * _GRID, int(
                y * (height - high)
            ) // _GRID * _GRID

        corners = [corner(number) for number in range(count)]
        rows = (tuple(sorted(corners[at : at + _ACROSS])) for at in range(0, count, _ACROSS))
        return cls(tuple(rows), _TILE, share)

    @property
    def size(self) -> tuple[int, int]:
        """The width and height of the tiles together."""
        return len(self.corners[0]) * self.tile[0], len(self.corners) * self.tile[1]

    def of(self, frame: Frame) -> Frame:
        """The tiles of a frame, joined into a small frame."""
        wide, high = self.tile
        return [
            np.block(
                [
                    [plane[y // by :, x // by :][: high // by, : wide // by] for x, y in row]
                    for row in self.corners
                ]
            )
            for plane, by in zip(frame, (1, 2, 2), strict=True)
        ]
