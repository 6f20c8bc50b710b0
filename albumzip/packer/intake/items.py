"""The work that the intake hands to the later stages."""

from dataclasses import dataclass

from albumzip.archive.reasons import Reason
from albumzip.archive.records import ClipRecord, Entry
from albumzip.packer.intake.duplicates import ImageOwner
from albumzip.packer.routes.reuse import Base
from albumzip.photo.parts import PartLayout


@dataclass(frozen=True)
class WorkItem:
    """One thing to store: a file, a part of a large file, the list of such parts, or an entry."""

    path: str
    sha256: str | None = None
    data: bytes | None = None
    is_photo: bool = False  # whether it is planned along with others
    parts: tuple[str, ...] = ()
    entry: Entry | None = None  # to write once the content is stored
    is_new: bool = False  # whether it counts as an added file
    image_owner: ImageOwner | str | None = None  # in the archive, or the hash of a file of this run
    image_digest: str | None = None
    exact_reason: Reason | None = None  # why it keeps its bytes although the run is lossy
    base: Base | None = None  # a stored file that may have most of its data
    layout: PartLayout | None = None  # of the strips in a part of a TIFF or RAW file
    shrinks_clip: bool = False  # whether its clip is to be coded again
    clip: ClipRecord | None = None  # once that is done; `data` then has the new clip

    @property
    def is_part(self) -> bool:
        """Whether the item is bytes without an entry, which are stored exactly."""
        return self.entry is None
