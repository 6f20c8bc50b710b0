"""Finding how a photo should be coded to just hold its floor, from probes on a mosaic.

A mosaic is a small image made of typical tiles of the photo, and a probe is a trial encode of it. A
grade is the highest floor that a coding holds, both overall and in its worst region.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from albumzip.codec.hevc.decoder import decode
from albumzip.codec.hevc.encoder import Encoder, X265Options
from albumzip.codec.original import Original
from albumzip.photo.planes import Planes
from albumzip.quality.mosaic import Mosaic
from albumzip.quality.search import Curve, Goal, Trial, allowed, grade_of, probe, search, size_at
from albumzip.settings import Effort, Settings, Strategy

T = TypeVar("T")
Probes = Curve[Planes | None]  # each with the mosaic as it was decoded


@dataclass(frozen=True)
class _Budget:
    """How much searching one level of effort allows."""

    sample: float = 0.07  # the share of a photo that a probe covers
    slack: float = 0.8  # twice the points above the floor that the first encode aims at
    spare: float = 0.5  # points beyond the slack that are not worth another encode
    tries: int = 2
    tries_fine: bool = True  # whether a probe tries the slow 8x8 blocks
    pilot: bool = False  # whether a quick encode of the whole photo corrects the probes
    promising: float = 0.97  # a P picture is coded if its probe is under this share of the I probe
    sure: float = 0.93  # under this share, the I picture is not coded at all
    # Up to this floor, aligned pictures get rate-distortion optimized quantization. It saves
    # about 4% and nearly doubles their time, which a low floor, with few coefficients, can afford.
    thorough_up_to: float = 75


_BUDGETS = {
    Effort.FAST: _Budget(
        sample=0.04,
        slack=1.6,
        spare=0,
        tries=1,
        tries_fine=False,
        promising=0.85,
        sure=0.85,
        thorough_up_to=0,
    ),
    Effort.DEFAULT: _Budget(),
    Effort.BEST: _Budget(
        sample=0.2,
        slack=0.25,
        spare=0,
        tries=5,
        pilot=True,
        promising=1.02,
        sure=0,
        thorough_up_to=100,
    ),
}


@dataclass(frozen=True)
class _Shortcut:
    """A quicker encoder without 8x8 blocks, and when those are worth their time after all."""

    changes: X265Options
    fine_gain: float  # the share of bytes that 8x8 blocks must save
    fine_lead: float  # with them, the quantizer is this much higher for the same score


_COARSE = _Shortcut({"min-cu-size": 16, "tu-intra-depth": 3}, 0.025, 0.45)
_COARSER = _Shortcut({"min-cu-size": 16}, 0.045, 0.9)  # small transforms gain little on noise
_QUICK = {"min-cu-size": 16, "rd": 2, "psy-rd": 0, "subme": 1}
_THOROUGH = {"rdoq-level": 2, "psy-rdoq": 1, "aq-mode": 1}
_MOSAIC_LOSS = 0.945  # a mosaic's usual distance from 100, as a share of its photo's
_P_MOSAIC_LOSS = 0.985  # a further such share for a P picture
_REGION_SPREAD = 1.7  # a region of a mosaic mixes tiles, so its photo's worst is this much worse
_P_LEAD = 2.7  # a P picture needs a quantizer about this much lower for the same score
_ALIGNED_P_LEAD = 1.0  # _P_LEAD for the settings of an aligned picture


@dataclass(frozen=True)
class EncoderSetup:
    """The chroma format, encoder and first quantizer for a photo, and the probes behind them.

    A photo that is too small for a mosaic has no probes.
    """

    chroma: str
    encoder: Encoder
    quantizer: float
    probes: Probes | None = None

    def light(self, quantizer: float) -> "EncoderSetup":
        """This setup at another quantizer and without its probes' pixels, to pass between tasks."""
        probes = self.probes
        if probes:
            probes = replace(probes, trials=[replace(t, result=None) for t in probes.trials])
        return replace(self, quantizer=quantizer, probes=probes)


