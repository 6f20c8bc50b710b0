"""Gathering the strips of a file into areas of bounded size, and choosing the sheets of each."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from albumzip.codec.raster import sheets, strips
from albumzip.codec.raster.codings import Run, RunFormat, StripReader, roughness
from albumzip.codec.raster.sheets import Shape
from albumzip.limits import MAX_BLOB_SAMPLES, MAX_STRIP_SAMPLES, MAX_STRIPS
from albumzip.photo.pages import Page, Strip
from albumzip.photo.planes import Array

_USUAL_SAMPLES = 1 << 23  # of an area, and of a sheet; coding takes several bytes for each
_MOST_TOGETHER = 1 << 25  # samples of planes, or of rows of tiles, that make one sheet
_SAMPLES_PER_BYTE = 64  # bounds the time that a small file of blank pages takes
_FEWEST_BYTES = 256  # of a page that is worth an area
_BAND = 24  # rows; a multiple of the period of any usual mosaic


def coded_areas(data: bytes, pages: Sequence[Page]) -> Iterator[strips.CodedArea]:
    """Yield the areas that take fewer bytes than their runs do, up to the limits of a blob.

    A strip that cannot be rebuilt is left out.
    """
    samples, count = min(MAX_BLOB_SAMPLES, _SAMPLES_PER_BYTE * (len(data) + (1 << 20))), MAX_STRIPS
    for page in pages:
        if sum(strip.length for strip in page.strips) < _FEWEST_BYTES:
            continue
        reader = StripReader(data, page)
        for planes in _batches(reader, page):
            runs = [run for plane in planes for run in plane]
            samples, count = samples - _size(runs), count - len(runs)
            if samples < 0 or count < 0:
                return
            with suppress(ValueError):  # the image codec refuses a sheet
                area = _coded(page, reader.form, planes)
                if len(area.stored) < sum(run.length for run in runs):
                    yield area


def _size(runs: Sequence[Run]) -> int:
    return sum(run.samples.size for run in runs)


def _batches(reader: StripReader, page: Page) -> Iterator[list[list[Run]]]:
    """Yield the runs of each area by plane. All planes of an area have equally many samples."""
    by_plane: dict[int, list[Strip]] = defaultdict(list)
    for strip in page.strips:
        by_plane[strip.plane].append(strip)
    planes = list(by_plane.values())
    largest = len(planes) * page.width * max(strip.rows for strip in page.strips)
    if not 1 < len(planes) <= 4 or len(set(map(len, planes))) > 1 or largest > _MOST_TOGETHER:
        planes = [list(page.strips)]
    batch: list[list[Run]] = [[] for _ in planes]
    size = failures = 0
    for number, layer in enumerate(zip(*planes, strict=True)):
        found = [_sound_runs(reader, strip) for strip in layer]
        sizes = [_size(runs) for runs in found]
        if not sizes[0] or len(set(sizes)) > 1 or sum(sizes) > MAX_STRIP_SAMPLES:
            if (failures := failures + 1) > 16 + len(planes[0]) // 2:
                break
            continue
        is_due = number % page.tiles_across == 0 or size + sum(sizes) > _MOST_TOGETHER
        if size and size + sum(sizes) > _USUAL_SAMPLES and is_due:
            yield batch
            batch, size = [[] for _ in planes], 0
        for plane, runs in zip(batch, found, strict=True):
            plane += runs
        size += sum(sizes)
    if size:
        yield batch


def _sound_runs(reader: StripReader, strip: Strip) -> list[Run]:
    """The runs of a strip, up to the first that cannot be rebuilt."""
    runs = []
    with suppress(ValueError):
        for run in reader.runs(strip):
            runs.append(run)
    return runs


def _coded(page: Page, form: RunFormat, planes: list[list[Run]]) -> strips.CodedArea:
    """Code the runs of one area."""
    runs = [run for plane in planes for run in plane]
    flat = [run.samples.reshape(-1) for run in runs]
    samples, coded = flat[0] if len(flat) == 1 else np.concatenate(flat), []
    for shape in _shapes(page, form, runs[0], samples, len(planes)):
        count = shape.height * shape.width * shape.channels
        coded.append(sheets.encode(samples[:count], shape))
        samples = samples[count:]
    return strips.coded_area(form, runs, coded)


def _shapes(page: Page, form: RunFormat, run: Run, samples: Array, planes: int) -> Iterator[Shape]:
    """Yield the shapes of the sheets that hold an area's samples. `run` is its first run.

    The rows of a JPEG need not be those of its image. A CR2's samples fill one slice after another.
    """
    total, width = len(samples), form.width or page.width
    channels = run.group if run.lumas > 1 else page.channels if page.bits >= 4 else 1
    if not width or total % (width * planes) or width % channels:
        width = run.samples.shape[1]
    tiles, tile_rows = page.tiles_across, page.tile_rows
    if run.group == 4 and channels == 1 and run.samples.shape[1] == 2 * width and _has_cells(run):
        width, channels, tile_rows = 2 * width, 4, max(tile_rows // 2, 1)
    if planes > 1 and not total % (width * planes):
        yield Shape(total // width // planes, width, planes, is_planar=True)
        return
    is_grid = tiles > 1 and total <= _MOST_TOGETHER and not total % (tiles * tile_rows * width)
    if is_grid and not width % channels:
        block = samples.reshape(-1, width)
        period = _period(page, block) if channels == 1 else 1
        shape = _shape(page, len(block) // tiles, width * tiles, channels, period)
        yield shape._replace(tiles=tiles, tile_rows=tile_rows)
        return
    widths = page.slices if page.slices and not total % sum(page.slices) else (width,)
    height, at = total // sum(widths), 0
    if total % sum(widths):
        raise ValueError("its strips differ in width")
    for width in widths:
        block, at = samples[at : at + height * width].reshape(height, width), at + height * width
        period = _period(page, block) if channels == 1 else 1
        bands = -(-block.size // _USUAL_SAMPLES)
        step = -(-height // bands)
        step += -step % _BAND if step > _BAND else 0
        for top in range(0, height, step):
            yield _shape(page, min(step, height - top), width, channels, period)


def _shape(page: Page, rows: int, width: int, channels: int, period: int) -> Shape:
    """The shape of rows of `width` samples. Channels that no image can hold count as a mosaic."""
    if channels > 4 or width % channels or (channels > 1 and page.period > 1):
        return Shape(rows, width, across=min(channels, width))
    columns = width // channels
    return Shape(rows, columns, channels, False, min(period, rows), min(period, columns))


def _has_cells(run: Run) -> bool:
    """Whether a JPEG's four components are the cells of two rows of a mosaic, as in Sony's ARW."""
    return roughness(run.samples, 4) + 0.5 < roughness(run.samples, 2)


def _period(page: Page, block: Array) -> int:
    """The period of the mosaic in rows of one channel, or 1. Not every RAW file declares one."""
    if page.period > 1 or block.max() < 256:
        return page.period
    return 2 if page.slices or roughness(block, 2) < roughness(block, 1) else 1
