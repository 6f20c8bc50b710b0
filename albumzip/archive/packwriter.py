"""Laying out a pack: a plain ZIP with the manifest first and last, and the blobs between."""

import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import BinaryIO

from albumzip.archive import dictionaries, manifest
from albumzip.archive.contents import ListedPicture, Loaded, blobs_of, stored_size
from albumzip.archive.conversion import record_of
from albumzip.archive.packreader import FIRST_MEMBER, LAST_MEMBER, member_name
from albumzip.archive.records import (
    BlobRecord,
    Change,
    ContentRecord,
    Entry,
    Manifest,
    PictureRecord,
    Removal,
    Run,
    StreamRecord,
)
from albumzip.archive.removals import Tombstone, tombstone_records
from albumzip.codec import exact
from albumzip.codec.stored import Blob, StoredPicture, Stream

_UNIX = 3
_FULL_BYTES = 32 << 20
_FULL_RECORDS = 4000
_NAME_WEIGHT = 16  # keeps a manifest under its limit, however long the names are


@dataclass
class PendingPack:
    """The contents and records of a pack that is yet to be written.

    `size` is the stored bytes so far, plus a generous weight for the records.
    """

    serials: list[int] = field(default_factory=list)
    contents: list[Loaded] = field(default_factory=list)
    entries: list[Entry] = field(default_factory=list)
    removals: list[Removal] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    lost: list[int] = field(default_factory=list)
    sketches: list[tuple[str, bytes]] = field(default_factory=list)
    follows: set[str] = field(default_factory=set)
    replaces: dict[str, int] = field(default_factory=dict)
    lost_packs: set[str] = field(default_factory=set)
    tombstones: set[Tombstone] = field(default_factory=set)
    size: int = 0

    def add(self, content: Loaded) -> None:
        """Append a content, and add its stored bytes to `size`."""
        self.contents.append(content)
        self.size += stored_size(content)

    def add_entry(self, entry: Entry) -> None:
        """Append an entry, and add a generous weight for its path and link to `size`."""
        self.entries.append(entry)
        self.size += _NAME_WEIGHT * (len(entry.path) + len(entry.link or ""))

    def add_removal(self, removal: Removal) -> None:
        """Append a removal, and add a generous weight for its path and hashes to `size`."""
        self.removals.append(removal)
        self.size += _NAME_WEIGHT * len(removal.path) + 70 * len(removal.frees)

    def add_run(self, run: Run) -> None:
        """Append a run, even if it is there already, and add a generous weight to `size`."""
        self.runs.append(run)
        patterns = *run.settings.exclude, *run.settings.exact_for
        self.size += _NAME_WEIGHT * (200 + len(run.source) + sum(map(len, patterns)))

    def add_change(self, change: Change) -> None:
        """Append a snapshot's change, and add a generous weight for its paths to `size`."""
        self.changes.append(change)
        self.size += _NAME_WEIGHT * (8 + sum(map(len, (*change.joined, *change.left))))

    @property
    def is_full(self) -> bool:
        """Whether the pack has so many bytes or records that it should be written now."""
        records = len(self.contents) + len(self.entries) + len(self.removals) + len(self.sketches)
        short_records = len(self.follows) + len(self.replaces) + len(self.tombstones)
        return (
            self.size + _NAME_WEIGHT * 40 * short_records >= _FULL_BYTES or records >= _FULL_RECORDS
        )


def write_pack(file: BinaryIO, pending: PendingPack) -> None:
    """Write a pack's bytes. The same pending pack always gives the same bytes."""
    layout = _PackLayout()
    layout.add_weights(blob for content in pending.contents for blob in blobs_of(content))
    layout.add_dictionaries([each.metadata.data for each in pending.contents if each.metadata])
    contents = tuple(map(layout.add_content, pending.contents))
    header = Manifest(
        format=manifest.FORMAT,
        serials=tuple(sorted(set(pending.serials))),
        blobs=tuple(record for record, _ in layout.blobs),
        pictures=tuple(layout.pictures),
        contents=contents,
        entries=tuple(pending.entries),
        removals=tuple(pending.removals),
        runs=tuple(pending.runs),
        changes=tuple(pending.changes),
        lost=tuple(sorted(set(pending.lost))),
        sketches=tuple(pending.sketches),
        follows=tuple(sorted(pending.follows - pending.replaces.keys())),
        replaces=tuple(sorted(pending.replaces.items())),
        lost_packs=tuple(sorted(pending.lost_packs)),
        tombstones=tombstone_records(pending.tombstones),
    )
    write_members(file, manifest.encode(header), layout.blobs)


