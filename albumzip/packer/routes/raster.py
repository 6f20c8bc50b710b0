"""The route that keeps the bytes of a PNG, TIFF or RAW file through an image codec."""

import io
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from albumzip.archive.contents import Loaded, WholeFile, stored_size
from albumzip.archive.hashing import sha256
from albumzip.codec import exact
from albumzip.codec.raster import blob
from albumzip.codec.stored import Stream
from albumzip.errors import UnsuitableError
from albumzip.packer.routes.exact import code_bytes
from albumzip.packer.routes.job import Job, Outcome
from albumzip.packer.routes.metadata import embedded_coder
from albumzip.photo import png
from albumzip.photo.pages import Page, pages_of
from albumzip.photo.parts import PartLayout
from albumzip.settings import Settings

_SURE_WIN = 0.7  # of the size after zstd's fastest level; its best need not be tried then


def code(job: Job) -> Outcome:
    """Code a PNG, TIFF or RAW file exactly with the image codec, or with zstd if that is smaller.

    Raises UnsuitableError if the image codec refuses the file.
    """
    data = job.file.data
    if data.startswith(png.MAGIC):
        stream = Stream(blob.encode_png(data, job.threads))
    else:
        stream = _coded(data, pages_of(io.BytesIO(data), len(data)), job.settings, job.threads)
    content: Loaded = WholeFile(stream, sha256=job.sha256, size=len(data))
    if not _is_sure_win(stream, data):
        content = min(content, job.exactly(), key=stored_size)
    return Outcome(content)


def code_part(data: bytes, layout: PartLayout, settings: Settings) -> Outcome:
    """Code one part of a large TIFF or RAW file exactly. It needs no other part to decode."""
    with suppress(UnsuitableError):
        if len(data) == layout.length:
            stream = _coded(data, layout.pages, settings)
            content: Loaded = WholeFile(stream, sha256=sha256(data), size=len(data))
            if not _is_sure_win(stream, data):
                content = min(content, code_bytes(data), key=stored_size)
            return Outcome(content)
    return Outcome(code_bytes(data))


def _coded(data: bytes, pages: Sequence[Page], settings: Settings, threads: int = 1) -> Stream:
    """Code the strips of the pages, and the previews between them."""
    previews = partial(exact.embedded_jpegs, position=0, code=embedded_coder(settings))
    return blob.encode_pages(data, pages, previews, threads)


def _is_sure_win(stream: Stream, data: bytes) -> bool:
    """Whether zstd's best level cannot beat the stream. On compressed data it gains nothing."""
    size, quick = sum(len(each.data) for each in stream.blobs), exact.quick_size(data)
    return size <= quick * (0.9 if quick > 0.95 * len(data) else _SURE_WIN)
