"""Scoring a coded clip: some frames by the floor's metric, and all by a cheap measure.

The cheap measure is the SSIM of luma at a quarter of the size. Within one clip it follows the real
score closely, so it finds the worst frames, and tells how the unscored frames differ from the
scored ones.
"""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from albumzip.codec.clip.frames import Frame
from albumzip.codec.clip.viewing import Viewer
from albumzip.photo.planes import Array
from albumzip.quality.ssim import ssim
from albumzip.quality.ssimulacra2 import Score

_SPREAD = 12  # frames that are scored through the clip
_SUSPECTS = 3  # frames that are scored because the cheap measure finds them worst
_GOLDEN = 0.6180339887
_SCORERS_DIFFER = 0.7  # points, by implementation and by the conversion to RGB
_OTHER_FRAMES = 0.35  # standard deviations by which the mean of eight other frames may differ
_WORST_MARGIN = 1.5  # points, for both of these and for a worst frame that was missed


@dataclass(frozen=True)
class ClipScore:
    """The mean, lowest and standard deviation of the scores of a clip's frames."""

    mean: float
    worst: float
    deviation: float

    @property
    def assured(self) -> Score:
        """The mean and the worst score that another scorer, with other frames, should reach."""
        margin = _SCORERS_DIFFER + _OTHER_FRAMES * self.deviation
        return Score(self.mean - margin, self.worst - _WORST_MARGIN)


def score_clip(viewer: Viewer, pairs: Iterable[tuple[Frame, Frame]], count: int) -> ClipScore:
    """Score `count` pairs of an original frame and its coding, holding only a few at a time."""
    spread, losses, scores = _spread(count), [], {}
    suspects: list[tuple[float, int, Frame, Frame]] = []
    for number, (original, coded) in enumerate(pairs):
        a, b = (_reduced(frame[0], viewer.signal.depth) for frame in (original, coded))
        losses.append(np.log(max(1 - ssim(a, b), 1e-6)))
        if number in spread:
            scores[number] = viewer.grade(original, coded)
        else:
            heapq.heappush(suspects, (losses[-1], number, original, coded))
            if len(suspects) > _SUSPECTS:
                heapq.heappop(suspects)
    sampled = float(np.mean(list(scores.values())))
    scores.update({number: viewer.grade(a, b) for _, number, a, b in suspects})
    every = _filled_in(scores, np.array(losses))
    return ClipScore(min(sampled, float(every.mean())), min(scores.values()), float(every.std()))


def _spread(count: int) -> set[int]:
    """A frame from each of several equal parts of a clip, out of step with any coding pattern."""
    parts = min(count, _SPREAD)
    return {int((part + (0.5 + part * _GOLDEN) % 1) * count / parts) for part in range(parts)}


def _reduced(luma: Array, depth: int) -> Array:
    """A plane of luma on the scale of 8 bits, at a quarter of its size if it is large enough."""
    plane = luma.astype(np.float32) if min(luma.shape) < 256 else luma
    for _ in range(2 * (plane is luma)):  # halving has a fast path
        plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return np.asarray(plane / np.float32(1 << depth - 8))


def _filled_in(scores: dict[int, float], losses: Array) -> Array:
    """The score of every frame: as measured, or else on a line fitted to the cheap measure."""
    numbers, known = list(scores), np.array(list(scores.values()))
    across = losses - losses[numbers].mean()
    slope = across[numbers] @ known / max(across[numbers] @ across[numbers], 1e-6)
    every = np.clip(known.mean() + slope * across, known.min(), known.max())
    every[numbers] = known
    return np.asarray(every)
