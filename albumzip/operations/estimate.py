"""Predicting the size and time of `pack` from a sample in which each byte has the same chance."""

import filecmp
import os
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path

import numpy as np

from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.disk.scan import Found
from albumzip.errors import AlbumzipError, cause
from albumzip.operations.bundles import unpack_hint
from albumzip.operations.pack import archive_here
from albumzip.packer.coding.sampling import clip_costs_of, costs_of, heic_costs_of, part_cost_of
from albumzip.packer.intake.cuts import between_strips
from albumzip.photo.kinds import is_heic
from albumzip.photo.motion import clip_of
from albumzip.photo.movie import is_live_clip
from albumzip.photo.parts import PartLayout
from albumzip.photo.planes import Array
from albumzip.reports import Meter, Problem, Progress, Report
from albumzip.workers.pool import Pool

QUALITIES = (70.0, 80.0, 90.0)

_KINDS = "jpeg", "heic", "clip", ""
_RECORD_BYTES = 380  # a file's records in both manifests, and its ZIP headers
_RECORD_SECONDS = 0.0005  # of the one process that reads and writes
_START_SECONDS = 2.5  # for the workers to load the image libraries
_MOST_COMPARED = 20  # files of a sample's size that are compared with it


@dataclass(frozen=True)
class Estimate:
    """The predicted size and duration of `pack` in one mode."""

    quality: float | None  # None for exact mode
    stored_bytes: int
    seconds: int
    lossy_heic_bytes: int | None = None  # with --lossy-heic, if the source has any HEIC
    lossy_heic_seconds: int | None = None
    lossy_clips_bytes: int | None = None  # with --lossy-clips, if that was asked for
    lossy_clips_seconds: int | None = None
    lossy_heic_and_clips_bytes: int | None = None  # with both flags, if both have figures
    lossy_heic_and_clips_seconds: int | None = None


@dataclass
class EstimateReport(Report):
    """The outcome of `estimate`. `files` counts the source's files, and `sampled` those tried."""

    original_bytes: int = 0
    sampled: int = 0
    jobs: int = 0
    estimates: list[Estimate] = field(default_factory=list)


@dataclass(frozen=True)
class _Pick:
    """A file of the sample. `neighbour` is the file before it, which is tried as its parent."""

    found: Found
    neighbour: Found | None
    weight: float  # the bytes of the source that it stands for


def estimate(
    source: Path,
    samples: int,
    excludes: Excludes,
    pool: Pool,
    progress: Progress,
    lossy_clips: bool = False,
) -> EstimateReport:
    """Predict `pack` in exact mode and at each of QUALITIES, by coding a sample of the source.

    Up to `samples` files are drawn from each of the JPEGs, the HEICs and the other files. With
    `lossy_clips`, short QuickTime movies are drawn apart too, and the samples' clips are tried.
    """
    scan.check_source(source)
    report, own = EstimateReport(jobs=pool.count), archive_here(source)
    files = [each for each in scan.scan(source, own, report, excludes) if each.is_file]
    report.files, report.original_bytes = len(files), sum(found.size for found in files)
    # Apart, so that videos cannot crowd the photos out of the sample.
    kinds = ([f for f in files if f.size and _kind(f, lossy_clips) == kind] for kind in _KINDS)
    picks = [pick for kind in kinds for pick in _draw(kind, samples)]
    totals, covered = np.zeros((1 + len(QUALITIES), 8)), 0.0
    done = Meter(len(picks), progress)
    # As many threads as workers, so that only the samples at work are in memory.
    threads = ThreadPoolExecutor(pool.count)
    try:
        futures = [threads.submit(_costs, pick, files, pool, lossy_clips) for pick in picks]
        for pick, future in zip(picks, futures, strict=True):
            try:
                totals += future.result()
                report.sampled, covered = report.sampled + 1, covered + pick.weight
            except (AlbumzipError, OSError) as error:
                report.warnings.append(Problem(pick.found.path, f"{cause(error)}; left out"))
            done(1)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    if picks and not covered:
        raise AlbumzipError(f"{source}: no sample could be packed: {report.warnings[-1].message}")
    totals *= report.original_bytes / max(covered, 1)
    totals[:, ::2] += _RECORD_BYTES * len(files)
    totals[:, 1:4:2] = _wall_seconds(totals[:, 1:4:2], files, pool.count, False)
    totals[:, 5::2] = _wall_seconds(totals[:, 5::2], files, pool.count, lossy_clips)
    has_heic = (totals[:, 0] != totals[:, 2]).any()
    for quality, row in zip((None, *QUALITIES), totals.round().astype(int).tolist(), strict=True):
        lossy = has_heic, lossy_clips, has_heic and lossy_clips
        shown = np.repeat([True, *(bool(quality and applies) for applies in lossy)], 2)
        figures = [
            figure if is_shown else None for figure, is_shown in zip(row, shown, strict=True)
        ]
        report.estimates.append(Estimate(quality, row[0], row[1], *figures[2:]))
    if hint := unpack_hint(source, files):
        report.warnings.append(hint)
    return report


