"""Grades: the scores of every metric, mapped to SSIMULACRA 2's scale so that one search serves."""

from albumzip.photo.colour import View, clipped_share
from albumzip.photo.planes import Array
from albumzip.quality.blocks import block_score
from albumzip.quality.ssim import ssim
from albumzip.quality.ssimulacra2 import Score, score
from albumzip.settings import Floor, Metric

# With these powers, the distance from 1 grows with the quantizer as SSIMULACRA 2's from 100 does.
_OTHERS = {Metric.SSIM: (ssim, 0.6), Metric.BLOCK: (block_score, 1.0)}
_MUCH_CLIPPED = 0.05


def graded(
    floor: Floor, original: Array, distorted: Array, threads: int = 1, view: View | None = None
) -> Score:
    """Score a picture by the floor's metric, on a scale where `floor.grade` just holds the floor.

    Both pictures are converted to sRGB by `view` first. A wide-gamut screen shows colours that this
    clips, so if they are many, the unconverted pixels are scored too and the lower counts.
    """
    if not view:
        return _graded(floor, original, distorted, threads)
    shown = view(original)
    seen = _graded(floor, shown, view(distorted), threads)
    if clipped_share(original, shown) < _MUCH_CLIPPED:
        return seen
    return lower(seen, _graded(floor, original, distorted, threads))


def lower(a: Score, b: Score) -> Score:
    """The lower of two scores, taken separately for the whole picture and for the worst region."""
    return Score(min(a.overall, b.overall), min(a.worst_region, b.worst_region))


def _graded(floor: Floor, original: Array, distorted: Array, threads: int) -> Score:
    """The grade of two pictures as they are, without any conversion of colours."""
    if floor.metric == Metric.SSIMULACRA2:
        return score(original, distorted, threads)
    measure, power = _OTHERS[floor.metric]
    loss = max(1 - measure(original, distorted), 0) / (1 - floor.threshold)
    grade = 100 - (100 - floor.grade) * loss**power
    return Score(grade, grade)


def in_own_units(floor: Floor, result: Score) -> float:
    """Convert an overall grade back to the units of the floor's metric, rounded for reports."""
    if floor.metric == Metric.SSIMULACRA2:
        return round(result.overall, 2)
    loss = ((100 - result.overall) / (100 - floor.grade)) ** (1 / _OTHERS[floor.metric][1])
    return round(1 - loss * (1 - floor.threshold), 5)
