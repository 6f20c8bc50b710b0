"""Gathering finished items into packs."""

from collections import deque
from collections.abc import Iterable

from msgspec.structs import replace

from albumzip.archive.contents import Loaded
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import Run, SnapshotRecord
from albumzip.archive.writer import Writer
from albumzip.packer.coding.batches import CodedItem
from albumzip.packer.intake.duplicates import ImageOwner, with_shared_image
from albumzip.packer.intake.files import WorkItem
from albumzip.packer.writing.snapshot import NewSnapshot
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
        self.sketches: deque[tuple[str, bytes]] = deque()  # of images that earlier runs stored

    def write_groups(self, groups: Iterable[list[CodedItem]]) -> None:
        """Take in coded items, and write a pack whenever one is due. A group shares a pack.

        The last items may stay pending until `flush` or `close`.
        """
        for group in groups:
            for item, content, warning in group:
                self._add(item, content, warning)
            if self._pending.is_full or self._pixels >= self._quota:
                self._quota = min(2 * self._quota, _MOST_PIXELS)
                self.flush()

    def _add(self, item: WorkItem, content: Loaded | None, warning: str | None = None) -> None:
        """Put an item's content and entry into the pending pack, and report it.

        The content of a duplicate image is made here, because its owner is final by now.
        """
        if item.image_owner and item.data and item.sha256:
            image_owner = (
                self._image_owners[item.image_owner]
                if isinstance(item.image_owner, str)
                else item.image_owner
            )
            self._pending.add(
                with_shared_image(item.data, item.sha256, image_owner, self._settings)
            )
            self._image_owners[item.sha256] = image_owner
        elif content:
            self._pending.add(content)
            lossy = content.lossy
            self._pixels += lossy.width * lossy.height if lossy else content.size
            self._image_owners[content.sha256] = ImageOwner.of(content)
        if item.entry:
            self._pending.add_entry(item.entry)
            if item.is_new:
                self._count(item.sha256, item.entry.size)
        if warning:
            self._report.warnings.append(Problem(item.path, warning))

    def flush(self) -> None:
        """Write the pending pack now, unless it has no content, entry or change.

        Sketches alone make no pack, and wait for the next.
        """
        if self._pending.contents or self._pending.entries or self._pending.changes:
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
        self._write(serial, replace(self._run, snapshot=snapshot))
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
        self._catalog.learn_images(pack)
        self._report.stored_bytes += pack.path.stat().st_size

    def _count(self, sha256: str | None, size: int) -> None:
        """Count a new file of `size` bytes in the report, with its method, reason and score."""
        image_owner = self._image_owners.get(sha256)
        if not image_owner and (stored := self._catalog.best(sha256)):
            image_owner = ImageOwner.of(self._catalog.image_owner(stored).content)
        method = image_owner.method if image_owner else "exact"
        score = image_owner.lossy.score if image_owner and image_owner.lossy else None
        report = self._report
        report.files += 1
        report.original_bytes += size
        report.methods[method] += 1
        if (
            image_owner
            and image_owner.reason
            and not self._settings.exact
            and not image_owner.lossy
        ):
            reason = image_owner.reason.heading
            report.exact_reasons[reason] = report.exact_reasons.get(reason, 0) + 1
        if score is not None:
            report.lowest_score = min(score, report.lowest_score or score)
