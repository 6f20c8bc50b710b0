"""Predicting the size and time of `pack` from a sample, with figures that improve as it goes."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.errors import AlbumzipError, cause
from albumzip.operations import estimate_trials as trials
from albumzip.operations.bundles import unpack_hint
from albumzip.operations.estimate_survey import JPEG, MOTION, PLAIN, Surveyed, picks_of, survey
from albumzip.operations.estimate_trials import QUALITIES
from albumzip.operations.pack import archive_here
from albumzip.packer.sampling.timing import RECORD_SECONDS, START_SECONDS
from albumzip.photo.planes import Array
from albumzip.reports import Meter, Problem, Progress, Report
from albumzip.system import core_count
from albumzip.workers.pool import Pool

_RECORD_BYTES = 380  # a file's records in both manifests, and its ZIP headers
_GLANCES = 3

Tables = dict[Surveyed, Array]  # as `estimate_trials` describes them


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
    rough: bool = False  # whether a part of the sample is yet to be tried


def estimate(
    source: Path,
    samples: int | None,
    excludes: Excludes,
    pool: Pool,
    progress: Progress,
    lossy_clips: bool = False,
    so_far: Callable[[EstimateReport], None] = lambda _: None,
) -> EstimateReport:
    """Predict `pack` in exact mode and at each of QUALITIES, by coding a sample of the source.

    Up to `samples` files of each kind are tried. None chooses the numbers by the source's size.
    With `lossy_clips`, short QuickTime movies are a kind of their own, and the samples' clips are
    tried. `so_far` gets a rough report after a first glance, and again after each file.
    """
    scan.check_source(source)
    report, own = EstimateReport(jobs=pool.count), archive_here(source)
    files = [each for each in scan.scan(source, own, report, excludes) if each.is_file]
    report.files, report.original_bytes = len(files), sum(found.size for found in files)
    if hint := unpack_hint(source, files):
        report.warnings.append(hint)
    kinds = survey(files, lossy_clips)
    picks = picks_of(kinds, samples)
    done = Meter(len(picks), progress)
    workers = min(pool.count, core_count()) if pool.is_local else pool.count
    glances: Tables = {}
    tables: Tables = {}

    def now(rough: bool) -> EstimateReport:
        """The report by the files that have been tried."""
        known = {p: t for p in picks if (t := tables.get(p, glances.get(p))) is not None}
        estimates = _estimates(_totals(kinds, known), kinds, len(files), workers, lossy_clips)
        return replace(report, sampled=len(tables), estimates=list(estimates), rough=rough)

    # As many threads as workers, so that only the samples at work are in memory.
    threads, problems = ThreadPoolExecutor(pool.count), {}
    try:
        first = [pick for pick in picks if pick.kind in (JPEG, MOTION)][:_GLANCES]
        quick = {pick: threads.submit(trials.glanced, pick, pool) for pick in first}
        futures = _started(picks, threads, pool, lossy_clips)
        glances.update({pick: f.result() for pick, f in quick.items() if not f.exception()})
        so_far(now(rough=True))
        for future in as_completed(futures):
            pick = futures[future]
            try:
                tables[pick] = future.result()
            except (AlbumzipError, OSError) as error:
                problems[pick] = Problem(pick.found.path, f"{cause(error)}; left out")
            so_far(now(rough=True))
            done(1)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    report.warnings += [problems[pick] for pick in picks if pick in problems]
    if picks and not tables:
        raise AlbumzipError(f"{source}: no sample could be packed: {report.warnings[-1].message}")
    glances.clear()
    for pick in picks:  # a brief table needs a complete one, and those of its kind may have failed
        alike = (table for other, table in tables.items() if other.kind == pick.kind)
        if pick in tables and not any(map(trials.is_complete, alike)):
            with suppress(AlbumzipError, OSError):
                tables[pick] = trials.tried(pick, pool, lossy_clips, is_brief=False)
    return now(rough=False)


def _started(
    picks: list[Surveyed], threads: ThreadPoolExecutor, pool: Pool, lossy_clips: bool
) -> dict[Future[Array], Surveyed]:
    """Start to try the picks in order. The less telling half of a kind is tried briefly."""
    counts, seen, futures = Counter(pick.kind for pick in picks), Counter[str](), {}
    for pick in picks:
        is_brief = seen[pick.kind] >= counts[pick.kind] / 2
        futures[threads.submit(trials.tried, pick, pool, lossy_clips, is_brief)] = pick
        seen[pick.kind] += 1
    return futures


def _totals(kinds: dict[str, list[Surveyed]], tables: Tables) -> Array:
    """The table of all files, each of which is taken to pack like the most similar tried one.

    A kind of which nothing has been tried counts with its full size.
    """
    totals = np.zeros((1 + len(QUALITIES), 8))
    for kind, files in kinds.items():
        known = _completed({pick: table for pick, table in tables.items() if pick.kind == kind})
        for each in files:
            if not known:
                totals[:, ::2] += each.weight
                continue
            pick = each if each in known else min(known, key=each.distance)
            by_bytes, by_pixels = each.found.size / pick.found.size, each.pixels / pick.pixels
            scales = by_bytes, math.sqrt(by_bytes * by_pixels)  # time depends on both
            totals += each.count * known[pick] * np.tile(scales, 4)
    return totals


def _completed(tables: Tables) -> Tables:
    """The tables of one kind, each brief one completed from that of the most similar file."""
    complete = [pick for pick, table in tables.items() if trials.is_complete(table)]
    return {
        pick: trials.completed(table, tables[min(complete, key=pick.distance)])
        for pick, table in tables.items()
        if complete
    }


def _estimates(
    totals: Array, kinds: dict[str, list[Surveyed]], files: int, workers: int, lossy_clips: bool
) -> Iterator[Estimate]:
    """The estimate of each mode, from the table of all files."""
    photos = sum(each.count for kind in kinds if kind != PLAIN for each in kinds[kind])
    totals[:, ::2] += _RECORD_BYTES * files
    totals[:, 1::2] = _wall_seconds(totals[:, 1::2], files, photos, workers)
    has_heic = (abs(totals[:, 0] - totals[:, 2]) >= 1).any()
    for quality, row in zip((None, *QUALITIES), totals.round().astype(int).tolist(), strict=True):
        lossy = has_heic, lossy_clips, has_heic and lossy_clips
        shown = np.repeat([True, *(bool(quality and applies) for applies in lossy)], 2)
        figures = [
            figure if is_shown else None for figure, is_shown in zip(row, shown, strict=True)
        ]
        yield Estimate(quality, row[0], row[1], *figures[2:])


def _wall_seconds(work: Array, files: int, photos: float, workers: int) -> Array:
    """Turn CPU seconds into the duration of a run on all workers.

    While the last photo is being coded, the other workers are idle.
    """
    last = (1 - 1 / workers) * work / max(photos, 1) + START_SECONDS if photos else 0
    return (work / workers + last + RECORD_SECONDS * files).clip(1)
