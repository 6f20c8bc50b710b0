"""What a route is given, and what comes of it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from albumzip.archive.contents import Loaded, WholeFile, stored_size
from albumzip.archive.hashing import sha256
from albumzip.codec import exact
from albumzip.errors import UnsuitableError
from albumzip.limits import LOSSY_SHARE
from albumzip.photo.jpeg.segments import image_only
from albumzip.photo.parsed import Parsed
from albumzip.settings import Settings

if TYPE_CHECKING:
    from albumzip.codec.learned.coder import Fit
    from albumzip.codec.lossy import Intra
    from albumzip.photo.planes import Array

_BELOW_JPEG_XL = 0.97  # of JPEG XL's size; the learned coder does at least this well
_EXACT_AT_BEST = 0.45  # of zstd's size; under it, the exact size need not be measured
_EXACT_USUALLY = 0.7  # of zstd's size; `Job.exact_at_least` is not trusted above it
_MOSTLY_IMAGE = 0.8  # of a file's bytes


class TooLittleGainError(UnsuitableError):
    """A lossy coding is not enough smaller than the exact one to be worth its loss."""

    def __init__(self) -> None:
        super().__init__("lossy coding would save too little")


@dataclass(frozen=True)
class Outcome:
    """The result of coding one file: its content, and what the batch should know of it."""

    content: Loaded
    warning: str | None = None
    intra: "Intra | None" = None  # what a P picture has to beat
    is_coarse: bool = False  # whether it is a JPEG because HEVC saved too little


@dataclass(frozen=True)
class ParentCandidate:
    """A possible parent, in the form that a task carries to a worker.

    `source` is a loaded content, or the bytes of a JPEG that the same batch stores exactly.
    """

    key: str
    source: Loaded | bytes
    homography: "Array | None"
    is_in_same_pack: bool = False  # whether it is a picture that will be in the same pack
    rules_out_hevc: bool = False  # whether HEVC saved too little on it, in the same series


@dataclass(frozen=True)
class Study:
    """The fit, parent and tuned weights with which the learned coder is to code a photo.

    Without a fit, the task that codes the photo makes one, and decides whether the parent pays.
    """

    fit: "Fit | None"
    candidate: ParentCandidate | None = None
    changes: bytes = b""  # to the learned coder's starting weights


@dataclass
class Job:
    """One file to code, with its settings and with what the routes tried so far have found."""

    file: Parsed
    settings: Settings
    threads: int = 1
    study: Study | None = None
    candidate: ParentCandidate | None = None  # to try as the parent of a picture
    refusals: list[UnsuitableError] = field(default_factory=list)
    intra: "Intra | None" = None
    exact_at_least: float = 0  # bytes that the image takes exactly, by a cautious estimate
    _exact: Loaded | None = None
    _exact_image_size: int | None = None

    @cached_property
    def sha256(self) -> str:
        return sha256(self.file.data)

    @property
    def gained_too_little(self) -> TooLittleGainError | None:
        """The refusal of an earlier route whose lossy coding saved too little, if any."""
        return next((e for e in self.refusals if isinstance(e, TooLittleGainError)), None)

    def exactly(self, code: exact.JpegCoder | None = None) -> Loaded:
        """The file as an exact content in one stream, made once. `code` codes JPEGs inside it.

        Later calls return the first result, whatever their `code`.
        """
        if self._exact is None:
            file = self.file
            self._exact = WholeFile(
                exact.pack(file, code),
                sha256=self.sha256,
                size=len(file.data),
                image_digest=file.image,
            )
        return self._exact

    def require_gain(self, size: float, counts_metadata: bool = True) -> None:
        """Raise TooLittleGainError unless a lossy coding of `size` bytes beats the exact one well.

        Without `counts_metadata`, the size is that of the image alone. It may take at most
        `LOSSY_SHARE` of the estimated exact size. In a close case that size is measured, at most
        once for the image and once for the whole file.
        """
        file, least = self.file, size / LOSSY_SHARE
        data = file.data if counts_metadata else image_only(file.data, file.layout)
        quick = exact.quick_size(data)  # it sees long repeats, which an estimate may miss
        if least <= max(_EXACT_AT_BEST * quick, min(self.exact_at_least, _EXACT_USUALLY * quick)):
            return
        # Metadata only adds to the exact size, so the image alone often settles the matter.
        asks_image = not counts_metadata or self._exact_image_size or _is_mostly_image(file)
        if asks_image and least <= self._image_size_exactly() * _BELOW_JPEG_XL:
            return
        if not counts_metadata or least > stored_size(self.exactly()) * _BELOW_JPEG_XL:
            raise TooLittleGainError

    def _image_size_exactly(self) -> int:
        """The bytes that the JPEG's image would take by JPEG XL or zstd, measured once."""
        if self._exact_image_size is None:
            self._exact_image_size = exact.jpeg_size(image_only(self.file.data, self.file.layout))
        return self._exact_image_size


def _is_mostly_image(file: Parsed) -> bool:
    """Whether a file is a JPEG with little metadata and trailing data."""
    return bool(file.jpeg) and file.image_size > _MOSTLY_IMAGE * len(file.data)
