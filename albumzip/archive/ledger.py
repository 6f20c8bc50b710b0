"""The list of the packs that an archive should have, which shows the loss of the newest."""

import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import msgspec

from albumzip.archive.packreader import Pack, is_pack_name
from albumzip.archive.records import Count, PackName, Record, Serial
from albumzip.disk.sync import put, sync_file, sync_folder

LEDGER = "ledger"
NAMED_FROM = 3  # the first format whose packs are missed by name, and not by serial

_HEAD = f"{LEDGER}-"


class LedgerLine(Record, frozen=True):
    """The ledger's record of one pack: what a writer must know while that pack is missing."""

    pack: str
    serials: tuple[Serial, ...]
    tick: Count = 0  # the highest of the pack's runs
    snapshot: Count = 0  # the highest snapshot number in the pack
    asked: tuple[str, float | None] | None = None  # the last metric and quality to remember
    format: int = NAMED_FROM - 1
    replaces: tuple[PackName, ...] = ()
    is_back: bool = False  # whether the pack has turned up since the user gave it up

    @classmethod
    def of(cls, pack: Pack) -> "LedgerLine":
        """The line that sums up a pack's manifest."""
        manifest = pack.manifest
        lasting = [run for run in manifest.runs if not run.settings.once]
        last = max(lasting, key=lambda run: run.tick).settings if lasting else None
        return cls(
            pack=pack.name,
            serials=(*manifest.serials, *manifest.lost),
            tick=max((run.tick for run in manifest.runs), default=0),
            snapshot=max((run.snapshot.number for run in manifest.runs if run.snapshot), default=0),
            asked=(last.metric, last.quality) if last else None,
            format=max(manifest.format, NAMED_FROM - 1),
            replaces=tuple(name for name, _ in manifest.replaces),
        )


class Ledger:
    """The lines of the file `ledger`, and of every other file whose name starts like that.

    Those others are a synchroniser's conflict copies, and one file for each newest pack. When
    copies are merged by `rsync`, one `ledger` overwrites the other, but those files add up.
    Each line has its own checksum, so damage or a torn write costs that line alone.
    """

    def __init__(self, root: Path) -> None:
        """Read the ledger files in the archive's folder `root`. Nothing is written or raised.

        Damaged lines are skipped. `is_damaged` tells whether the file `ledger` itself has any, or
        cannot be read; a missing file counts as empty.
        """
        self._root = root
        self.lines: dict[str, LedgerLine] = {}  # by pack, in the order of writing
        for name in _other_files(root):
            self._merge(_read(root / name)[0])
        own, self.is_damaged = _read(root / LEDGER)
        self._merge(own)
        self._written = {line.pack: line for line in own}

    def record(self, lines: Iterable[LedgerLine]) -> None:
        """Append the new or changed lines to `ledger`, with any that only the other files have.

        The file is synced. A damaged one is written anew instead.
        """
        self._merge(line for line in lines if self.lines.get(line.pack) != line)
        new = [line for line in self.lines.values() if self._written.get(line.pack) != line]
        if self.is_damaged:
            self.rewrite()
        elif new:
            with (self._root / LEDGER).open("ab") as file:
                file.writelines(map(_encoded, new))
                sync_file(file)
            sync_folder(self._root)
            self._written = dict(self.lines)

    def rewrite(self, without: Iterable[str] = ()) -> None:
        """Write the file anew, without its damage and without the lines of these packs.

        A conflict copy may bring such a line back. That is harmless, because the pack is replaced.
        """
        for name in without:
            self.lines.pop(name, None)
        lines = sorted(self.lines.values(), key=lambda line: sorted(line.serials, reverse=True))
        put(self._root / LEDGER, b"".join(map(_encoded, lines)))
        self._written, self.is_damaged = dict(self.lines), False

    def mark_heads(self, heads: Iterable[str]) -> None:
        """Write a `ledger-DIGEST` file for each of these newest packs, and delete the others.

        `heads` are pack names. One without a line, or of format 1 or 2, gets no file.
        """
        lines = (line for name in heads if (line := self.lines.get(name)))
        wanted = {_HEAD + line.pack.removesuffix(".zip"): line for line in lines}
        wanted = {name: line for name, line in wanted.items() if line.format >= NAMED_FROM}
        there = set(filter(_is_head_file, _other_files(self._root)))
        for name in wanted.keys() - there:
            put(self._root / name, _encoded(wanted[name]))
        for name in there - wanted.keys():
            (self._root / name).unlink(missing_ok=True)

    def _merge(self, lines: Iterable[LedgerLine]) -> None:
        """Put lines last among those in memory. Each replaces an earlier one of its pack."""
        for line in lines:
            self.lines.pop(line.pack, None)
            self.lines[line.pack] = line


def has_conflict_copies(root: Path) -> bool:
    """Whether the folder holds a synchroniser's conflict copy of the ledger.

    Any name that starts with `ledger` counts, except the ledger and the `ledger-DIGEST` files.
    """
    return not all(map(_is_head_file, _other_files(root)))


def _other_files(root: Path) -> list[str]:
    """The names of the files that start like the ledger's, apart from the ledger itself."""
    with suppress(OSError):
        return sorted(n for n in os.listdir(root) if n.startswith(LEDGER) and n != LEDGER)
    return []


def _is_head_file(name: str) -> bool:
    """Whether a file name is `ledger-DIGEST`, which holds the line of a newest pack."""
    return is_pack_name(f"{name.removeprefix(_HEAD)}.zip")


def _read(path: Path) -> tuple[list[LedgerLine], bool]:
    """The sound lines of a file, and whether any is damaged.

    A missing file is empty and sound. One that cannot be read is empty and damaged.
    """
    try:
        *rows, rest = path.read_bytes().split(b"\n")
    except OSError as error:
        return [], not isinstance(error, FileNotFoundError)
    lines = [line for row in rows if (line := _decoded(row))]
    return lines, bool(rest) or len(lines) < len(rows)


def _encoded(line: LedgerLine) -> bytes:
    """A line as the file holds it: a CRC-32, a space, the JSON and a line break."""
    text = msgspec.json.encode(line)
    return b"%08x %b\n" % (zlib.crc32(text), text)


def _decoded(row: bytes) -> LedgerLine | None:
    """The line that a row of the file holds, or None if the row is damaged."""
    with suppress(msgspec.DecodeError, UnicodeDecodeError):
        if row[:9] == b"%08x " % zlib.crc32(row[9:]):
            return msgspec.json.decode(row[9:], type=LedgerLine)
    return None
