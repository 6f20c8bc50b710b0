"""Finding the coarsest setting of an encoder that holds a quality floor."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from albumzip.quality.ssimulacra2 import Score

REGION_MARGIN = 10.0  # how far under the floor the worst region may lie; see docs/quality.md

T = TypeVar("T")

_LONGEST_STEP = 8.0
_RESOLUTION = 0.1
_USUAL_SLOPE = 0.08
_NEAR = 1.5  # points of grade; from a trial this near the aim, the next one lands on it
_FINEST, _COARSEST = 2.0, 51.0


def grade_of(score: Score) -> float:
    """The highest floor that a picture holds, both as a whole and in its worst region."""
    return min(score.overall, score.worst_region + REGION_MARGIN)


@dataclass(frozen=True)
class Trial(Generic[T]):
    """The outcome of one encode. Its setting is on HEVC's QP scale: six more is twice as coarse."""

    setting: float
    score: Score
    size: int
    result: T

    @property
    def grade(self) -> float:
        return grade_of(self.score)


@dataclass(frozen=True)
class Goal:
    """The range of grades, from `low` to `high`, at which a search aims and stops."""

    low: float
    high: float
    tries: int  # after this many, any trial that holds `low` will do
    spare: float = 0  # a grade this far above `high` is still not worth another try

    @classmethod
    def above(cls, floor: float, slack: float, tries: int, spare: float = 0) -> "Goal":
        """The goal that reaches from a floor to `slack` points above it.

        Above a floor of 80, `slack` and `spare` shrink with the room that is left under 100.
        """
        room = min((100 - floor) / 20, 1)
        return cls(floor, floor + slack * room, tries, spare * room)

    @property
    def aim(self) -> float:
        return (self.low + self.high) / 2


def search(
    attempt: Callable[[float], Trial[T]], goal: Goal, start: float, slope: float | None = None
) -> "Curve[T]":
    """Try settings from `start` on, until the goal is met or shown to be out of reach.

    The result has all the trials; its `best` picks the one to keep. `slope` is a first guess at
    `Curve.slope`.
    """
    curve: Curve[T] = Curve([], slope or _USUAL_SLOPE)
    setting = start
    for count in range(1, goal.tries + 6):
        setting = allowed(setting)
        if any(abs(setting - trial.setting) < _RESOLUTION / 2 for trial in curve.trials):
            break
        curve.trials.append(attempt(setting))
        best = curve.best(goal.low)
        if best and (best.grade <= goal.high + goal.spare or count >= goal.tries):
            break
        # Each miss beyond the allowance aims higher, so that the search ends.
        is_near = abs(curve.nearest(goal.aim).grade - goal.aim) < _NEAR
        aim = (goal.low + goal.aim) / 2 if is_near and count < goal.tries else goal.aim
        setting = curve.setting_for(aim + 0.4 * max(count - goal.tries, 0) ** 2)
        if not best:
            setting = min(setting, min(t.setting for t in curve.trials) - 2 * _RESOLUTION)
    return curve


def probe(attempt: Callable[[float], Trial[T]], grade: float, start: float) -> "Curve[T]":
    """Run up to four trials, until the setting for `grade` can be read off their curve."""
    curve = Curve([attempt(allowed(start))], _USUAL_SLOPE)
    for _ in range(3):
        near, setting = curve.nearest(grade), allowed(curve.setting_for(grade))
        if abs(setting - near.setting) < 1.2:
            break
        curve.trials.append(attempt(setting))
    return curve


@dataclass(frozen=True)
class Curve(Generic[T]):
    """The trials of one picture, from which grades and settings are interpolated.

    The logarithm of 100 - grade is close to linear in the setting.
    """

    trials: list[Trial[T]]
    assumed_slope: float

    def best(self, floor: float) -> Trial[T] | None:
        """The smallest trial that holds the floor, or None."""
        passing = [trial for trial in self.trials if trial.grade >= floor]
        return min(passing, key=lambda trial: trial.size, default=None)

    def nearest(self, grade: float) -> Trial[T]:
        return min(self.trials, key=lambda trial: abs(trial.grade - grade))

    def slope(self, grade: float) -> float:
        """How much log(100 - grade) rises per unit of setting, near this grade.

        It is measured between the two nearest trials that are far enough apart, or else assumed.
        """
        near = self.nearest(grade)
        others = [trial for trial in self.trials if abs(trial.setting - near.setting) >= 0.7]
        if not others:
            return self.assumed_slope
        other = min(others, key=lambda trial: abs(trial.grade - grade))
        slope = (_loss(other.grade) - _loss(near.grade)) / (other.setting - near.setting)
        return min(max(slope, 0.03), 0.2)

    def setting_for(self, grade: float) -> float:
        """The setting that is expected to give this grade, at most a bounded step from a trial."""
        near = self.nearest(grade)
        step = (_loss(grade) - _loss(near.grade)) / self.slope(grade)
        return near.setting + min(max(step, -_LONGEST_STEP), _LONGEST_STEP)

    def grade_at(self, setting: float) -> float:
        """The grade that this setting is expected to give."""
        near = min(self.trials, key=lambda trial: abs(trial.setting - setting))
        return 100 - math.exp(_loss(near.grade) + self.slope(near.grade) * (setting - near.setting))


def size_at(size: int, grade: float, wanted: float) -> float:
    """Estimate a picture's bytes at the grade `wanted`, from its `size` at a nearby `grade`."""
    return size * math.exp(1.3 * (_loss(grade) - _loss(wanted)))


def allowed(setting: float) -> float:
    """A setting clamped to the encoders' range, and rounded to a tenth."""
    return round(min(max(setting, _FINEST), _COARSEST), 1)


def _loss(grade: float) -> float:
    return math.log(max(100 - grade, 0.1))
