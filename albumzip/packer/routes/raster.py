"""The route that keeps the bytes of a PNG or an uncompressed TIFF through an image codec."""

from albumzip.archive.contents import Loaded, WholeFile, stored_size
from albumzip.codec import exact
from albumzip.codec.raster import blob
from albumzip.codec.stored import Stream
from albumzip.packer.routes.job import Job, Outcome

_SURE_WIN = 0.7  # of the size after zstd's fastest level; its best need not be tried then


def code(job: Job) -> Outcome:
    """Code a PNG or TIFF exactly with the image codec, or with zstd if that is smaller.

    Raises UnsuitableError if the image codec refuses the file.
    """
    data = job.file.data
    coded = blob.encode(data, job.threads)
    content: Loaded = WholeFile(Stream(coded), sha256=job.sha256, size=len(data))
    if len(coded.data) > _SURE_WIN * exact.quick_size(data):
        content = min(content, job.exactly(), key=stored_size)
    return Outcome(content)
