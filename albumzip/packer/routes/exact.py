"""The route that suits every file: its bytes as they are."""

from msgspec.structs import replace

from albumzip.archive.contents import ExactJpeg, Loaded, StreamImage, WholeFile
from albumzip.archive.hashing import sha256
from albumzip.archive.reasons import Cause, Reason
from albumzip.codec import exact
from albumzip.codec.stored import Parent, Stream
from albumzip.errors import BrokenPhotoError, UnsuitableError
from albumzip.packer.routes.job import Job, Outcome
from albumzip.packer.routes.metadata import code_metadata, embedded_coder
from albumzip.photo.heif.damage import damage_of
from albumzip.photo.jpeg.metadata import cuts_of, joined, metadata_bytes
from albumzip.photo.jpeg.segments import image_only
from albumzip.photo.kinds import is_heic
from albumzip.photo.parsed import Parsed


def code(job: Job) -> Outcome:
    """Store the job's file exactly in one stream. This route never refuses."""
    return explained(job, job.exactly(embedded_coder(job.settings)))


def explained(job: Job, content: Loaded) -> Outcome:
    """The outcome for an exact content, with the reason why a JPEG or HEIC keeps its bytes.

    The reason comes from the settings, the job's refusals or the file's flaw. A broken photo gets a
    warning too.
    """
    error = job.gained_too_little or (job.refusals[-1] if job.refusals else job.file.flaw)
    if is_heic(job.file.data):
        error = damage_of(job.file.data) or error
    reason = Reason.of_error(error) if error else None
    if job.settings.exact and job.file.starts_like_jpeg:
        reason = Reason(Cause.ASKED_EXACT)
    elif not job.settings.exact and not error and is_heic(job.file.data):
        reason = Reason(Cause.HEIC_KEPT)
    warning = f"{error}; stored exactly" if isinstance(error, BrokenPhotoError) else None
    return Outcome(replace(content, reason=reason), warning, job.intra)


def image_apart(file: Parsed) -> bytes:
    """A JPEG's image, or UnsuitableError if the file cannot be joined from it and its metadata."""
    image, metadata = image_only(file.data, file.layout), metadata_bytes(file.data, file.layout)
    if joined(metadata, image, cuts_of(file.layout)) != file.data:
        raise UnsuitableError("its metadata cannot be put back")
    return image


def jpeg_outcome(job: Job, image: StreamImage[Stream], pixels: Parent | None) -> Outcome:
    """The outcome for a JPEG whose `image` is already coded exactly. This codes its metadata.

    `pixels` gives the decoded image that previews are coded from; with None they are coded alone.
    """
    file = job.file
    content: Loaded = ExactJpeg(
        image,
        code_metadata(metadata_bytes(file.data, file.layout), job.settings, pixels),
        cuts_of(file.layout),
        sha256=job.sha256,
        size=len(file.data),
        image_digest=file.image,
    )
    return explained(job, content)


def code_bytes(data: bytes, reason: Reason | None = None) -> Loaded:
    """An exact content for some bytes, without trying the other routes. JPEG XL may code it.

    `reason` is recorded as why the bytes were kept.
    """
    return WholeFile(
        exact.pack(Parsed.of(data)), sha256=sha256(data), size=len(data), reason=reason
    )


def code_safely(data: bytes, reason: Reason) -> Loaded:
    """An exact content made with zstd alone, for a file that may have crashed a codec."""
    return WholeFile(
        Stream(exact.compress(data)), sha256=sha256(data), size=len(data), reason=reason
    )
