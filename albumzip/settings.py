"""What a user can ask for, and the fixed choices beside it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal, TypeVar

from albumzip.errors import AlbumzipError

DEFAULT_QUALITY = 80.0

Shrinking = Literal["fitted", "tuned", "requantized", "lossless", "copied", "heic", "clip"]
_Member = TypeVar("_Member", bound=StrEnum)


class Strategy(StrEnum):
    """How `pack` codes lossy photos, and how it chooses their parents."""

    ALIGNED = "aligned"  # HEVC, from a similar photo that is first aligned to match
    TREE = "tree"  # HEVC, from a similar photo as it is
    CHRONOLOGICAL = "chronological"  # HEVC, from the previous photo of the same size
    INTRA = "intra"  # HEVC, without parents
    JPEG = "jpeg"  # as a smaller JPEG, without HEVC


class Effort(StrEnum):
    """How much time `pack` spends to make the archive smaller."""

    FAST = "fast"
    DEFAULT = "default"
    BEST = "best"


class Format(StrEnum):
    """The file format in which `extract` writes lossy photos."""

    ORIGINAL = "original"
    PNG = "png"
    HEIC = "heic"


class Metric(StrEnum):
    """The measure of quality that a floor is given in."""

    SSIMULACRA2 = "ssimulacra2"
    SSIM = "ssim"
    BLOCK = "block"


@dataclass(frozen=True)
class Floor:
    """The lowest score that a photo may have."""

    threshold: float = DEFAULT_QUALITY
    metric: Metric = Metric.SSIMULACRA2

    def __post_init__(self) -> None:
        value = f"not {self.threshold:g}"
        if self.metric == Metric.SSIMULACRA2 and not 0 < self.threshold <= 100:
            raise AlbumzipError(f"quality must be above 0 and at most 100, {value}")
        if self.metric != Metric.SSIMULACRA2 and not 0 < self.threshold < 1:
            raise AlbumzipError(f"a threshold for {self.metric} lies between 0 and 1, {value}")

    @property
    def grade(self) -> float:
        """The floor on SSIMULACRA 2's scale, on which all searches work.

        Scores of other metrics are mapped so that their threshold lies at the default quality.
        """
        return self.threshold if self.metric == Metric.SSIMULACRA2 else DEFAULT_QUALITY

    def __str__(self) -> str:
        names = {Metric.SSIMULACRA2: "a SSIMULACRA 2 score", Metric.SSIM: "an SSIM"}
        return f"{names.get(self.metric, 'a block score')} of at least {self.threshold:g}"


@dataclass(frozen=True)
class Tables:
    """Quantization tables, row by row, and the quality factor that they stand for."""

    quality: int
    luma: tuple[tuple[int, ...], ...]
    chroma: tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Profile:
    """The floor, limits and options that a user asks of `shrink`.

    `pack` uses the floor and tables too.
    """

    floor: Floor | None = Floor()  # None: as good as `max_bytes` allows
    max_bytes: int | None = None
    max_side: int | None = None
    strip: bool = False
    keep_chroma: bool = False
    progressive: bool = True
    tables: Tables | None = None
    lossy_heic: bool | None = None  # None if the profile does not say
    lossy_clips: bool | None = None  # None if the profile does not say

    def __post_init__(self) -> None:
        for name, limit in (("max_bytes", self.max_bytes), ("max_side", self.max_side)):
            if limit is not None and limit < 1:
                raise AlbumzipError(f"{name} must be at least 1, not {limit}")


@dataclass(frozen=True)
class Settings:
    """The settings by which a run of `pack` codes its files."""

    floor: Floor = Floor()
    exact: bool = False
    strategy: Strategy = Strategy.ALIGNED
    effort: Effort = Effort.DEFAULT
    max_depth: int = 6  # ancestors to decode for one photo
    root_cost: int = 0  # of each I picture, on top of its own; a huge one gives the paper's tree
    reread: bool = False
    tables: Tables | None = None  # for photos that are recompressed as JPEG
    lossy_heic: bool = False
    lossy_clips: bool = False
    # The pixels from which a photo counts as being at a camera's full size. Smaller ones are mostly
    # downscaled, and so too dense with detail for large blocks.
    full_size_from: int = 2_500_000

    @property
    def quality(self) -> float:
        """The floor on SSIMULACRA 2's scale."""
        return self.floor.grade


@dataclass(frozen=True)
class Request:
    """What a user asks of one `pack`. Where a field is None, the remembered settings decide."""

    settings: Settings = Settings()
    says_quality: bool = False  # whether `floor` and `exact` of the settings were asked for
    lossy_heic: bool | None = None
    lossy_clips: bool | None = None
    exclude: tuple[str, ...] | None = None
    exact_for: tuple[str, ...] | None = None
    exact_rating: int | None = None  # 0 for none
    parity: float | None = None
    into: str = ""
    outer_paths: tuple[str, ...] = ()  # the source's own paths inside earlier sources
    once: bool = False  # whether the archive is not to remember any of this
    keeps_replaced: bool = True  # whether a photo stays in view when another takes its name
    offloads: bool = False  # whether the files are stored in order to be deleted
    stores_notes: bool = False  # whether the notes that `offload` leaves count as files

    def __post_init__(self) -> None:
        if self.exact_rating is not None and self.exact_rating not in range(6):
            raise AlbumzipError(f"a rating has 1 to 5 stars, or 0 for none: {self.exact_rating}")


def percent(value: float | None) -> float | None:
    """Return a percentage of parity unchanged, or raise if it is not from 0 to 100."""
    if value is not None and not 0 <= value <= 100:
        raise AlbumzipError(f"parity must be from 0 to 100 percent, not {value:g}")
    return value


def choice(kind: type[_Member], name: str) -> _Member:
    """The member of an enum that has this value, or an error that lists the values."""
    try:
        return kind(name)
    except ValueError:
        names = ", ".join(kind)
        raise AlbumzipError(f"{kind.__name__.lower()} must be one of {names}: {name!r}") from None
