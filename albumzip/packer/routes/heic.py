"""The route that codes the main image of a HEIC again, and stores the file that results."""

from albumzip.archive.contents import LossyFile
from albumzip.archive.hashing import digest
from albumzip.archive.records import LossyRecord
from albumzip.codec import exact
from albumzip.codec.heic.recode import recode
from albumzip.codec.heic.tiles import Decoded
from albumzip.codec.stored import Stream
from albumzip.packer.routes.job import Job, Outcome
from albumzip.packer.routes.lossy import quality_fields
from albumzip.photo.colour import View
from albumzip.photo.planes import Array


def code(job: Job) -> Outcome:
    """Code a HEIC's main image again at the job's floor, or raise UnsuitableError."""
    recoded = recode(job.file.data, job.settings, job.threads)
    original, data, check = recoded.original, recoded.data, digest(recoded.data)

    def pixels() -> tuple[Array, Array, View | None]:
        """The original's RGB pixels, those of the recoded image, and the original's view."""
        return original.rgb, original.pixels(Decoded.of(recoded.image).planes), original.view

    record = LossyRecord(
        width=original.form.width,
        height=original.form.height,
        sampling=original.form.sampling,
        digest=check,
        restored=check,
        restored_size=len(data),
        is_whole_file=True,
        **quality_fields(job, recoded.score, pixels),
    )
    stored = Stream(exact.compress(data))
    return Outcome(LossyFile(stored, record, sha256=job.sha256, size=len(job.file.data)))
