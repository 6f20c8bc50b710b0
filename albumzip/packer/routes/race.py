"""Whether a photo is smaller as a recompressed JPEG than in HEVC, and looks no worse.

At equal scores a JPEG tends to show more blocks, so it must match HEVC by a second
measure too. Both are judged on one mosaic, or whole where HEVC gains little.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.lossy import Evidence, PhotoCoder
from albumzip.codec.original import JpegOriginal
from albumzip.errors import UnsuitableError
from albumzip.packer.routes import jpeg
from albumzip.packer.routes.job import Job, Outcome
from albumzip.photo.jpeg.dct.writer import require_baseline
from albumzip.photo.jpeg.source import read_written
from albumzip.quality.masked import masked_error
from albumzip.quality.metrics import lower
from albumzip.quality.search import Goal, Trial, search
from albumzip.quality.ssimulacra2 import Score
from albumzip.recompress.candidates import Candidate, candidates
from albumzip.recompress.picture import SourceImage
from albumzip.recompress.recompress import Recompressed, searched, trial_of
from albumzip.recompress.tables import estimate_quality
from albumzip.settings import Effort, Metric, Strategy

# HEVC's share of the original image. Under the first it has always won. Over the second the
# original is coarse, sizes jump with the steps, and a mosaic misleads.
_WORTH_RACING, _IN_DOUBT = 0.2, 0.5
_LEARNED_SHARES = 0.68, 0.88  # of a baseline JPEG, at best and at worst
_COARSE_SOURCE = 88  # a quality under which multiples of its own steps can be best
_START, _SLOPE = 26.0, 0.11


def as_jpeg(job: Job, coder: PhotoCoder, size: float, share: float) -> Outcome | None:
    """The photo as a recompressed JPEG if that beats HEVC, or else None.

    `size` is the I picture's expected size, and `share` how much of that a parent would leave.
    There is no race at fast effort, under another strategy or metric than the default, for a
    progressive JPEG, or where HEVC is far ahead. Raises TooLittleGainError if HEVC, measured on the
    whole photo, saves too little.
    """
    settings, cost = job.settings, size / job.file.image_size
    if (
        settings.strategy != Strategy.ALIGNED
        or settings.effort == Effort.FAST
        or settings.floor.metric != Metric.SSIMULACRA2
        or job.file.form.progressive  # the race measures baseline JPEGs
        or cost < _WORTH_RACING
    ):
        return None
    rival = coder.on_whole() if cost > _IN_DOUBT else coder.on_mosaic()
    if not rival.mosaic:
        job.require_gain(rival.size_at_aim, counts_metadata=False)
    with suppress(UnsuitableError):
        require_baseline(coder.original.spectrum)
        whole = _source_image(coder.original)
        if winner := _winner(whole, rival, share * rival.size_at_aim, job):
            return _finished(whole, *winner, job)
    return None


def _winner(
    whole: SourceImage, rival: Evidence, limit: float, job: Job
) -> tuple[Candidate, float] | None:
    """The best JPEG candidate and its setting, if it would be stored in under `limit` bytes.

    It must look as good as HEVC's `rival`, on the same mosaic or whole photo. The learned coder
    does about 4% better on a photo than on its mosaic.
    """
    part, aim, mosaic = _source_image(rival.original), rival.aim, rival.mosaic
    error = masked_error(part.rgb, read_written(rival.image))
    allowed = max(error * (100 - aim) / max(100 - rival.grade, 0.1), 1e-9)

    def attempt(candidate: Candidate, setting: float) -> Trial[bytes]:
        """Try a setting, and grade it by the worse of its score and its masked error."""
        trial = trial_of(candidate, setting, part, job.settings.floor, job.threads)
        grade = 100 - (100 - aim) * masked_error(part.rgb, read_written(trial.result)) / allowed
        return replace(trial, score=lower(trial.score, Score(grade, grade)))

    entries, goal = [], Goal.above(aim - 0.3, 0.6, tries=4)
    for candidate in candidates(whole, job.settings.tables, keep_chroma=True):
        if candidate.name != "requantized" or whole.quality < _COARSE_SOURCE:
            tried = candidate.sampled(mosaic.of_spectrum) if mosaic else candidate
            curve, tried = searched(attempt, tried, goal, _START, _SLOPE)
            if best := curve.best(goal.low):
                entries.append((best, replace(candidate, fixed_scale=tried.fixed_scale)))
    if not entries:
        return None
    best, candidate = min(entries, key=lambda entry: entry[0].size)
    least, most = (best.size * share for share in _LEARNED_SHARES)
    wins = most < limit or (least < limit and LearnedCoder(best.result).expected_size() < limit)
    return (candidate, best.setting) if wins else None


def _finished(whole: SourceImage, candidate: Candidate, setting: float, job: Job) -> Outcome | None:
    """Code the whole photo with the winning candidate. None means that it missed the floor.

    The first try that holds the floor counts, so the setting can only get finer. The search starts
    at `setting`. Raises UnsuitableError if the result saves too little.
    """
    floor = job.settings.floor
    attempt = partial(trial_of, candidate, picture=whole, floor=floor, threads=job.threads)
    curve = search(attempt, Goal.above(floor.grade, 0.5, tries=1), setting, _SLOPE)
    if not (best := curve.best(floor.grade)):
        return None
    return jpeg.outcome_of(
        job, Recompressed(best.result, candidate.name, best.score, len(curve.trials))
    )


def _source_image(original: JpegOriginal) -> SourceImage:
    """A decoded original in the form that the JPEG recompressor takes."""
    spectrum = original.spectrum
    quality, size = estimate_quality(spectrum.steps), round(original.coded_bytes)
    return SourceImage(spectrum, original.rgb, quality, size, view=original.view)
