"""Gathering finished items into packs."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

from msgspec import structs

from albumzip.archive.contents import Loaded, stored_size
from albumzip.archive.packreader import Pack
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import Run, SnapshotRecord
from albumzip.archive.writer import Writer
from albumzip.codec.stored import StoredPicture
from albumzip.packer.coding.preparing import CodedItem
from albumzip.packer.intake.duplicates import ImageOwner, with_shared_image
from albumzip.packer.intake.items import WorkItem
from albumzip.packer.routes.reuse import for_original
from albumzip.packer.writing.snapshot import NewSnapshot
from albumzip.packer.writing.tally import Tally
from albumzip.reports import PackReport, Problem
from albumzip.settings import Settings

# A pack is written after this many pixels. It doubles, so that a short run loses little to
# a crash and a long one makes few files.
_FIRST_PIXELS, _MOST_PIXELS = 16_000_000, 512_000_000


class PackBuilder:
    """Gathers one run's coded items into packs, writes them, and counts them in the report."""

    def __init__(self, writer: Writer, run: Run, settings: Settings, report: PackReport) -> None:
        self._writer, self._catalog, self._report = writer, writer.catalog, report
        self._run, self._settings, self._pending = run, settings, PendingPack()
        self._pixels, self._quota = 0, _FIRST_PIXELS
        self._image_owners: dict[str | None, ImageOwner] = {}  # by hash
        self._pictures: dict[StoredPicture, StoredPicture] = {}  # as coded, and as pending
        self._tally = Tally(report, settings)
        self.packs: list[Pack] = []  # that were written
        self.sketches: deque[tuple[str, bytes]] = deque()  # of images that earlier runs stored

    def write_groups(self, groups: Iterable[list[CodedItem]]) -> None:
        """Take in coded items, and write a pack whenever one is due. A group shares a pack.

        The last items may stay pending until `flush` or `close`.
        """
        for group in groups:
            for item, content, warning in group:
                self.add(item, content, warning)
            self.flush_if_due()

    @property
    def pending_bytes(self) -> int:
        """About how large the pending pack would be if it were written now."""
        return self._pending.size

    def add(self, item: WorkItem, content: Loaded | None, warning: str | None) -> None:
        """Put an item's content and entry into the pending pack, and report it.

        The content of a duplicate image is made here, because its owner is final by now.
        """
        if item.image_owner and item.data and item.sha256:
            owner = item.image_owner
            owner = self._image_owners[owner] if isinstance(owner, str) else owner
            content = with_shared_image(item.data, item.sha256, owner, self._settings)
            content = structs.replace(content, reason=item.exact_reason or content.reason)
            self._note_owner(item.sha256, replace(owner, reason=content.reason))
        if content and item.clip and item.entry:
            content = for_original(content, item.clip, item.sha256 or "", item.entry.size)
        assert not content or item.sha256 in (None, content.sha256)
        if content and not item.image_owner:
            lossy = content.lossy
            self._pixels += lossy.width * lossy.height if lossy else content.size
            self._note_owner(content.sha256, ImageOwner.of(content))
        if content:
            self._pending.add(content.mapped(lambda stream: stream, self._as_pending))
            self._tally.add_bytes(item.path, stored_size(content))
        if item.entry:
            self._pending.add_entry(item.entry)
            if item.is_new:
                self._tally.add_file(item, content, self._image_owner(item.sha256))
        if warning:
            self._report.warnings.append(Problem(item.path, warning))

    def flush_if_due(self) -> None:
        """Write the pending pack if it has enough in it. Call this between groups."""
        if self._pending.is_full or self._pixels >= self._quota:
            self._quota = min(2 * self._quota, _MOST_PIXELS)
            self.flush()

    def flush(self) -> None:
        """Write the pending pack now, unless it has no content, entry or change.

        Sketches alone make no pack, and wait for the next.
        """
        if self._pending.contents or self._pending.entries or self._pending.changes:
            self._write(self._writer.take_serial(), self._run)

    def record_settings(self) -> None:
        """Write a pack now, even an empty one, so that the archive remembers the run's settings."""
        self._write(self._writer.take_serial(), self._run)

    def close(self, new_snapshot: NewSnapshot) -> int:
        """Write the run's last pack with the snapshot, and return the snapshot's number.

        So the snapshot is there only if all else is.
        """
        for change in new_snapshot.changes():
            if self._pending.is_full:
                self.flush()
            self._pending.add_change(change)
        serial, files = self._writer.take_serial(), new_snapshot.now.values()
        snapshot = SnapshotRecord(
            number=self._writer.next_snapshot(),
            last=serial,
            files=sum(not entry.is_folder for entry in files),
            size=sum(entry.size for entry in files),
            base=new_snapshot.base.run.tick if new_snapshot.base else None,
        )
        self._write(serial, structs.replace(self._run, snapshot=snapshot))
        return snapshot.number

    def _write(self, serial: int, run: Run) -> None:
        """Write the pending pack with this serial, the run and new sketches, and start another.

        The catalog learns the pack's images, and the report counts its bytes.
        """
        pending, self._pending, self._pixels = self._pending, PendingPack(), 0
        pending.serials.append(serial)
        pending.add_run(run)
        pending.sketches += [self.sketches.popleft() for _ in range(len(self.sketches))]
        pack = self._writer.add(pending)
        self.packs.append(pack)
        self._pictures.clear()
        self._catalog.learn_images(pack)
        self._report.stored_bytes += pack.path.stat().st_size

    def _as_pending(self, picture: StoredPicture) -> StoredPicture:
        """A picture as the pending pack is to hold it.

        If its group was split by a flush, it names its parent in the earlier pack by that key.
        """
        pending = picture
        if picture.parent:
            parent = self._pictures.get(picture.parent)
            key = None if parent else picture.parent.digest
            pending = replace(picture, parent=parent, parent_key=key)
        self._pictures[picture] = pending
        return pending

    def _note_owner(self, sha256: str, owner: ImageOwner) -> None:
        """Remember who holds a file's image. Of an exact and a lossy owner, the exact one stays."""
        if not owner.lossy or sha256 not in self._image_owners:
            self._image_owners[sha256] = owner

    def _image_owner(self, sha256: str | None) -> ImageOwner | None:
        """The owner of a file's image, in this run or else in the archive."""
        if owner := self._image_owners.get(sha256):
            return owner
        stored = self._catalog.best(sha256)
        return ImageOwner.of(self._catalog.image_owner(stored).content) if stored else None
