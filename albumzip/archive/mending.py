"""Getting a damaged or missing pack's bytes back. Its name is their hash, and is the proof."""

import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from pathlib import Path

import zstandard

from albumzip.archive import manifest, parity
from albumzip.archive.inventory import Inventory
from albumzip.archive.packreader import LAST_MEMBER, MANIFEST_START, Pack, name_of
from albumzip.archive.packwriter import write_members
from albumzip.archive.records import BlobRecord
from albumzip.archive.store import Store, parity_path
from albumzip.disk.salvage import salvaged
from albumzip.errors import DamageError

_LARGEST_PACK = 2 << 30  # far above any that is written; a manifest may claim anything


class Donor:
    """Another copy of the archive to mend from. It may be damaged too, or compacted since."""

    def __init__(self, store: Store, inventory: Inventory) -> None:
        self.store, self.inventory = store, inventory

    def blobs_like(self, record: BlobRecord) -> Iterator[bytes]:
        """The unchecked bytes of each of the donor's blobs with this record's length and CRC."""
        for pack, number in self._blobs.get((record.length, record.crc), ()):
            yield salvaged(pack.path, pack.starts[number], record.length)

    @cached_property
    def _blobs(self) -> dict[tuple[int, int], list[tuple[Pack, int]]]:
        """The pack and number of each of the donor's blobs, by length and CRC."""
        blobs: dict[tuple[int, int], list[tuple[Pack, int]]] = {}
        for pack in self.inventory.packs:
            for number, record in enumerate(pack.manifest.blobs):
                blobs.setdefault((record.length, record.crc), []).append((pack, number))
        return blobs


def mended(path: Path, donor: Donor | None = None) -> bytes | None:
    """The pack as it was written, or None if it is beyond repair. No pack is changed.

    ParityError means that its parity could not be tried, so that nothing is known.
    """
    return next((data for data in _attempts(path, donor) if name_of(data) == path.name), None)


def _attempts(path: Path, donor: Donor | None) -> Iterator[bytes]:
    """Unchecked guesses at a pack's bytes, the cheapest first.

    They are the file and the donor's as they are, a pack joined from sound blobs, and what parity
    makes of those. A failed repair yields empty bytes. If par2 could not be tried, ParityError
    follows the last guess.
    """
    places = [path, donor.store.packs / path.name] if donor else [path]
    copies = [salvaged(place) for place in places]
    yield from copies
    joined = list(_reassembled(path, copies, donor.blobs_like if donor else lambda _: iter(())))
    yield from joined
    # Packets of several files add up, if they are of one set.
    parity_files = [
        parity_file for place in places if (parity_file := salvaged(parity_path(place)))
    ]
    untried = None
    for parity_file in dict.fromkeys(
        [*parity_files, b"".join(parity_files)] if parity_files else []
    ):
        for data in dict.fromkeys([*joined, *copies]):
            try:
                yield parity.recovered(path, data, parity_file) or b""
            except parity.ParityError as error:
                untried = error
    if untried:
        raise untried


def _reassembled(
    path: Path, copies: list[bytes], elsewhere: Callable[[BlobRecord], Iterator[bytes]]
) -> Iterator[bytes]:
    """A pack written anew for each sound manifest in the damaged `copies` of one pack.

    Each blob comes from the first copy in which it is sound, or else from `elsewhere`. A blob that
    is sound nowhere is taken damaged from the first copy, so the result is unchecked.
    """
    for header in _sound_manifests(copies):
        pack, blobs = Pack(path, *manifest.decode(iter([header]))), []
        if sum(record.length for record in pack.manifest.blobs) > _LARGEST_PACK:
            continue
        for record, start in zip(pack.manifest.blobs, pack.starts, strict=True):
            own = [data[start : start + record.length].ljust(record.length) for data in copies]
            offers = chain(own, elsewhere(record))
            blobs.append((record, next((o for o in offers if zlib.crc32(o) == record.crc), own[0])))
        file = io.BytesIO()
        write_members(file, header, blobs)
        yield file.getvalue()


def _sound_manifests(copies: list[bytes]) -> list[bytes]:
    """The distinct compressed manifests that decode, from both ends of each copy of a pack.

    They may differ, because a frame has a few bits that its checksum does not cover.
    """
    headers = []
    for data in copies:
        last = data.rfind(LAST_MEMBER.encode() + zstandard.FRAME_HEADER)
        for start in (MANIFEST_START, last + len(LAST_MEMBER)):
            with suppress(DamageError):
                _, length = manifest.decode(iter([data[start:]]))
                headers.append(data[start : start + length])
    return list(dict.fromkeys(headers))
