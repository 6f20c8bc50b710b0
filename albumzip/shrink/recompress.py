"""JPEG to JPEG: the lowest libjpeg quality that holds a floor."""

from albumzip.errors import UnsuitableError
from albumzip.photo import render, source
from albumzip.photo.source import Form
from albumzip.quality.search import grade_of
from albumzip.quality.ssimulacra2 import Score, score

_START = 85  # holds a floor of 80 on a typical photo


def recompress(data: bytes, form: Form, floor: float) -> tuple[bytes, Score]:
    """An image without metadata, and its score."""
    rgb = source.read_rgb(data)
    best = None
    failing, holding, quality, step = 0, 101, _START, 2
    while holding - failing > 1:
        image = render.encode_rgb(rgb, form, quality)
        result = score(rgb, source.read_rgb(image))
        if grade_of(result) >= floor:
            best, holding = (image, result), quality
        else:
            failing = quality
        # Gallop away from the start until the answer is enclosed, then halve.
        middle = (failing + holding) // 2
        quality = max(middle, quality - step) if quality == holding else min(middle, quality + step)
        step *= 2
    if best is None:
        raise UnsuitableError(f"JPEG cannot hold quality {floor:g}")
    return best
