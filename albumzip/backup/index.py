"""The index of a staging archive, from which a restore lists the files without fetching packs.

docs/format.md describes the folder that the index adds to an archive.
"""

from contextlib import suppress
from pathlib import Path

import msgspec
import zstandard

from albumzip.archive.catalog import Catalog, Version
from albumzip.archive.escaping import unescape_path
from albumzip.archive.records import Record, Tick
from albumzip.archive.snapshots import incomplete
from albumzip.disk.sync import put
from albumzip.errors import DamageError
from albumzip.reports import Report

FOLDER, POINTER, HEAD = "albumzip-backup", "snapshot.json", ".head"
GONE = "gone.json.zst"  # what a staging archive of format 1 has in place of the pointer


class _Pointer(Record, frozen=True):
    """The tick of the run whose snapshot is to be restored."""

    tick: Tick


def write_index(root: Path, catalog: Catalog, tick: int) -> list[Path]:
    """Write the head of each pack and a pointer to the run with this tick. Return their paths.

    Each head is a file of its own, so that a backup uploads only the heads of new packs.
    """
    folder = root / FOLDER
    folder.mkdir(exist_ok=True)
    written = [_put(folder / f"{pack.path.stem}{HEAD}", pack.head()) for pack in catalog.packs]
    written.append(_put(folder / POINTER, msgspec.json.encode(_Pointer(tick))))
    for path in {*folder.glob(f"*{HEAD}"), folder / GONE, folder / "state.json"} - set(written):
        path.unlink(missing_ok=True)
    return written


def read_index(folder: Path, catalog: Catalog, report: Report) -> dict[str, Version]:
    """The versions that the source had when it was backed up, by path.

    `folder` holds the fetched index. An incomplete snapshot adds a failure to the report.
    """
    try:
        if not (folder / POINTER).exists():
            text = zstandard.decompress((folder / GONE).read_bytes())
            gone = set(map(unescape_path, msgspec.json.decode(text, type=list[str])))
            return {path: each[-1] for path, each in catalog.history.items() if path not in gone}
        tick = msgspec.json.decode((folder / POINTER).read_bytes(), type=_Pointer).tick
    except (zstandard.ZstdError, msgspec.DecodeError) as error:
        raise DamageError("the snapshot's index is damaged") from error
    if not (snapshot := catalog.snapshots.of_run(tick)):
        raise DamageError("the snapshot lacks the pack that lists its files")
    if not snapshot.is_complete:
        report.failures.append(incomplete(snapshot.number))
    return catalog.as_of(snapshot)


def _put(path: Path, data: bytes) -> Path:
    """Write a file unless it has these bytes already, and return its path.

    An unchanged file keeps its date, by which the backup tool skips it.
    """
    with suppress(FileNotFoundError):
        if path.read_bytes() == data:
            return path
    put(path, data)
    return path
