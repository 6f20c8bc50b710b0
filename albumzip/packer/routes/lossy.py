"""What the lossy routes record of a photo."""

import math
from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from albumzip.archive.contents import HevcImage, Loaded, LossyJpeg, StoredMetadata, StreamImage
from albumzip.archive.hashing import digest
from albumzip.archive.heads import header_to_store
from albumzip.archive.records import LossyRecord
from albumzip.codec.stored import StoredPicture, Stream
from albumzip.errors import UnsuitableError
from albumzip.packer.routes.job import Job
from albumzip.photo.colour import View
from albumzip.photo.jpeg import render, source
from albumzip.photo.jpeg.metadata import rendered, with_metadata
from albumzip.photo.jpeg.segments import tidy
from albumzip.photo.planes import Array
from albumzip.quality.metrics import graded
from albumzip.quality.search import grade_of
from albumzip.quality.ssimulacra2 import Score
from albumzip.settings import Floor, Metric


def lossy_record(
    job: Job, image: bytes, score: Score, check: str, steps: bytes = b""
) -> LossyRecord:
    """The record of a lossy JPEG. `image` is the JPEG image that extraction will write.

    `score` is that image's under the job's metric. `check` is the digest of the stored metadata,
    followed by the image if that is stored as a JPEG. `steps` are the quantization steps with which
    an HEVC picture is restored. Raises UnsuitableError if the file would come back larger than it
    was.
    """
    file, form = job.file, job.file.form
    whole, restored_image = with_metadata(file.metadata, image), rendered(image)
    if len(whole) > len(file.data):
        raise UnsuitableError("it would come back larger than it is")

    def pixels() -> tuple[Array, Array, View | None]:
        """The original's RGB pixels, those of the restored image, and the original's view."""
        data = tidy(file.data, file.layout)
        return source.read_rgb(data), source.read_rgb(image), source.read_view(data)

    record = LossyRecord(
        width=form.width,
        height=form.height,
        sampling=form.sampling,
        digest=check,
        restored=digest(whole),
        progressive=form.progressive,
        index_to_end=file.metadata.index_to_end,
        rendered=digest(restored_image),
        rendered_size=len(restored_image),
        restored_size=len(whole),
        steps=steps,
        **quality_fields(job, score, pixels),
    )
    return replace(record, header=header_to_store(record, image, file.metadata))


def lossy_jpeg(
    job: Job,
    image: StreamImage[Stream] | HevcImage[StoredPicture],
    metadata: StoredMetadata[Stream],
    record: LossyRecord,
    reference: Loaded | None = None,
) -> Loaded:
    """The lossy content of a job's photo, put together from pieces that are coded already.

    `reference` is the loaded content that the image needs for decoding, if any.
    """
    file = job.file
    return LossyJpeg(
        image,
        metadata,
        record,
        sha256=job.sha256,
        size=len(file.data),
        image_digest=file.image,
        reference=reference,
    )


def quality_fields(
    job: Job, score: Score, pixels: Callable[[], tuple[Array, Array, View | None]]
) -> dict[str, Any]:
    """The `floor`, `score`, `worst_region` and `asked` of a lossy record.

    Contents are ranked and listed by SSIMULACRA 2, so under another metric the photo is scored
    again. `pixels` gives the original and the restored photo for that.
    """
    floor, level, asked = job.settings.floor, job.settings.quality, None
    if floor.metric != Metric.SSIMULACRA2:
        original, restored, view = pixels()
        score = graded(Floor(), original, restored, job.threads, view)
        level = min(math.floor(grade_of(score)), render.FINE_FROM - 1)
        asked = floor.metric.value, floor.threshold
    overall, worst = round(score.overall, 2), round(score.worst_region, 2)
    return {"floor": level, "score": overall, "worst_region": worst, "asked": asked}
