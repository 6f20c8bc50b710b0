"""Coding an image in one go, where there is no batch to plan and to tune with."""

import numpy as np

from albumzip.codec.learned import training
from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.stored import Blob, Pixels
from albumzip.photo.planes import Array, scaling

TUNE_ALONE_FROM = 600_000  # bytes of an image that has no others of its camera beside it


def code_alone(
    coder: LearnedCoder,
    size: int,
    threads: int = 1,
    parent: Pixels | None = None,
    guess: Array | None = None,
) -> Blob:
    """Study and code one image of `size` bytes, outside any batch.

    The weights are tuned to the image if it is large enough to pay for storing the changes.
    `parent` is used only if that pays, and needs `guess`, a rough homography from the image to it.
    The blob is decoded and compared, and a failure raises UnsuitableError.
    """
    fit, changes = coder.study(parent, guess), b""
    if size >= TUNE_ALONE_FROM:
        changes = training.tuned([coder.training_samples(fit, parent, 150_000)], size)
    return coder.code(fit, parent, changes, threads)


def code_preview(data: bytes, photo: Pixels | None) -> Blob:
    """Code an embedded JPEG preview, from its photo's pixels if that pays.

    The preview is assumed to show the whole photo, between bars if their shapes differ. Raises
    UnsuitableError if the learned coder cannot code it exactly.
    """
    coder, guess = LearnedCoder(data), None
    if photo:
        own = np.array([coder.spectrum.width, coder.spectrum.height])
        factor = float((photo.size / own).max())
        guess = scaling(factor, factor)
        guess[:2, 2] -= (factor * own - photo.size) / 2
    return code_alone(coder, len(data), 1, photo, guess)
