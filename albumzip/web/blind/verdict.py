"""What a test's answers show, and which quality to try next."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Kind = Literal["choice", "scale"]
Finding = Literal["visible", "invisible", "too few"]

_FEWEST = 10
_GUESSING = 0.5
_NOTICEABLE = 0.75  # the hit rate that is usually called a just noticeable difference
_IMPERCEPTIBLE = 4.5  # halfway from "perceptible, but not annoying" to "imperceptible"
_ROUNDING = 12**-0.5  # the spread that whole grades hide, even when all are equal
_STEP, _LOWEST, _HIGHEST = 5, 5, 99


@dataclass(frozen=True)
class BlindResult:
    """The statistics of a blind test, its finding, and in `proposal` the quality to try next."""

    trials: int
    mean: float | None  # the hit rate, or the mean opinion score
    low: float  # of the 95% confidence interval
    high: float
    finding: Finding
    proposal: float


def judge(kind: Kind, quality: float, results: Sequence[int]) -> BlindResult:
    """Decide whether a test shows a visible difference, and propose the next quality.

    Results are 1 for a hit and 0 for a miss, or grades from 1 to 5.
    """
    finding: Finding = "too few"
    if kind == "choice":
        low, high = _clopper_pearson(sum(results), len(results))
        # Picking the original every time shows a difference too.
        visible, invisible = (
            not low <= _GUESSING <= high,
            low > 1 - _NOTICEABLE and high < _NOTICEABLE,
        )
    else:
        low, high = _student(results)
        visible, invisible = high < _IMPERCEPTIBLE, low >= _IMPERCEPTIBLE
    proposal = quality
    if len(results) >= _FEWEST and visible:
        finding, proposal = "visible", max(min(quality + _STEP, _HIGHEST), quality)
    elif len(results) >= _FEWEST and invisible:
        finding, proposal = "invisible", min(max(quality - _STEP, _LOWEST), quality)
    mean = statistics.fmean(results) if results else None
    return BlindResult(len(results), mean, low, high, finding, proposal)


def _clopper_pearson(hits: int, trials: int) -> tuple[float, float]:
    """The exact 95% confidence interval of a hit rate."""
    from scipy.special import betaincinv

    low = betaincinv(hits, trials - hits + 1, 0.025) if hits else 0
    high = betaincinv(hits + 1, trials - hits, 0.975) if hits < trials else 1
    return float(low), float(high)


def _student(grades: Sequence[int]) -> tuple[float, float]:
    """The 95% confidence interval of the mean grade, by Student's t distribution."""
    from scipy.special import stdtrit

    if len(grades) < 2:
        return 1, 5
    mean, spread = statistics.fmean(grades), max(statistics.stdev(grades), _ROUNDING)
    error = spread / len(grades) ** 0.5
    margin = float(stdtrit(len(grades) - 1, 0.975)) * error
    return max(mean - margin, 1), min(mean + margin, 5)