class ProbingCoder:
    """Chooses a photo's encoder setup from probes, and searches for its quantizer.

    `margin` raises the floor by that many points.
    """

    def __init__(self, original: Original, settings: Settings, margin: float = 0) -> None:
        """Choose the goal, the mosaic and the encoders for this effort. Nothing is encoded yet.

        `margin` raises the floor by that many points. For a photo too small for a mosaic, `mosaic`
        is None and `sample` is the whole photo.
        """
        self.original, self.floor = original, min(settings.quality + margin, 100)
        self.budget = budget = _BUDGETS[settings.effort]
        self.goal = Goal.above(self.floor, budget.slack, budget.tries, budget.spare)
        self.mosaic_aim = 100 - (100 - self.goal.aim) * _MOSAIC_LOSS
        self.mosaic = Mosaic.typical(
            original.planes.y[: original.form.height, : original.form.width], budget.sample
        )
        self.sample = original.sample(self.mosaic) if self.mosaic else original
        is_large = original.planes.y.size >= settings.full_size_from
        is_noisy = is_large and original.has_sensor_noise
        self._fine = self._first = Encoder(threads=original.threads, is_noisy=is_noisy)
        self._shortcut = _COARSER if is_noisy else _COARSE
        # The pictures of a plain tree share one SPS, so nothing but their size may choose it.
        is_plain = settings.strategy in (Strategy.TREE, Strategy.CHRONOLOGICAL)
        is_fast = settings.effort == Effort.FAST
        if is_fast and is_large:
            self._fine = self._first = replace(self._fine, changes=_QUICK)
        elif (
            self.mosaic
            and not is_plain
            and settings.effort != Effort.BEST
            and (is_large or is_fast)
        ):
            self._first = replace(self._fine, changes=self._shortcut.changes)

    def setups(self) -> Iterator[EncoderSetup]:
        """Yield the setups to try in turn for an I picture. 4:2:0 is usually the smallest.

        There is one for the photo's own chroma format, and one for 4:2:0 if that loses little
        enough. The likely smallest comes first. Probes are encoded as the iterator advances.
        """
        native, aim = self.original.form.chroma, self.goal.aim
        options = [native]
        if native != "420":
            ceiling = self.sample.score(self.sample.planes.with_chroma("420")).overall
            if 100 - ceiling < 0.55 * (100 - self.floor):
                yield self.setup("420")
            elif ceiling >= aim and self.mosaic:
                options.append("420")
        probed = [(chroma, self._first_probes(chroma)) for chroma in options]
        for chroma, probes in sorted(
            probed, key=lambda pair: size_of(pair[1], aim) if pair[1] else 0
        ):
            yield self._refined(chroma, probes)

    def setup(self, chroma: str) -> EncoderSetup:
        """Probe the mosaic, and return the setup for an I picture in this chroma format.

        A photo without a mosaic gets a guessed quantizer.
        """
        return self._refined(chroma, self._first_probes(chroma))

    def predicted_setup(
        self, rival: EncoderSetup, grade: float, reference: Planes, is_aligned: bool
    ) -> tuple[EncoderSetup, float]:
        """The setup for a P picture from `reference`, and its likely share of the I picture's size.

        `rival` and `grade` are the I picture's setup and grade. Without probes, the share is 0.
        `reference` is ready to predict from, and `is_aligned` says whether an alignment made it.
        This runs probes, but the setup keeps the rival's.
        """
        encoder = self.predicting_encoder(is_aligned)
        start = rival.quantizer - (_ALIGNED_P_LEAD if is_aligned else _P_LEAD)
        if not self.mosaic or not rival.probes:
            return EncoderSetup(rival.chroma, encoder, start), 0
        # The mosaic's score is off from the photo's by as much as it was for the I picture.
        wanted = rival.probes.grade_at(rival.quantizer) + self.goal.aim - grade
        quantizer_aim = 100 - (100 - wanted) * _P_MOSAIC_LOSS
        attempt = self._prober(rival.chroma, encoder, self.mosaic.of_planes(reference))
        probes = probe(attempt, wanted, start)
        setup = EncoderSetup(rival.chroma, encoder, probes.setting_for(quantizer_aim), rival.probes)
        return setup, size_of(probes, wanted) / size_of(rival.probes, wanted)

    def predicting_encoder(self, is_aligned: bool) -> Encoder:
        """The encoder for a P picture.

        An aligned picture need not share its parent's SPS, so it can have better settings.
        """
        if not is_aligned:
            return self._fine
        if self.floor <= self.budget.thorough_up_to:
            return replace(self._fine, changes={**self._fine.changes, **_THOROUGH}, octaves=1)
        return replace(self._fine, octaves=0.7)

    def search(self, attempt: Callable[[float], Trial[T]], setup: EncoderSetup) -> Trial[T] | None:
        """Call `attempt` with quantizers, and return the smallest trial that holds the floor.

        The result is None if no trial holds it.
        """
        slope = setup.probes.slope(self.goal.aim) if setup.probes else None
        return search(attempt, self.goal, setup.quantizer, slope).best(self.floor)

    def _first_probes(self, chroma: str) -> Probes | None:
        """Probe the mosaic with the first-choice encoder. A photo without a mosaic gives None."""
        aim = self.mosaic_aim
        return (
            probe(self._prober(chroma, self._first), aim, usual_quantizer(aim))
            if self.mosaic
            else None
        )

    def _refined(self, chroma: str, probes: Probes | None) -> EncoderSetup:
        """The setup that the probes suggest, with 8x8 blocks if one more probe shows they pay.

        At the best effort, a quick encode of the whole photo corrects the quantizer. Without
        probes, the quantizer is a guess.
        """
        aim, encoder = self.mosaic_aim, self._first
        if probes is None:
            return EncoderSetup(chroma, encoder, usual_quantizer(self.goal.aim))
        if encoder != self._fine and self.budget.tries_fine:
            near, shortcut = probes.nearest(aim), self._shortcut
            fine = self._prober(chroma, self._fine)(allowed(near.setting + shortcut.fine_lead))
            if size_at(fine.size, fine.grade, near.grade) < (1 - shortcut.fine_gain) * near.size:
                encoder, probes = self._fine, Curve([fine], probes.slope(aim))
        if self.budget.pilot:
            aim = self._piloted_aim(chroma, probes.setting_for(aim))
        return EncoderSetup(chroma, encoder, probes.setting_for(aim), probes)

    def _piloted_aim(self, chroma: str, quantizer: float) -> float:
        """The grade that the mosaic must reach for the whole photo to reach its aim.

        A mosaic scores higher than its photo. Coding both quickly measures by how much.
        """

        def loss(original: Original) -> float:
            """How far under 100 a quick coding of this original scores."""
            quick = replace(self._fine, changes=_QUICK)
            picture = quick.encode(original.planes.with_chroma(chroma), quantizer)
            return max(100 - grade_of(original.score(decode(picture))), 0.1)

        return 100 - (100 - self.goal.aim) * loss(self.sample) / loss(self.original)

    def _prober(
        self, chroma: str, encoder: Encoder, reference: Planes | None = None
    ) -> Callable[[float], Trial[Planes | None]]:
        """A function that encodes, decodes and scores the mosaic at a given quantizer.

        With `reference`, the same mosaic of an aligned parent, it codes a P picture. The worst
        region's score is lowered to what the whole photo's is likely to be.
        """
        planes = self.sample.planes.with_chroma(chroma)

        def attempt(quantizer: float) -> Trial[Planes | None]:
            """Code and score the sample at one quantizer."""
            picture = encoder.encode(planes, quantizer, reference)
            decoded = decode(picture, reference)
            score = self.sample.score(decoded)
            worst = score.overall - _REGION_SPREAD * (score.overall - score.worst_region)
            return Trial(quantizer, replace(score, worst_region=worst), len(picture.slice), decoded)

        return attempt


def size_of(probes: Probes, grade: float) -> float:
    """The mosaic's size in bytes at this grade, estimated from the nearest probe."""
    near = probes.nearest(grade)
    return size_at(near.size, near.grade, grade)


def usual_quantizer(grade: float) -> float:
    """The quantizer that gives a typical photo this grade."""
    return min(27.2 + 12 * math.log(max(100 - grade, 0.1) / 19), 45)
