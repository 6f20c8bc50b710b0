"""Reading a picked file, and having the workers find what it costs.

The result is a table with a row for exact mode and for each quality. A row has the bytes and the
CPU seconds four times: without any flag, with lossy HEIC, with lossy clips, and with both.
"""

from contextlib import suppress

import numpy as np

from albumzip.disk import scan
from albumzip.disk.scan import Found
from albumzip.operations.estimate_survey import Surveyed
from albumzip.packer.intake.cuts import between_strips
from albumzip.packer.sampling import glance, heic, jpeg, others
from albumzip.photo.clips import clip_of
from albumzip.photo.jpeg.segments import MAGIC
from albumzip.photo.kinds import is_heic
from albumzip.photo.parts import PartLayout
from albumzip.photo.planes import Array
from albumzip.settings import DEFAULT_QUALITY, Settings
from albumzip.workers.pool import Pool

QUALITIES = (70.0, DEFAULT_QUALITY, 90.0)

_USUAL_ROW = 1 + QUALITIES.index(DEFAULT_QUALITY)
# How far each row of a photo follows its cost at the default quality, and not its exact cost.
_FOLLOWS_USUAL = np.array([0, 1, 1, 0.5])[:, None]


def glanced(pick: Surveyed, pool: Pool) -> Array:
    """A JPEG's rough table, which is quick to get."""
    return np.tile(pool.submit(glance.costs_of, _read(pick.found), QUALITIES).result(), 4)


def tried(pick: Surveyed, pool: Pool, lossy_clips: bool, is_brief: bool) -> Array:
    """A file's table. If `is_brief`, the rows of all but the default quality are NaN."""
    qualities = (DEFAULT_QUALITY,) if is_brief else QUALITIES
    rows = [0, *(1 + QUALITIES.index(quality) for quality in qualities)]
    if layouts := between_strips(pick.found):
        data, layout = _largest_part(pick.found, layouts)
        costs = [pool.submit(others.part_cost_of, data, layout).result()] * len(rows)
    elif (data := _read(pick.found)).startswith(MAGIC):
        neighbours = [_read_neighbour(each) for each in pick.neighbours]
        costs = pool.submit(jpeg.costs_of, data, neighbours, qualities).result()
    else:
        costs = [pool.submit(others.cost_of, data, Settings()).result()] * len(rows)
    with_heic = costs
    if is_heic(data):
        with_heic = pool.submit(heic.costs_of, data, costs[0], qualities).result()
    plain = np.hstack([costs, with_heic]).astype(float)
    with_clips = plain.copy()
    if lossy_clips and (clip := clip_of(data)):
        clip_costs = pool.submit(others.clip_costs_of, clip, qualities).result()
        for row, cost in zip(with_clips, clip_costs, strict=True):
            # The old clip may have been stored a little smaller than it is, and the new one is not.
            row[::2] = np.maximum(row[::2] - len(clip) + cost.size, np.minimum(row[::2], cost.size))
            row[1::2] += cost.seconds
    table = np.full((1 + len(QUALITIES), 8), np.nan)
    table[rows] = np.hstack([plain, with_clips]) * pick.found.size / max(len(data), 1)
    return table


def is_complete(table: Array) -> bool:
    return not np.isnan(table).any()


def completed(table: Array, like: Array) -> Array:
    """A brief table, with its missing rows in the proportions of a similar file's complete one."""
    ratios = table.clip(1e-6) / like.clip(1e-6)
    guess = like * ratios[_USUAL_ROW] ** _FOLLOWS_USUAL * ratios[0] ** (1 - _FOLLOWS_USUAL)
    guess[:, ::2] = np.minimum(guess[:, ::2], table[0, ::2])
    return np.where(np.isnan(table), guess, table)


def _read(found: Found) -> bytes:
    """Read a file as `pack` would: whole, or else the part in its middle."""
    first = next(scan.read_parts(found))
    if len(first) == found.size:
        return first
    with scan.opened(found) as file:
        file.seek(found.size // 2 // scan.PART_BYTES * scan.PART_BYTES)
        return file.read(scan.PART_BYTES)


def _read_neighbour(found: Found | None) -> bytes:
    """A neighbour's bytes, which are empty if there is none or it cannot be read."""
    with suppress(OSError):
        return _read(found) if found else b""
    return b""


def _largest_part(found: Found, layouts: list[PartLayout]) -> tuple[bytes, PartLayout]:
    """Read the largest of the parts that a large TIFF or RAW file is cut into."""
    number = max(range(len(layouts)), key=lambda n: layouts[n].length)
    with scan.opened(found) as file:
        file.seek(sum(layout.length for layout in layouts[:number]))
        return file.read(layouts[number].length), layouts[number]
