"""What a user can ask of `pack`, and the fixed choices beside it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar

from albumzip.errors import AlbumzipError

DEFAULT_QUALITY = 80.0

Choice = TypeVar("Choice", bound=StrEnum)


class Strategy(StrEnum):
    ALIGNED = "aligned"
    TREE = "tree"
    CHRONOLOGICAL = "chronological"
    INTRA = "intra"
    JPEG = "jpeg"


class Effort(StrEnum):
    FAST = "fast"
    DEFAULT = "default"
    BEST = "best"


class Format(StrEnum):
    ORIGINAL = "original"
    PNG = "png"


@dataclass(frozen=True)
class Settings:
    quality: float = DEFAULT_QUALITY
    exact: bool = False
    strategy: Strategy = Strategy.ALIGNED
    effort: Effort = Effort.DEFAULT
    max_depth: int = 6  # ancestors to decode for one photo
    root_cost: int = 0  # of each I picture, on top of its own; a huge one gives the paper's tree

    def __post_init__(self) -> None:
        if not 0 < self.quality <= 100:
            raise AlbumzipError(f"quality must be above 0 and at most 100, not {self.quality:g}")


def choice(kind: type[Choice], name: str) -> Choice:
    """The member with this name, or an error that lists the names."""
    try:
        return kind(name)
    except ValueError:
        names = ", ".join(kind)
        raise AlbumzipError(f"{kind.__name__.lower()} must be one of {names}: {name!r}") from None
