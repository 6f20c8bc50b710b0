"""The tasks of exact packing. They load no image library."""

from collections.abc import Sequence

from albumzip.archive.holding import Holding, sha256
from albumzip.codec import exact
from albumzip.codec.stored import Packed
from albumzip.errors import BrokenJpegError, UnsuitableError
from albumzip.photo import segments

ASKED_EXACT = "packed with --exact"


def code_exactly(data: bytes, note: str | None = None) -> Holding:
    return Holding(sha256(data), len(data), data=exact.pack(data), note=note)


def code_several(files: Sequence[bytes], note: str | None) -> list[Holding]:
    """The note is for the JPEGs among them."""
    return [code_exactly(data, note if data.startswith(segments.MAGIC) else None) for data in files]


def code_safely(data: bytes, note: str) -> Holding:
    """Without Lepton, for a file that a worker died of."""
    return Holding(sha256(data), len(data), data=Packed(exact.compress(data)), note=note)


def defect(data: bytes) -> str | None:
    """What is visibly wrong with a file that starts like a JPEG."""
    try:
        segments.parse(data)
    except BrokenJpegError as error:
        return str(error)
    except UnsuitableError:
        pass
    return None