def write_members(
    file: BinaryIO, header: bytes, stored: Iterable[tuple[BlobRecord, bytes]]
) -> None:
    """Write a pack's ZIP file from its compressed manifest, `header`, and its blobs.

    The ZIP structure follows from the members alone, so a repair can write it again.
    """
    blobs = [(member_name(n, record), data) for n, (record, data) in enumerate(stored)]
    with zipfile.ZipFile(file, "w") as pack:
        for name, data in [(FIRST_MEMBER, header), *blobs, (LAST_MEMBER, header)]:
            member = zipfile.ZipInfo(name)
            member.create_system = _UNIX
            pack.writestr(member, data)


class _PackLayout:
    """Numbers the blobs and pictures of a new pack, in the order in which they are added."""

    def __init__(self) -> None:
        self.blobs: list[tuple[BlobRecord, bytes]] = []
        self.pictures: list[PictureRecord] = []
        self._numbers: dict[StoredPicture, int] = {}
        self._weights: dict[bytes, tuple[int, ...]] = {b"": ()}
        self._recoded: dict[int, tuple[Blob, tuple[int, ...]]] = {}  # by the id of a stream

    def add_dictionaries(self, metadata: list[Stream]) -> None:
        """Store the dictionaries that pay for themselves, and code the metadata with them.

        The recoded metadata is only kept, until `add_content` adds these very stream objects.
        """
        for dictionary, recoded in dictionaries.share([stream.base for stream in metadata]):
            copies = tuple(self._add_blob(dictionary) for _ in range(dictionaries.COPIES))
            self._recoded.update((id(metadata[at]), (blob, copies)) for at, blob in recoded.items())

    def add_content(self, content: Loaded) -> ContentRecord:
        """Add a content's blobs and pictures, and return its record for the manifest.

        `add_weights` must have seen its blobs.
        """

        def listed(picture: StoredPicture) -> ListedPicture:
            """Add a picture and its ancestors to the pack, and return its place there."""
            number = self._add_picture(picture)
            return ListedPicture(number, picture.digest, picture.is_predicted, picture.needed_key)

        return record_of(content.mapped(self._add_stream, listed))

    def add_weights(self, blobs: Iterable[Blob]) -> None:
        """Store the learned coder's weights that these blobs use.

        Shared weights are stored twice, so that one damaged byte costs one photo at most.
        """
        for weights, users in Counter(blob.weights for blob in blobs if blob.weights).items():
            copies = range(min(users, dictionaries.COPIES))
            self._weights[weights] = tuple(self._add_blob(exact.compress(weights)) for _ in copies)

    def _add_picture(self, picture: StoredPicture) -> int:
        """Add a picture after its ancestors, unless it is there already. Returns its number."""
        if picture not in self._numbers:
            parent = self._add_picture(picture.parent) if picture.parent else None
            blob = self._add_blob(Blob("hevc", picture.data, len(picture.data)))
            alignment = self._add_blob(picture.alignment) if picture.alignment else None
            self._numbers[picture] = len(self.pictures)
            self.pictures.append(
                PictureRecord(blob, picture.digest, parent, alignment, picture.parent_key)
            )
        return self._numbers[picture]

    def _add_stream(self, stream: Stream) -> StreamRecord:
        """Add a stream's blobs, with the base as a dictionary recoded it, and return its record."""
        base = self._add_blob(*self._recoded.get(id(stream), (stream.base, ())))
        return StreamRecord(base, tuple((at, self._add_blob(blob)) for at, blob in stream.inserts))

    def _add_blob(self, blob: Blob, dictionary: tuple[int, ...] = ()) -> int:
        """Add a blob, and return its number. `dictionary` numbers the copies of its dictionary.

        The blob's weights, if any, must have been stored by `add_weights`.
        """
        crc = zlib.crc32(blob.data)
        record = BlobRecord(
            blob.codec,
            len(blob.data),
            blob.size,
            crc,
            dictionary,
            self._weights[blob.weights],
            blob.has_parent,
        )
        self.blobs.append((record, blob.data))
        return len(self.blobs) - 1
