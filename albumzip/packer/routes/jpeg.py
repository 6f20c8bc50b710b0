"""The route that recompresses a photo as a JPEG, and stores that exactly."""

from contextlib import suppress
from typing import cast

from albumzip.archive.contents import Loaded, StreamImage, stored_size
from albumzip.archive.hashing import digest
from albumzip.archive.heads import without_plain_header
from albumzip.codec import exact
from albumzip.codec.learned import pixels
from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.learned.single import code_alone
from albumzip.codec.stored import Stream
from albumzip.errors import UnsuitableError
from albumzip.packer.routes.job import Job, Outcome
from albumzip.packer.routes.learned import can_have_child, pixels_of
from albumzip.packer.routes.lossy import lossy_jpeg, lossy_record
from albumzip.packer.routes.metadata import code_metadata
from albumzip.packer.routes.table import suits_learned
from albumzip.photo.jpeg.dct.writer import to_progressive
from albumzip.photo.parsed import Parsed
from albumzip.recompress.picture import SourceImage
from albumzip.recompress.recompress import Recompressed, recompress

_WORN_BELOW = 70  # a photo saved under this quality factor has lost enough to be left alone


def code(job: Job) -> Outcome:
    """Recompress a photo as a JPEG at the job's floor, or raise UnsuitableError.

    This can gain where HEVC did not, because HEVC pays for the source's own quantization noise. It
    refuses if the floor cannot be held, if too little is saved, or if HEVC saved too little on a
    photo that is coarse already.
    """
    file, settings = job.file, job.settings
    picture = SourceImage.read(file.data, file.layout)
    if job.gained_too_little and picture.quality < _WORN_BELOW:
        raise UnsuitableError("it was saved too coarsely to lose more")
    best = recompress(picture, settings.floor, settings.tables, True, job.threads)
    del picture
    if best is None:
        raise UnsuitableError(f"JPEG cannot hold {settings.floor}")
    return outcome_of(job, best)


def outcome_of(job: Job, best: Recompressed) -> Outcome:
    """Code a recompressed JPEG and the photo's metadata as a lossy content.

    Raises TooLittleGainError if that is not much smaller than the exact file. Raises
    UnsuitableError if it would come back larger. The image is coded from the job's candidate parent
    if that pays, and is made progressive if the original was.
    """
    file, settings = job.file, job.settings
    image = to_progressive(best.image) if file.form.progressive else best.image
    record = lossy_record(job, image, best.score, digest(file.metadata.data, image))
    coded = _coded_image(image, job)
    if coded.data.base.codec == "learned":
        record = without_plain_header(record, image)
    metadata = code_metadata(file.metadata.data, settings, lambda: pixels.of_jpeg(image))
    parent = cast(Loaded, job.candidate.source) if job.candidate and coded.parent_key else None
    content = lossy_jpeg(job, coded, metadata, record, parent)
    job.require_gain(stored_size(content))
    failed = job.refusals and not job.gained_too_little
    warning = f"{job.refusals[-1]}; recompressed as JPEG" if failed else None
    return Outcome(content, warning, job.intra, is_coarse=bool(job.gained_too_little))


def _coded_image(image: bytes, job: Job) -> StreamImage[Stream]:
    """Code a JPEG image exactly, from the job's parent if that pays.

    A parent is tried only where the learned coder suits. Otherwise JPEG XL or zstd codes it.
    """
    file, candidate = (
        Parsed.of(image),
        job.candidate if job.candidate and can_have_child(job.candidate) else None,
    )
    if suits_learned(file, job.settings):
        parent, guess = pixels_of(candidate), candidate.homography if candidate else None
        with suppress(UnsuitableError):
            blob = code_alone(LearnedCoder(image), len(image), job.threads, parent, guess)
            return StreamImage(
                Stream(blob), candidate.key if candidate and blob.has_parent else None
            )
    return StreamImage(exact.pack(file))
