"""Finding the quality factor that gives a score: predict, step, then interpolate.

After Ding et al., *A Customized Framework to Recompress Massive Internet Images*, 4.1 and 4.4.
Scores run up to 1, which the source's own quality factor is taken to have.
"""

from collections.abc import Callable

_PROBE = 50
_STEP = 3
_LOWEST, _HIGHEST = 1, 100


def predict_quality(source: int, probe: int, probe_score: float, threshold: float) -> float:
    """The quality factor that is expected to score `threshold`, from one probe (equation 4).

    `source` and `probe` are quality factors. Quality falls off from the source's like a Gaussian of
    the score.
    """
    distance = (1 - threshold) / max(1 - probe_score, 1e-6)
    return float(source * (probe / source) ** (distance**2))


def find_quality(
    score_at: Callable[[int], float], source: int, threshold: float, growth: int = 2
) -> float:
    """The quality factor at which the score crosses the threshold, or the end of the scale.

    Each step is `growth` times the last. The paper's stay at 3, which makes a bad start costly.
    """
    probe = min(_PROBE, max(source * 2 // 3, _LOWEST))
    scores = {probe: score_at(probe)}

    def holds(quality: int) -> bool:
        if quality not in scores:
            scores[quality] = score_at(quality)
        return scores[quality] >= threshold

    quality = max(round(predict_quality(source, probe, scores[probe], threshold)), _LOWEST)
    step = -_STEP if holds(quality) else _STEP
    while (following := min(max(quality + step, _LOWEST), _HIGHEST)) != quality:
        if holds(following) != holds(quality):
            share = (threshold - scores[quality]) / (scores[following] - scores[quality])
            return quality + share * (following - quality)
        quality, step = following, step * growth
    return quality