def _wall_seconds(work: Array, files: list[Found], workers: int, lossy_clips: bool) -> Array:
    """Turn the seconds of work on one worker into the duration of a run on all workers.

    While the last photo is being coded, the other workers are idle.
    """
    photos = sum(bool(_kind(found, lossy_clips)) for found in files)
    last = (1 - 1 / workers) * work / photos + _START_SECONDS if photos else 0
    return (work / workers + last + _RECORD_SECONDS * len(files)).clip(1)


def _kind(found: Found, lossy_clips: bool) -> str:
    """The one of _KINDS that a file's name suggests. It is "" for any file that is no photo."""
    if lossy_clips and found.path.lower().endswith(".mov") and found.size <= scan.PART_BYTES:
        return "clip"
    if found.path.lower().endswith((".heic", ".heif", ".hif")):
        return "heic"
    return "jpeg" if scan.has_jpeg_name(found) else ""


def _costs(pick: _Pick, files: list[Found], pool: Pool, lossy_clips: bool) -> Array:
    """The predicted bytes and seconds of all that a pick stands for.

    There is a row for each mode, with both figures four times: without any flag, with lossy HEIC,
    with lossy clips, and with both.
    """
    if layouts := between_strips(pick.found):
        data, layout = _largest_part(pick.found, layouts)
        costs = [pool.submit(part_cost_of, data, layout).result()] * (1 + len(QUALITIES))
    else:
        data = _read(pick.found, pick.found.size // 2)
        neighbour = _read(pick.neighbour, 0) if pick.neighbour else None
        costs = pool.submit(costs_of, data, neighbour, QUALITIES).result()
    scale = pick.weight / max(len(data), 1) / _copies(pick.found, files)
    with_heic = costs
    if is_heic(data):
        with_heic = pool.submit(heic_costs_of, data, costs[0], QUALITIES).result()
    plain = np.hstack([[(c.size, c.seconds) for c in each] for each in (costs, with_heic)])
    with_clips = plain.astype(float)
    if lossy_clips and (clip := data if is_live_clip(data) else clip_of(data)):
        for row, cost in zip(
            with_clips, pool.submit(clip_costs_of, clip, QUALITIES).result(), strict=True
        ):
            # The old clip may have been stored a little smaller than it is, and the new one is not.
            row[::2] = np.maximum(row[::2] - len(clip) + cost.size, np.minimum(row[::2], cost.size))
            row[1::2] += cost.seconds
    return scale * np.hstack([plain, with_clips])


def _draw(files: list[Found], count: int) -> Iterator[_Pick]:
    """Pick every file if there are at most `count`, or else files at even distances in bytes."""
    ends = list(accumulate(found.size for found in files))
    if len(files) <= count:
        drawn = [(number, float(found.size)) for number, found in enumerate(files)]
    else:
        step = ends[-1] / count
        hits = Counter(bisect_right(ends, (n + 0.5) * step) for n in range(count))
        drawn = [(number, step * times) for number, times in hits.items()]
    for number, weight in drawn:
        found, before = files[number], files[number - 1] if number else None
        near = before and os.path.dirname(before.path) == os.path.dirname(found.path)
        yield _Pick(found, before if near and scan.has_jpeg_name(found) else None, weight)


def _read(found: Found, offset: int) -> bytes:
    """Read a file as `pack` would: whole, or else the part around the offset."""
    first = next(scan.read_parts(found))
    if len(first) == found.size:
        return first
    with open(found.location, "rb") as file:
        file.seek(offset // scan.PART_BYTES * scan.PART_BYTES)
        return file.read(scan.PART_BYTES)


def _largest_part(found: Found, layouts: list[PartLayout]) -> tuple[bytes, PartLayout]:
    """Read the largest of the parts that a large TIFF or RAW file is cut into."""
    number = max(range(len(layouts)), key=lambda n: layouts[n].length)
    with scan.opened(found) as file:
        file.seek(sum(layout.length for layout in layouts[:number]))
        return file.read(layouts[number].length), layouts[number]


def _copies(found: Found, files: list[Found]) -> int:
    """The number of files with this file's bytes, itself included. `pack` stores them once."""
    same_size = [other for other in files if other.size == found.size and other is not found]
    return 1 + sum(
        filecmp.cmp(found.location, other.location, shallow=False)
        for other in same_size[:_MOST_COMPARED]
    )
