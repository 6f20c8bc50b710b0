"""The route that codes a photo as an HEVC picture: alone, or from a parent."""

from collections.abc import Callable
from dataclasses import replace

from msgspec import structs

from albumzip.archive.contents import HevcImage, Loaded, blobs_of, stored_size, with_references
from albumzip.archive.decoder import Decoder
from albumzip.archive.hashing import digest
from albumzip.codec.align.alignment import Alignment
from albumzip.codec.align.estimate import candidates
from albumzip.codec.chain import decode_picture
from albumzip.codec.hevc.encoder import is_available
from albumzip.codec.lossy import Coded, Intra, PhotoCoder, Prediction
from albumzip.codec.original import JpegOriginal
from albumzip.codec.screening import may_predict
from albumzip.codec.stored import Pixels, StoredPicture
from albumzip.errors import UnsuitableError
from albumzip.limits import LEAST_GAIN, LOSSY_SHARE
from albumzip.packer.routes import race
from albumzip.packer.routes.job import Job, Outcome, ParentCandidate, TooLittleGainError
from albumzip.packer.routes.lossy import lossy_jpeg, lossy_record
from albumzip.packer.routes.metadata import code_metadata
from albumzip.photo.planes import Planes
from albumzip.quality.search import Trial

_SURE_SHARE = 0.6  # a P picture with this share of the I picture is smaller than any JPEG
_CLOSE_SHARE = 0.35  # of the original image; above it, the gain over an exact coding needs a look


def code(job: Job) -> Outcome:
    """Code a JPEG photo as an I picture, or as a P picture from the job's candidate parent.

    Probes decide what is worth coding, and a recompressed JPEG is returned where it wins the race.
    Raises UnsuitableError if x265 is missing, or HEVC cannot hold the floor or saves too little.
    `job.intra` is set on the way, for a later try from a parent.
    """
    if not is_available():
        raise UnsuitableError("x265 is missing")
    if job.candidate and job.candidate.rules_out_hevc:
        raise TooLittleGainError
    coder = _coder(job)
    parent = _Parent(job, coder, job.candidate) if job.candidate else None
    prediction, expected = None, coder.expected
    if expected:
        if expected.size > _CLOSE_SHARE * job.file.image_size:
            job.exact_at_least = coder.exact_at_least()
        prediction = parent.prediction(expected) if parent else None
        share = min(prediction.share, 1) if prediction else 1
        if share > _SURE_SHARE:
            job.intra = replace(expected, setup=expected.setup.light(expected.setup.quantizer))
            job.require_gain(expected.size, counts_metadata=False)
            if outcome := race.as_jpeg(job, coder, expected.size, share):
                return outcome
        if parent and prediction and share <= coder.coder.budget.sure:
            if content := parent.code(expected, prediction):
                job.require_gain(stored_size(content))
                return Outcome(content)
            prediction = None
    trial, job.intra = coder.intra()
    picture = _picture(trial)
    content = _content(job, trial, picture, lambda: decode_picture(picture, None))
    if parent and (prediction := prediction if expected else parent.prediction(job.intra)):
        content = parent.code(job.intra, prediction, content) or content
    job.require_gain(stored_size(content))
    return Outcome(content, intra=job.intra)


def code_from_parent(job: Job, alone: Outcome, candidate: ParentCandidate) -> Loaded | None:
    """Code a photo as a P picture from a parent. None means that `alone` is as good.

    `alone` is the photo's outcome without a parent, and must have its `intra`.
    """
    assert alone.intra
    parent = _Parent(job, _coder(job), candidate)
    prediction = parent.prediction(alone.intra)
    return parent.code(alone.intra, prediction, alone.content) if prediction else None


class _Parent:
    """A decoded candidate parent, from which one job's photo can be tried as a P picture."""

    def __init__(self, job: Job, coder: PhotoCoder, candidate: ParentCandidate) -> None:
        """Decode the candidate, whose source must be a loaded content. It is not yet aligned."""
        assert not isinstance(candidate.source, bytes)
        self._job, self._coder, self._candidate, self._content = (
            job,
            coder,
            candidate,
            candidate.source,
        )
        self._pixels = Decoder().pixels(candidate.source)

    def prediction(self, rival: Intra) -> Prediction | None:
        """Probe the alignments of the parent, and return the best if it may beat the I picture.

        None means that none may. Without a homography, the parent is probed unaligned.
        """
        original, pixels, guess = self._coder.original, self._pixels, self._candidate.homography
        alignments: list[Alignment | None] = [None]
        if guess is not None:
            if not may_predict(pixels.planes.y, original.planes.y, guess, self._job.settings):
                return None
            sizes = pixels.size, (original.form.width, original.form.height)
            alignments = list(candidates(pixels.planes, original.planes, guess, sizes))
        return self._coder.prediction(rival, pixels.planes, alignments)

    def code(
        self, rival: Intra, prediction: Prediction, alone: Loaded | None = None
    ) -> Loaded | None:
        """Code the photo as a P picture, or return None if that does not pay.

        It must beat the I picture `rival`, and the content `alone` if that is given. Against
        `alone` it needs a margin if that is exact, or if the parent is in another pack.
        """
        trial, candidate, parent = (
            self._coder.predicted(rival, prediction),
            self._candidate,
            self._content,
        )
        if trial is None:
            return None
        picture = replace(
            _picture(trial), parent=parent.picture if candidate.is_in_same_pack else None
        )
        picture = replace(picture, parent_key=None if candidate.is_in_same_pack else candidate.key)
        reference = parent.reference if candidate.is_in_same_pack else parent
        if reference and picture.digest in (each.key for each in with_references(reference)):
            return None  # it would need its own key, in a circle
        planes = decode_picture(picture, self._pixels.planes)  # from its stored form
        content = _content(self._job, trial, picture, lambda: planes, alone)
        content = structs.replace(content, reference=reference)
        if not alone:
            return content
        limit = stored_size(alone) * (1 if alone.lossy else LOSSY_SHARE)
        return (
            content
            if stored_size(content) < limit * (1 if candidate.is_in_same_pack else 1 - LEAST_GAIN)
            else None
        )


def _coder(job: Job) -> PhotoCoder:
    """Decode the job's JPEG, and make the HEVC coder for it."""
    return PhotoCoder(JpegOriginal.read(job.file, job.settings.floor, job.threads), job.settings)


def _picture(trial: Trial[Coded]) -> StoredPicture:
    """A trial's picture in its stored form, as yet without a parent."""
    coded = trial.result
    return StoredPicture(coded.picture.to_bytes(), coded.digest, None, coded.alignment)


def _content(
    job: Job,
    trial: Trial[Coded],
    picture: StoredPicture,
    planes: Callable[[], Planes],
    earlier: Loaded | None = None,
) -> Loaded:
    """The lossy content for a coded picture, with the photo's metadata.

    `planes` gives the decoded picture, which previews are coded from. The metadata of an `earlier`
    content is reused, unless it was coded from that content's pixels.
    """
    around, size = job.file.metadata.data, (job.file.form.width, job.file.form.height)
    restored = trial.result.restored
    record = lossy_record(job, restored.image, restored.score, digest(around), restored.steps)
    metadata = earlier.metadata if earlier else None
    if not metadata or (earlier and any(blob.has_parent for blob in blobs_of(earlier))):
        metadata = code_metadata(around, job.settings, lambda: Pixels(planes(), size))
    return lossy_jpeg(job, HevcImage(picture), metadata, record)
