"""The packs of an archive: the sections "The folder" and "Packs" of format.md."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from . import programs
from .errors import MissingProgramError, ReaderError, explain

Record = dict[str, Any]  # an object of a manifest, with the fields that format.md gives it

FORMAT = 3
ZIP_HEADER = 30
MANIFEST_START = 47
LARGEST_MANIFEST = 32 << 20
LAST_OLD_SERIAL = 1 << 24  # serials and ticks up to here count from 1, and later ones are times
EXTENSIONS = {
    "raw": "bin",
    "zstd": "zst",
    "lepton": "lep",
    "hevc": "hevc",
    "learned": "azc",
    "png": "azp",
    "tiff": "azt",
    "jpegxl": "jxl",
    "strips": "azs",
}


class LaterFormatError(ReaderError):
    """A pack is of a format that this reader does not know."""


class Pack:
    """One pack file, with its manifest and the place of each blob."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                file.seek(MANIFEST_START)
                frame = read_frame(file)
            self.manifest: Record = json.loads(programs.zstd(frame))
        except Exception:
            with zipfile.ZipFile(path) as members, members.open("copy.json.zst") as copy:
                frame = read_frame(copy)
            self.manifest = json.loads(programs.zstd(frame))
        if self.manifest["format"] > FORMAT:
            raise LaterFormatError(
                f"{path} has format {self.manifest['format']}, and this reader knows formats up "
                f"to {FORMAT}. Use the reader that came with that pack, or a later albumzip."
            )
        self.starts = []
        end = MANIFEST_START + len(frame)
        for number, blob in enumerate(self.records("blobs")):
            self.starts.append(end + ZIP_HEADER + len(f"{number}.{EXTENSIONS[blob['codec']]}"))
            end = self.starts[-1] + blob["length"]

    def records(self, field: str) -> list[Any]:
        """Returns one of the manifest's lists."""
        return self.manifest.get(field, [])

    def stored(self, number: int) -> bytes:
        """Returns the stored bytes of a blob, after checking them."""
        blob = self.records("blobs")[number]
        with self.path.open("rb") as file:
            file.seek(self.starts[number])
            data = file.read(blob["length"])
        if zlib.crc32(data) != blob["crc"]:
            raise ReaderError(f"blob {number} of {self.path.name} is damaged")
        return data


def read_frame(file: IO[bytes]) -> bytes:
    """Reads one Zstandard frame with a content size and a checksum, as RFC 8878 lays it out."""
    frame = bytearray(file.read(5))
    flags = frame[4]
    has_window = not flags & 0x20
    frame += file.read(has_window + (0, 1, 2, 4)[flags & 3])
    size = file.read(1 << (flags >> 6))
    if frame[:4] != b"\x28\xb5\x2f\xfd" or int.from_bytes(size, "little") > LARGEST_MANIFEST:
        raise ReaderError("its manifest is damaged")
    frame += size
    while header := file.read(3):
        fields = int.from_bytes(header, "little")
        is_last, is_one_byte, length = fields & 1, fields >> 1 & 3 == 1, fields >> 3
        frame += header + file.read(1 if is_one_byte else length)
        if is_last or len(frame) > LARGEST_MANIFEST:
            break
    return bytes(frame + file.read(4))


def open_packs(root: Path) -> tuple[list[Pack], list[str]]:
    """Returns the packs that can be read, and a sentence about each that is lost or damaged.

    The keys of a git-annex remote are read together, as one archive.
    """
    if not any((root / name).exists() for name in ("packs", "arrived", "albumzip-annex")):
        raise ReaderError(f"{root} is not an archive: it has no folder named packs")
    paths = {
        path.name: path
        for folder in ("arrived", "packs", "keys/*/*/packs")
        for path in root.glob(f"{folder}/*.zip")
        if not path.name.startswith(".")
    }
    packs, unreadable = [], {}
    for _, path in sorted(paths.items()):
        try:
            packs.append(Pack(path))
        except LaterFormatError:
            raise
        except MissingProgramError as error:
            raise ReaderError(f"{root}: {error}") from error
        except Exception as error:
            cause = explain(error) if isinstance(error, OSError) else "its manifest is damaged"
            unreadable[path] = f"{path}: the files in this pack cannot be listed: {cause}"
    packs.sort(key=lambda pack: (pack.records("serials"), pack.path.name))
    set_aside = replaced_packs(packs)
    problems = [problem for path, problem in unreadable.items() if path.name not in set_aside]
    missing = sorted(expected_packs(root, packs) - set(paths))
    problems += [f"{root / 'packs' / name}: this pack is missing" for name in missing]
    problems += [f"{root}: the pack with serial {n} is missing" for n in lost_serials(root, packs)]
    return packs, problems


def replaced_packs(packs: list[Pack]) -> set[str]:
    """Returns the names of the packs that compaction has replaced."""
    return {name for pack in packs for name, _ in pack.records("replaces")}


def ledger_lines(root: Path) -> list[Record]:
    """Returns the sound lines of all ledgers."""
    return [
        json.loads(line[9:])
        for path in root.glob("ledger*")
        if path.is_file()
        for line in path.read_bytes().splitlines()
        if line[9:] and line[:8] == b"%08x" % zlib.crc32(line[9:])
    ]


def expected_packs(root: Path, packs: list[Pack]) -> set[str]:
    """Returns the names of the packs that there should be."""
    lines = ledger_lines(root)
    names = {path.stem for path in root.glob("packs/[!.]*.zip.par2")}
    names -= {line["pack"] for line in lines}
    names |= {line["pack"] for line in lines if line.get("format", 2) >= 3}
    names |= {name for pack in packs for name in pack.records("follows")}
    given_up = {name for pack in packs for name in pack.records("lost_packs")}
    given_up -= {line["pack"] for line in lines if line.get("is_back")}
    return names - given_up - replaced_packs(packs)


def lost_serials(root: Path, packs: list[Pack]) -> list[int]:
    """Returns the serials of the missing packs of formats 1 and 2, which no other pack names."""
    present = {n for pack in packs for n in pack.records("serials") + pack.records("lost")}
    known = present | {n for line in ledger_lines(root) for n in line["serials"]}
    highest = max((n for n in known if n <= LAST_OLD_SERIAL), default=0)
    return [n for n in range(1, highest + 1) if n not in present]
