"""Coded data in memory. This module loads no codec, so that listing an archive is quick."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from albumzip.photo.planes import Planes

Codec = Literal["raw", "zstd", "lepton", "hevc", "learned", "png", "tiff", "jpegxl", "strips"]


@dataclass(frozen=True)
class Blob:
    """Coded bytes, with what is needed to expand them."""

    codec: Codec
    data: bytes
    size: int  # the length of the data once expanded
    weights: bytes = b""  # of a learned blob: its changes to the starting weights
    has_parent: bool = False  # whether it is coded from other pixels


@dataclass(frozen=True)
class Stream:
    """Bytes stored as a base blob, and blobs to insert at positions of the expanded base."""

    base: Blob
    inserts: tuple[tuple[int, Blob], ...] = ()

    @property
    def blobs(self) -> list[Blob]:
        """The base blob, and then the inserted blobs in order."""
        return [self.base, *(blob for _, blob in self.inserts)]


@dataclass(frozen=True)
class StoredPicture:
    """An HEVC picture as an archive stores it, with the link to its parent if it has one."""

    data: bytes  # an Annex B stream of one picture
    digest: str  # of its decoded planes
    parent: "StoredPicture | None" = None
    alignment: Blob | None = None
    parent_key: str | None = None  # in place of a parent: the key of an image in any pack

    @property
    def is_predicted(self) -> bool:
        """Whether the picture has a parent, given as a picture or by its key."""
        return bool(self.parent or self.parent_key)

    @property
    def needed_key(self) -> str | None:
        """The key of the image that the root of this picture's tree is predicted from.

        It is None if the root stands alone.
        """
        return self.chain()[0].parent_key

    def chain(self) -> "list[StoredPicture]":
        """The pictures to decode for this one, in order: from the root of its tree to itself."""
        return [*(self.parent.chain() if self.parent else ()), self]


@dataclass(frozen=True)
class Pixels:
    """A decoded image that others can be coded from."""

    planes: "Planes"
    size: tuple[int, int]  # of the photo; the planes may be padded


Parent = Callable[[], Pixels]  # gives a parent's pixels, and is called only if they are needed
