"""Coded data in memory. This module loads no codec, so that listing an archive is quick."""

from dataclasses import dataclass
from typing import Literal

Codec = Literal["raw", "zstd", "lepton", "hevc"]


@dataclass(frozen=True)
class Blob:
    codec: Codec
    data: bytes
    size: int  # once expanded


@dataclass(frozen=True)
class Packed:
    """Bytes as a base, and the blobs to insert at positions of the expanded base."""

    base: Blob
    inserts: tuple[tuple[int, Blob], ...] = ()

    @property
    def blobs(self) -> list[Blob]:
        return [self.base, *(blob for _, blob in self.inserts)]


@dataclass(frozen=True)
class StoredPicture:
    data: bytes  # an Annex B stream of one picture
    digest: str  # of its decoded planes
    parent: "StoredPicture | None" = None
    alignment: Blob | None = None

    def chain(self) -> "list[StoredPicture]":
        """From the root of its tree down to itself."""
        return [*(self.parent.chain() if self.parent else ()), self]
