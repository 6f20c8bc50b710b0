"""Guessing how much room new files will take in an archive, before any is coded."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from albumzip.archive.catalog import Catalog
from albumzip.codec import exact
from albumzip.disk.room import free_bytes, require_room
from albumzip.disk.scan import Found, hashed
from albumzip.photo.kinds import kind_of
from albumzip.settings import DEFAULT_QUALITY, Settings
from albumzip.text import size

_LOG = logging.getLogger("albumzip")
_COMPARED = 3
_SAMPLED_FILES, _SAMPLE_BYTES = 16, 1 << 17  # of each kind


class Guess(NamedTuple):
    """The least that something can take, and what it usually takes, as bytes or as shares."""

    least: float
    usual: float


# What albumzip makes of each kind, as a share of what zstd makes of it.
_EXACT = {
    "JPEG": Guess(0.45, 0.75),
    "PNG": Guess(0.2, 0.6),
    "TIFF": Guess(0.2, 0.6),
    "RAW": Guess(0.4, 0.75),
}
_LOSSY = {"JPEG": Guess(0.1, 0.35), "HEIC": Guess(0.15, 0.5)}  # at the default quality
_OTHER = Guess(0.85, 1)
_LEAST_CLIP = 0.08
_POINTS_TO_DOUBLE = 10  # of quality


def new_to(catalog: Catalog, files: Sequence[Found]) -> list[Found]:
    """The files that seem to be no edits or copies of stored files, or copies of each other.

    Some cameras give all files one size, so where many share a size, a few of them are compared.
    """
    sizes, by_size = {entry.size for entry in catalog.entries}, defaultdict(list)
    for found in files:
        if found.path not in catalog.history:
            by_size[found.size].append(found)
    new: list[Found] = []
    for length, group in by_size.items():
        if len(group) <= _COMPARED:
            new += [] if length in sizes else group[:1]
            continue
        hashes = []
        with suppress(OSError):
            hashes = [hashed(found)[0] for found in group[:_COMPARED]]
        if catalog.contents.keys().isdisjoint(hashes):
            new += group if len(set(hashes)) == _COMPARED else group[:1]
    return new


def guess_size(files: Sequence[Found], settings: Settings) -> Guess:
    """The bytes that these files will take in an archive. It reads a little of a few of them."""
    by_kind = defaultdict(list)
    for found in files:
        by_kind[kind_of(found.path)].append(found)
    least = usual = 0.0
    for kind, members in by_kind.items():
        shares, after_zstd = _shares(kind, settings), _size_after_zstd(members)
        least, usual = least + shares.least * after_zstd, usual + shares.usual * after_zstd
    return Guess(least, usual)


def check_room(
    archive: Path, catalog: Catalog, files: Sequence[Found], settings: Settings, advice: str
) -> None:
    """Raise AlbumzipError if the files plainly do not fit, and warn if they probably do not."""
    free = free_bytes(archive)
    if free is None or sum(found.size for found in files) <= free:
        return
    guess = guess_size(new_to(catalog, files), settings)
    advice = f"The new files will probably take about {size(guess.usual)}. {advice}"
    require_room(archive, int(guess.least), advice)
    if guess.usual > free:
        _LOG.warning("warning: %s: its drive has only %s free. %s", archive, size(free), advice)


def _shares(kind: str, settings: Settings) -> Guess:
    exactly = _EXACT.get(kind, _OTHER)
    if settings.lossy_clips and kind in ("video", "HEIC"):  # any of them may be, or have, a clip
        exactly = Guess(_LEAST_CLIP, exactly.usual)
    if settings.exact or kind not in _LOSSY or (kind == "HEIC" and not settings.lossy_heic):
        return exactly
    scale = 2 ** ((settings.quality - DEFAULT_QUALITY) / _POINTS_TO_DOUBLE)
    return Guess(*(min(a * scale, b) for a, b in zip(_LOSSY[kind], exactly, strict=True)))


def _size_after_zstd(files: list[Found]) -> float:
    """The size of the files after zstd, from samples that are spread evenly over their bytes."""
    total, shares = sum(found.size for found in files), []
    step = total // _SAMPLED_FILES + 1
    position = step // 2  # of the next sample, from the start of the current file
    for found in files:
        while position < found.size:
            with suppress(OSError), open(found.location, "rb") as file:
                file.seek(max(position - _SAMPLE_BYTES // 2, 0))
                if sample := file.read(_SAMPLE_BYTES):
                    shares.append(min(exact.quick_size(sample) / len(sample), 1))
            position += step
        position -= found.size
    return total * sum(shares) / max(len(shares), 1)
