"""The route that keeps a JPEG's bytes through the learned coder, from a parent if one pays."""

from contextlib import suppress

import cv2
import numpy as np
from msgspec.structs import replace

from albumzip.archive.contents import Loaded, StreamImage, with_references
from albumzip.archive.decoder import Decoder
from albumzip.codec.learned import pixels
from albumzip.codec.learned.coder import Fit, LearnedCoder
from albumzip.codec.learned.single import code_alone
from albumzip.codec.learned.training import TrainingSample
from albumzip.codec.stored import Pixels, Stream
from albumzip.errors import AlbumzipError
from albumzip.limits import LEAST_GAIN, MAX_EXACT_DEPTH
from albumzip.packer.routes import exact
from albumzip.packer.routes.job import Job, Outcome, ParentCandidate
from albumzip.photo.jpeg.segments import image_only
from albumzip.photo.parsed import Parsed


def pixels_of(candidate: ParentCandidate | None) -> Pixels | None:
    """Decode a candidate parent's pixels, not yet aligned. Returns None without a candidate."""
    if not candidate:
        return None
    source = candidate.source
    return pixels.of_jpeg(source) if isinstance(source, bytes) else Decoder().pixels(source)


def study(
    data: bytes, candidate: ParentCandidate | None, samples: int
) -> tuple[Fit, list[TrainingSample]]:
    """Fit the learned coder to a JPEG, with the parent if that pays, as a task for a worker.

    Also returns about `samples` coefficients to tune the weights on. A parent that cannot be
    decoded is ignored. The fit has an alignment only if the parent is used.
    """
    file = Parsed.of(data)
    coder = LearnedCoder(image_only(data, file.layout))
    fit, parent = _fitted(coder, candidate)
    return fit, coder.training_samples(fit, parent, samples) if samples else []


def _fitted(coder: LearnedCoder, candidate: ParentCandidate | None) -> tuple[Fit, Pixels | None]:
    """The coder's fit and the candidate's pixels.

    A candidate is ignored if it cannot be decoded, or if no alignment can be computed for the pair.
    After any other error the task fails, and the batch stores the photo with another coder.
    """
    if candidate:
        with suppress(AlbumzipError, cv2.error, np.linalg.LinAlgError):
            parent = pixels_of(candidate)
            return coder.study(parent, candidate.homography), parent
    return coder.study(), None


def code(job: Job) -> Outcome:
    """Code a JPEG exactly with the learned coder, as the job's study says, or else alone.

    Raises UnsuitableError if the coder refuses the image, or the metadata cannot be split off.
    """
    plan, image = job.study, exact.image_apart(job.file)
    coder = LearnedCoder(image)
    candidate = plan.candidate if plan else None
    if not plan:
        blob = code_alone(coder, len(image), job.threads)
    elif plan.fit:
        parent = pixels_of(candidate) if plan.fit.alignment else None
        blob = coder.code(plan.fit, parent, plan.changes, job.threads)
    else:
        blob = coder.code(*_fitted(coder, candidate), plan.changes, job.threads)
    coded = StreamImage(Stream(blob), candidate.key if candidate and blob.has_parent else None)
    return exact.jpeg_outcome(job, coded, lambda: pixels.of_spectrum(coder.spectrum))


def can_have_child(candidate: ParentCandidate) -> bool:
    """Whether the learned coder may code an image from a candidate, which must be a loaded one.

    The candidate needs a homography, and a chain of ancestors that is not too long already.
    """
    assert not isinstance(candidate.source, bytes)
    return (
        candidate.homography is not None
        and len(with_references(candidate.source)) <= MAX_EXACT_DEPTH
    )


def may_use_parent(content: Loaded, candidate: ParentCandidate) -> bool:
    """Whether a content's image is from the learned coder, and the parent may have a child."""
    is_learned = content.data and content.metadata and content.data.base.codec == "learned"
    return bool(is_learned) and can_have_child(candidate)


def code_from_parent(alone: Loaded, candidate: ParentCandidate, threads: int = 1) -> Loaded | None:
    """Code a content's JPEG image again from a parent. None means that too little is saved.

    The image, whether original or recompressed, keeps its bytes. `alone` and `candidate` must have
    passed `may_use_parent`.
    """
    assert alone.data and not isinstance(candidate.source, bytes)
    before, parent = alone.data.base, pixels_of(candidate)
    coder = LearnedCoder(Decoder(threads=threads).jpeg_image(alone))
    fit = coder.study(parent, candidate.homography)
    if not fit.alignment:
        return None
    blob = coder.code(fit, parent, before.weights, threads)
    if len(blob.data) > (1 - LEAST_GAIN) * len(before.data):
        return None
    return replace(
        alone, image=StreamImage(Stream(blob), candidate.key), reference=candidate.source
    )
