"""The route that keeps a JPEG's bytes through JPEG XL, which is quicker than the learned coder."""

from albumzip.archive.contents import StreamImage
from albumzip.codec import jpegxl
from albumzip.codec.stored import Stream
from albumzip.errors import UnsuitableError
from albumzip.packer.routes import exact
from albumzip.packer.routes.job import Job, Outcome


def code(job: Job) -> Outcome:
    """Code a JPEG's image exactly as JPEG XL and its metadata apart, or raise UnsuitableError."""
    if not (blob := jpegxl.encode(exact.image_apart(job.file))):
        raise UnsuitableError("JPEG XL does not take it")
    return exact.jpeg_outcome(job, StreamImage(Stream(blob)), None)
