"""Coding a TIFF file as its areas of uncompressed samples, and the bytes between them."""

import numpy as np

from albumzip.codec.raster import samples, sections
from albumzip.limits import MAX_RASTER_BYTES
from albumzip.photo import tiff
from albumzip.photo.planes import Array


def encode(data: bytes) -> bytes:
    """The data of the `tiff` blob for a TIFF file. The caller checks that it decodes.

    Areas of uncompressed samples are coded as lossless images. Tiny or overlapping areas stay with
    the other bytes, which go to zstd.
    """
    whole, coded = np.frombuffer(data, np.uint8), []
    uncovered = np.ones(len(data), bool)
    for area in tiff.areas(data):
        if area.size < 1024 or area.size > uncovered.sum() or not uncovered[_slices(area)[0]].all():
            continue
        pixels = np.concatenate([whole[run] for run in _slices(area)])
        pixels = pixels.view(_sample_type(data, area)).reshape(-1, area.width, area.channels)
        numbers = np.array([*area[:3], *(n for run in area.runs for n in run)], "<u4")
        coded += [numbers.tobytes(), samples.encode(pixels.astype(f"u{area.sample_bytes}"))]
        for run in _slices(area):
            uncovered[run] = False
    return sections.joined([whole[uncovered].tobytes(), *coded])


def decode(blob: bytes, size: int, threads: int = 1) -> bytes:
    """Rebuild a TIFF file of `size` bytes from the data of a `tiff` blob.

    Malformed data raises ValueError.
    """
    rest, *coded = sections.split(blob)
    whole, uncovered, room = np.empty(size, np.uint8), np.ones(size, bool), MAX_RASTER_BYTES
    for numbers, image in zip(coded[::2], coded[1::2], strict=True):
        width, channels, sample_bytes, *places = np.frombuffer(numbers, "<u4").tolist()
        runs = tuple(zip(places[::2], places[1::2], strict=True))
        area = tiff.Area(width, channels, sample_bytes, runs)
        if sample_bytes not in (1, 2) or not width * channels or (room := room - area.size) < 0:
            raise ValueError("an area is malformed")
        shape = area.size // (width * channels * sample_bytes), width, channels
        pixels = samples.decode(image, shape, sample_bytes, threads).astype(
            _sample_type(rest, area)
        )
        _scatter(pixels.reshape(-1).view(np.uint8), area, whole, uncovered)
    whole[uncovered] = np.frombuffer(rest, np.uint8)
    return whole.tobytes()


def _scatter(values: Array, area: tiff.Area, whole: Array, uncovered: Array) -> None:
    """Copy an area's bytes to their runs in the file `whole`, and clear those in `uncovered`."""
    for run in _slices(area):
        length = run.stop - run.start
        whole[run], uncovered[run], values = values[:length], False, values[length:]


def _slices(area: tiff.Area) -> list[slice]:
    """The byte ranges of the file that hold an image's samples."""
    return [slice(start, start + length) for start, length in area.runs]


def _sample_type(start: bytes, area: tiff.Area) -> str:
    """The NumPy type of an area's samples, in the byte order that the file's start declares."""
    return f"{'<' if start.startswith(b'II') else '>'}u{area.sample_bytes}"
