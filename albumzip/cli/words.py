"""The phrases that several commands share: kinds of file, savings, scores and settings."""

import shlex
from collections.abc import Iterator, Sequence

from albumzip.cli.output import counted, size
from albumzip.reports import PackSettings

LOSSY, EXACT = "lossy", "byte for byte"

_NOUNS = {
    "JPEG": "JPEG photo",
    "HEIC": "HEIC photo",
    "PNG": "PNG image",
    "TIFF": "TIFF image",
    "RAW": "RAW file",
    "other": "other file",
}
_LOOKS = (
    (90, "looks the same, even up close"),
    (80, "no difference is noticeable side by side"),
    (70, "high quality, with slight differences up close"),
    (50, "medium quality, with visible differences"),
)


def of_kind(count: int, kind: str) -> str:
    """A count of files of a kind that `kind_of` names, such as "9 JPEG photos"."""
    return counted(count, _NOUNS.get(kind, kind))


def kind_line(kind: str, count: int, before: int, after: int, how: str) -> str:
    """A sentence on some files of one kind: how many, how much smaller, and `how` they are kept."""
    return f"{of_kind(count, kind)} ({size(before)}): {_smaller(before, after)}, {how}."


def percent_saved(before: int, after: int) -> int:
    """The saving in whole percent. It is never negative, and is 100 only if nothing is left."""
    if after >= before:
        return 0
    return min(round(100 * (1 - after / before)), 99 if after else 100)


def saving(before: int, after: int) -> str:
    """A sentence that gives both sizes in bytes and what was saved."""
    saved = "nothing"
    if after < before:
        percent = percent_saved(before, after)
        saved = f"{size(before - after)} ({percent or 'under 1'}%)"
    return f"In all, {size(before)} became {size(after)}: saved {saved}."


def how_kept(files: int, lossy: int) -> str:
    """How some files come back, such as "lossy", or "7 lossy, 2 byte for byte" if they differ."""
    if 0 < lossy < files:
        return f"{lossy:,} {LOSSY}, {files - lossy:,} {EXACT}"
    return LOSSY if lossy else EXACT


def looks(score: float) -> str:
    """How a photo with this SSIMULACRA 2 score compares with its original, in a few words."""
    return next((text for least, text in _LOOKS if round(score, 1) >= least), "low quality")


def lowest_score(score: float) -> str:
    """A sentence that gives the lowest SSIMULACRA 2 score, and what it means."""
    return f"The lowest quality score is {score:.1f} of 100: {looks(score)}."


def joined(parts: Sequence[str]) -> str:
    """The parts of a sentence that are not empty, as "a", "a, and b" or "a, b, and c"."""
    *first, last = [part for part in parts if part] or [""]
    return ", ".join([*first, f"and {last}"]) if first else last


def flags(settings: PackSettings) -> Iterator[str]:
    """The flags of `pack` that ask for these settings."""
    yield "--exact" if settings.exact else f"--quality {settings.quality:g}"
    if settings.lossy_heic:
        yield "--lossy-heic"
    if settings.lossy_clips:
        yield "--lossy-clips"
    yield from exact_flags(settings)
    yield f"--strategy {settings.strategy} --effort {settings.effort} --parity {settings.parity:g}"
    yield from (f"--exclude {shlex.quote(pattern)}" for pattern in settings.exclude)


def exact_flags(settings: PackSettings) -> Iterator[str]:
    """The flags of `pack` that make some photos keep their bytes."""
    yield from (f"--exact-for {shlex.quote(pattern)}" for pattern in settings.exact_for)
    if settings.exact_rating:
        yield f"--exact-rating {settings.exact_rating}"


def _smaller(before: int, after: int) -> str:
    if before and not after:
        return "no extra space"
    percent = percent_saved(before, after)
    return f"{percent}% smaller" if percent else "about the same size"
