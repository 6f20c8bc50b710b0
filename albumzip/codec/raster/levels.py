"""Levels: the values that each colour of a picture uses, where these leave gaps.

Gaps come from scaling: from 8 bits to 16, or by a camera's white balance. The samples are then
replaced by their ranks. A picture is rows of interleaved uint16 samples, whose colours repeat after
`down` rows and `period` columns. The section has 65536 bits for each colour, or is empty.
"""

from collections.abc import Iterator

import numpy as np

from albumzip.photo.planes import Array

_VALUES = 1 << 16
_COMMON = 16  # samples of one value, beside which an unused value is no accident
_SPARSE = 0.02  # of a colour's samples lie beside such a gap; from here on ranks are coded


def ranked(picture: Array, down: int, period: int) -> tuple[Array, bytes]:
    """The picture with ranks for its samples, and the section of its levels."""
    used = [_levels(colour) for colour in _colours(picture, down, period)]
    if all(each.all() for each in used):
        return picture, b""
    picture = picture.copy()
    for colour, each in zip(_colours(picture, down, period), used, strict=True):
        colour[:] = (each.cumsum() - 1).astype(np.uint16)[colour]
    return picture, np.packbits(used).tobytes()


def restore(picture: Array, down: int, period: int, section: bytes) -> None:
    """Replace the ranks in a picture by their levels, or raise ValueError."""
    if section:
        tables = np.frombuffer(section, np.uint8).reshape(down * period, _VALUES // 8)
        for colour, table in zip(_colours(picture, down, period), tables, strict=True):
            values = np.flatnonzero(np.unpackbits(table)).astype(np.uint16)
            if colour.max() >= len(values):
                raise ValueError("a sample has no level")
            colour[:] = values[colour]


def _colours(picture: Array, down: int, period: int) -> Iterator[Array]:
    """Yield a view of the samples of each colour."""
    return (picture[y::down, x::period] for y in range(down) for x in range(period))


def _levels(colour: Array) -> Array:
    """Which values count as levels: those in use if they leave gaps, and else all."""
    counts = np.bincount(colour.reshape(-1), minlength=_VALUES)
    inner = counts[colour.min() : int(colour.max()) + 1]
    is_beside_gap = (inner[1:-1] >= _COMMON) & ((inner[:-2] == 0) | (inner[2:] == 0))
    is_sparse = inner[1:-1][is_beside_gap].sum() > _SPARSE * inner[1:-1].sum()
    return counts > 0 if is_sparse else np.ones(_VALUES, bool)
