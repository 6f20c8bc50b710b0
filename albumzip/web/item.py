"""One file as the gallery shows it."""

from dataclasses import dataclass
from typing import Literal

from albumzip.archive.packreader import StoredContent
from albumzip.archive.records import Entry
from albumzip.photo.kinds import kind_of
from albumzip.reports import FileInfo


@dataclass(slots=True, eq=False)
class GalleryItem:
    """One file as the gallery shows it. `stored` is None if its data is missing."""

    id: str
    name: str  # the path that extraction gives it
    info: FileInfo
    entry: Entry
    stored: StoredContent | None
    date: str  # ISO 8601, on the camera's clock or else the file's
    clip: "GalleryItem | None" = None  # of a Live Photo's still

    @property
    def content(self) -> str:
        """The hash of the file's content."""
        return self.entry.content or ""

    @property
    def kind(self) -> Literal["photo", "video", "other"]:
        """What the gallery shows the file as. A lossy file is a photo whatever its name."""
        kind = kind_of(self.info.path)
        if kind == "other" and self.info.score is None:
            return "other"
        return "video" if kind == "video" else "photo"
