"""Reading the `tiff` blob of format 2: areas of uncompressed samples, and the bytes between."""

from typing import NamedTuple

import numpy as np

from albumzip.codec.raster import samples, sections
from albumzip.limits import MAX_RASTER_BYTES
from albumzip.photo.planes import Array


class Area(NamedTuple):
    """The uncompressed samples of one image, as runs of whole rows."""

    width: int
    channels: int
    sample_bytes: int
    runs: tuple[tuple[int, int], ...]  # the start and length of each

    @property
    def size(self) -> int:
        return sum(length for _, length in self.runs)


def decode(blob: bytes, size: int, threads: int = 1) -> bytes:
    """Rebuild a TIFF file of `size` bytes from the data of a `tiff` blob.

    Malformed data raises ValueError.
    """
    rest, *coded = sections.split(blob)
    whole, uncovered, room = np.empty(size, np.uint8), np.ones(size, bool), MAX_RASTER_BYTES
    for numbers, image in zip(coded[::2], coded[1::2], strict=True):
        width, channels, sample_bytes, *places = np.frombuffer(numbers, "<u4").tolist()
        runs = tuple(zip(places[::2], places[1::2], strict=True))
        area = Area(width, channels, sample_bytes, runs)
        if sample_bytes not in (1, 2) or not width * channels or (room := room - area.size) < 0:
            raise ValueError("an area is malformed")
        shape = area.size // (width * channels * sample_bytes), width, channels
        pixels = samples.decode(image, shape, sample_bytes, threads).astype(
            _sample_type(rest, area)
        )
        _scatter(pixels.reshape(-1).view(np.uint8), area, whole, uncovered)
    whole[uncovered] = np.frombuffer(rest, np.uint8)
    return whole.tobytes()


def _scatter(values: Array, area: Area, whole: Array, uncovered: Array) -> None:
    """Copy an area's bytes to their runs in the file `whole`, and clear those in `uncovered`."""
    for run in _slices(area):
        length = run.stop - run.start
        whole[run], uncovered[run], values = values[:length], False, values[length:]


def _slices(area: Area) -> list[slice]:
    """The byte ranges of the file that hold an image's samples."""
    return [slice(start, start + length) for start, length in area.runs]


def _sample_type(start: bytes, area: Area) -> str:
    """The NumPy type of an area's samples, in the byte order that the file's start declares."""
    return f"{'<' if start.startswith(b'II') else '>'}u{area.sample_bytes}"
