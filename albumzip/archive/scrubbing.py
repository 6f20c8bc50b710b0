"""Remembering when each pack last matched its hash, so that `sync` need not read them all."""

import os
import time
from collections.abc import Iterable
from contextlib import suppress

import msgspec

from albumzip.archive.hashing import digest
from albumzip.archive.packreader import Pack
from albumzip.archive.store import Store, parity_path
from albumzip.disk.sync import put
from albumzip.folders import private_folder, user_folder

_SCRUBBED_BYTES = 256 << 20  # of packs that look unchanged, in each run

_Checks = dict[str, tuple[str, float]]  # by name: the status of the files, and the time


class CheckedPacks:
    """A cache of the packs that were found intact. Losing it only costs time."""

    def __init__(self, store: Store) -> None:
        """Read this archive's file in the user's cache folder. A missing or bad one is ignored."""
        self._name = f"{digest(os.fsencode(store.root.resolve()))}.json"
        self._checks: _Checks = {}
        with suppress(OSError, ValueError):
            text = (user_folder("cache") / "checked" / self._name).read_bytes()
            self._checks = msgspec.json.decode(text, type=_Checks)

    def due(self, packs: Iterable[Pack]) -> list[Pack]:
        """The packs that are new or look changed, and some of those that were checked longest ago.

        Rot changes no date, so only reading finds it. In time, every pack has its turn. Packs that
        failed their last check are due too. The unchanged ones add up to about 256 MB.
        """
        due, unchanged = [], []
        for pack in packs:
            status, when = self._checks.get(pack.name, ("", 0))
            if status and status == _status(pack):
                unchanged.append((when, pack))
            else:
                due.append(pack)
        room = _SCRUBBED_BYTES
        for _, pack in sorted(unchanged, key=lambda pair: pair[0]):
            if room <= 0:
                break
            due.append(pack)
            room -= sum(blob.length for blob in pack.manifest.blobs) + pack.manifest_length
        return due

    def note(self, pack: Pack, is_sound: bool) -> None:
        """Remember that a pack was checked just now, and with what result.

        Only `save` writes that to disk.
        """
        self._checks[pack.name] = _status(pack) if is_sound else "", time.time()

    def save(self, packs: Iterable[Pack]) -> None:
        """Write the cache for these packs only, and drop all others. A failure is ignored."""
        checks = {pack.name: self._checks[pack.name] for pack in packs if pack.name in self._checks}
        with suppress(OSError):
            put(private_folder("cache", "checked") / self._name, msgspec.json.encode(checks))


def _status(pack: Pack) -> str:
    """The sizes and times of a pack and its parity, as a string that changes if they do."""
    statuses = []
    for path in (pack.path, parity_path(pack.path)):
        with suppress(OSError):
            status = path.stat()
            statuses.append(f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}")
    return " ".join(statuses)
