"""Reading an archive as its user does, and telling which drawn file each version is."""

import json
import os
import tempfile
import zipfile
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

import zstandard

import albumzip
from tests import photos
from tools.stress.files import File, tags_in
from tools.stress.model import EXACT, Item

QUALITIES = (65, 80, 88)  # that runs ask for; the golden archives have the last two
_TOLERANCE = 0.5  # between Pillow's decoder and the one that albumzip scores with


@dataclass(frozen=True)
class Found:
    """One version as it came back, with its quality as a copy of each file that it may be.

    A lossy copy can suit several files, such as a photo and the same photo with stray bytes.
    """

    info: albumzip.FileInfo
    data: bytes
    qualities: dict[File, float]

    def __repr__(self) -> str:
        return f"{self.info.path} version {self.info.version} {self.qualities}"


def extract(
    archive: albumzip.Archive, known: Collection[Item], scratch: Path, **choice: Any
) -> tuple[list[Found], list[albumzip.Problem]]:
    """The chosen versions as `extract` writes them, or else its failures."""
    infos = archive.files(**choice)
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        if failures := archive.extract(folder, jobs=1, **choice).failures:
            return [], failures
        found = []
        for info in infos:
            name = PurePosixPath(info.path)
            path = Path(folder, name.with_name(f"{name.stem}~{info.version}{name.suffix}"))
            path = path if os.path.lexists(path) else Path(folder, name)
            data = os.fsencode(os.readlink(path)) if path.is_symlink() else path.read_bytes()
            files = [file for each, file in known if each == info.path]
            found.append(Found(info, data, _qualities(File(data, path.is_symlink()), info, files)))
    return found, []


def newest_quality(archive: albumzip.Archive, path: str, file: File) -> float:
    """How good a copy of a file the newest version of a path is. Zero if it is none."""
    info = archive.files([path], all_versions=True)[-1]
    return _qualities(File(archive.read(path, version=info.version)), info, [file]).get(file, 0)


def _qualities(back: File, info: albumzip.FileInfo, files: Iterable[File]) -> dict[File, float]:
    qualities = {}
    for file in files:
        if file == back:
            qualities[file] = EXACT
        elif info.score is not None and info.original_bytes == len(file.data):
            is_whole = tags_in(back.data) == tags_in(file.data) and back.data.endswith(file.trailer)
            if file.kind in ("jpeg", "heic") and is_whole:
                # Decoders differ on what a rotten image shows, so its score cannot be measured.
                score = info.score if file.rotted_from else _score(file.data, back.data)
                if met := [each for each in QUALITIES if score >= each - _TOLERANCE]:
                    qualities[file] = max(met)
    return qualities


@lru_cache(4096)
def _score(original: bytes, restored: bytes) -> float:
    try:
        return photos.score_of(original, restored)
    except (OSError, ValueError):  # it is no image, or one of another size
        return 0


def stored_states(packs: Iterable[Path]) -> set[str]:
    """The states of stored data in which faults tend to lie. They are counted, never checked."""
    contents = []
    for path in packs:
        with zipfile.ZipFile(path) as pack:
            manifest = json.loads(zstandard.decompress(pack.read("manifest.json.zst")))
        contents += manifest.get("contents", [])
    copies = Counter(content.get("sha256") for content in contents)
    states = {
        "a content with several copies": max(copies.values(), default=0) > 1,
        "a content with four copies": max(copies.values(), default=0) > 3,
        "an image kept only as a parent": any(content.get("bare") for content in contents),
        "a file in parts": any(content.get("parts") for content in contents),
    }
    return {state for state, is_reached in states.items() if is_reached}
