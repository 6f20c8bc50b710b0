"""The golden archives as starting points: what they hold, and the originals of those files."""

from dataclasses import dataclass
from functools import cache

import albumzip
from tests.photos import GOLDEN
from tools.stress.files import File
from tools.stress.model import EXACT
from tools.stress.reading import QUALITIES

FORMATS = (1, 2)
_ORIGINALS = GOLDEN / "format-1-originals"  # format 2 was made from the same photos, and more
# How their tags are edited: by a chunk, or by a box at the end.
_KINDS = {".png": "png", ".tif": "raw", "heic": "raw"}
_LARGEST = 100_000  # bytes of a file that is worth decoding at every step


@dataclass(frozen=True)
class Held:
    """One version in a golden archive."""

    version: int
    file: File
    quality: float
    coding: tuple[str, str | None]  # its method and its coder


@cache
def contents(format: int) -> dict[str, list[Held]]:
    """The versions of each path whose originals are at hand, the oldest first."""
    archive, held = albumzip.open_archive(GOLDEN / f"format-{format}"), {}
    for info in archive.files(all_versions=True):
        if info.link is not None:
            data = info.link.encode()
        elif info.score is None and info.original_bytes <= _LARGEST:
            data = archive.read(info.path, version=info.version)
        elif (_ORIGINALS / info.path).exists():
            data = (_ORIGINALS / info.path).read_bytes()
        else:
            continue
        label, is_jpeg = f"golden {info.path} {info.version}", data.startswith(b"\xff\xd8")
        kind, scene = ("jpeg", "golden") if is_jpeg else (_KINDS.get(info.path[-4:], "other"), None)
        file = File(data, info.link is not None, label, kind, scene)
        quality = EXACT if info.score is None else max(q for q in QUALITIES if q <= info.score)
        version = Held(info.version, file, quality, (info.method, info.coder))
        held.setdefault(info.path, []).append(version)
    return held


def sorts(format: int, of_photos: bool) -> list[list[str]]:
    """The paths of the photos or of the other files, grouped by how they are stored."""
    found: dict[tuple[str, str | None], list[str]] = {}
    for path, versions in contents(format).items():
        if bool(versions[-1].file.scene) == of_photos:
            found.setdefault(versions[-1].coding, []).append(path)
    return list(found.values())


def with_siblings(format: int, path: str) -> list[str]:
    """A path and the others in its folder, which are coded from each other."""
    return [each for each in contents(format) if each.split("/")[0] == path.split("/")[0]]
