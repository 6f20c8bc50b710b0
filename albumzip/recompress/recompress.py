"""The smallest JPEG image that holds a floor. Candidates race on a mosaic first."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from albumzip.photo.jpeg.dct.writer import write_baseline
from albumzip.photo.jpeg.source import read_written
from albumzip.photo.planes import Array
from albumzip.quality.metrics import graded
from albumzip.quality.mosaic import Mosaic
from albumzip.quality.search import Curve, Goal, Trial, allowed, search
from albumzip.quality.ssimulacra2 import Score
from albumzip.recompress import prior, tables
from albumzip.recompress.candidates import Candidate, Name, candidates
from albumzip.recompress.picture import SourceImage
from albumzip.settings import Floor, Tables

_SAMPLE = 0.04
_SLACK = 0.5  # points above a floor of 80 that are not worth another encode
_TRIES = 3
_SETTING_AT_50 = 36  # a search's setting for quality 50; six more doubles the steps
_MOSAIC_LOSS = 0.97  # a mosaic's usual distance from 100, as a share of its photo's
_HEADROOM = 3
_TRELLIS_SLOPE = 0.07
_WORTH_A_RUN = 0.85  # another candidate is finished if it promises this share of the best size
_MOST_INTERPOLATED = 0.93  # sizes can jump between two qualities, so a gap counts only so far


@dataclass(frozen=True)
class Recompressed:
    """A JPEG image that holds a floor, with the name of the candidate that made it."""

    image: bytes  # baseline, without metadata
    name: Name
    score: Score  # on the scale of grades
    encodes: int  # of the whole picture


@dataclass(frozen=True)
class _Contestant:
    """A candidate with the outcome of its trials on the mosaic."""

    candidate: Candidate
    halved: bool  # whether it has less chroma than the picture
    quality: float  # the factor that its sample needs
    relative_size: float  # its sample's size over the smallest


def recompress(
    picture: SourceImage, floor: Floor, tuned: Tables | None, keep_chroma: bool, threads: int = 1
) -> Recompressed | None:
    """The smallest JPEG image that holds the floor, or None if no candidate holds it."""
    goal = Goal.above(floor.grade, _SLACK, _TRIES)
    best, encodes, first_size = None, 0, math.nan
    for entry in _race(picture, list(candidates(picture, tuned, keep_chroma)), floor, goal.aim):
        if best and best.size * _WORTH_A_RUN < entry.relative_size * first_size:
            break
        curve = _finish(entry, picture, floor, goal, threads)
        encodes += len(curve.trials)
        first_size = curve.trials[0].size if entry.relative_size == 1 else first_size
        found = curve.best(goal.low)
        if found and (not best or found.size < best.size):
            best, name = found, entry.candidate.name
    return Recompressed(best.result, name, best.score, encodes) if best else None


def trial_of(
    candidate: Candidate, setting: float, picture: SourceImage, floor: Floor, threads: int = 1
) -> Trial[bytes]:
    """Encode a candidate at a search's setting, and grade the result against `picture`."""
    image = write_baseline(candidate.at(_scale(setting)))
    score = graded(floor, picture.rgb, read_written(image), threads, picture.view)
    return Trial(setting, score, len(image), image)


def _finish(
    entry: _Contestant, picture: SourceImage, floor: Floor, goal: Goal, threads: int
) -> Curve[bytes]:
    """Search for a candidate's setting on the whole picture, starting from its mosaic's."""
    attempt = cache(partial(trial_of, picture=picture, floor=floor, threads=threads))
    start = allowed(_SETTING_AT_50 + 6 * math.log2(tables.scale_of(entry.quality)))
    first = attempt(entry.candidate, start)
    if entry.halved and first.grade < min(first.score.overall, goal.low):
        # One region fails. If that is for want of chroma, finer steps will hardly help.
        finest = attempt(entry.candidate, allowed(0))
        if finest.grade < goal.low + _HEADROOM:
            return Curve([first, finest], 0)
    return searched(attempt, entry.candidate, goal, start)[0]


def searched(
    attempt: Callable[[Candidate, float], Trial[bytes]],
    candidate: Candidate,
    goal: Goal,
    start: float,
    slope: float | None = None,
) -> tuple[Curve[bytes], Candidate]:
    """Search for a candidate's setting, and return the trials and the candidate to go on with.

    If the best trial is well above the goal, a second search fixes the steps and varies only the
    trellis. The returned candidate has those fixed steps if that search won.
    """
    curve = search(partial(attempt, candidate), goal, start, slope)
    best = curve.best(goal.low)
    if best and best.grade > goal.high + _SLACK and candidate.name != "requantized":
        # Steps jump between multiples of a coarse source's steps. The trellis fills the gap.
        fixed = replace(candidate, fixed_scale=_scale(best.setting))
        start = Curve([best], _TRELLIS_SLOPE).setting_for(goal.aim)
        curve.trials.extend(search(partial(attempt, fixed), goal, start, _TRELLIS_SLOPE).trials)
        candidate = candidate if curve.best(goal.low) is best else fixed
    return curve, candidate


def _scale(setting: float) -> float:
    """The scale of the tables that a search's setting stands for."""
    return 2 ** ((setting - _SETTING_AT_50) / 6)


def _race(
    picture: SourceImage, entrants: list[Candidate], floor: Floor, aim: float
) -> list[_Contestant]:
    """Try each candidate on a mosaic, and sort them by their size at the grade `aim`."""
    spectrum, rgb, samples = picture.spectrum, picture.rgb, entrants
    mosaic = Mosaic.plan(spectrum.width, spectrum.height, _SAMPLE)
    if mosaic and 3 not in spectrum.largest:
        aim = 100 - (100 - aim) * _MOSAIC_LOSS
        samples = [candidate.sampled(mosaic.of_spectrum) for candidate in entrants]
        rgb = mosaic.of_pixels(rgb)
        if picture.native:  # a decoder blends chroma across the borders of the tiles
            rgb = read_written(write_baseline(mosaic.of_spectrum(spectrum)))
    results = []
    for candidate, sample in zip(entrants, samples, strict=True):
        size, quality = _probe(sample, rgb, picture, floor, aim)
        halved = candidate.source.factors != spectrum.factors
        results.append(_Contestant(candidate, halved, quality, size))
    results.sort(key=lambda entry: entry.relative_size)
    least = results[0].relative_size
    return [
        replace(
            entry, relative_size=entry.relative_size / least if entry.relative_size > least else 1
        )
        for entry in results
    ]


def _probe(
    sample: Candidate, rgb: Array, picture: SourceImage, floor: Floor, aim: float
) -> tuple[float, float]:
    """The size and the quality factor at which a candidate's sample reaches the grade `aim`."""
    sizes: dict[float, int] = {}

    def score_at(quality: int) -> float:
        image = write_baseline(sample.at(tables.scale_of(quality)))
        grade = graded(floor, rgb, read_written(image), view=picture.view).overall
        sizes[grade] = len(image)
        return grade / 100

    quality = prior.find_quality(score_at, picture.quality, aim / 100)
    grades = sorted(sizes)
    between = float(np.interp(aim, grades, [sizes[grade] for grade in grades]))
    passing = min((sizes[grade] for grade in grades if grade >= aim), default=math.inf)
    return max(between, _MOST_INTERPOLATED * passing), quality
