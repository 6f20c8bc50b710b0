"""Packing in rounds, so that a nearly full drive can hold its own archive.

A round writes what has been coded, copies it to the other archives, proves the shots that are
wholly stored, and deletes them. It is due before a drive runs out of room. Rounds do not cut the
packer's batches, which stay in memory, so photos find the same parents as in a plain `pack`.

Only files that cannot be deleted soon after they are written need more care: large ones, and those
with companions. If there is no room for them, they wait for a later pass over the source.
"""

from collections.abc import Callable
from contextlib import suppress

from albumzip.archive.contents import stored_size
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.archive.writer import Writer
from albumzip.disk.note import NAME, write_note
from albumzip.disk.scan import PART_BYTES, Found
from albumzip.errors import AlbumzipError, cause
from albumzip.operations.offload.deletion import Deletion, keep
from albumzip.operations.offload.places import Places
from albumzip.operations.offload.proof import prove
from albumzip.operations.offload.survey import Shot, Survey
from albumzip.operations.room import guess_size
from albumzip.operations.sync.side import Side
from albumzip.packer.run import PackRun
from albumzip.reports import Meter, OffloadReport, Problem, Progress, SyncReport
from albumzip.settings import Request
from albumzip.text import size

_ROUND_BYTES = 1 << 30  # of originals; a round is due then, however much room there is
_FILES_PER_ROUND = 20_000  # in the archive, for each time that a round takes those bytes
_USED_SHARE = 0.85  # of the free space; the rest is left for parity, and for other programs
_RESERVE = 32 << 10  # for a pack's manifest and the least parity
_PROOF_WEIGHT = 3  # packing a file takes about this many times as long as proving it
_MOST_GUESSED = 20  # of the smallest shots, when none is sure to fit


class Rounds:
    """Takes the shots of a survey through packing, proof and deletion."""

    def __init__(
        self,
        places: Places,
        request: Request,
        survey: Survey,
        writers: list[Writer],
        run: PackRun,
        report: OffloadReport,
        jobs: int | None,
        progress: Progress,
    ) -> None:
        """Prepare the rounds. `writers` are those of the archive and of its copies, in order."""
        self._places, self._request, self._survey = places, request, survey
        self._run, self._report, self._jobs = run, report, jobs
        self._source = places.source.resolve()
        self._archive, *self._copies = (Side(writer, SyncReport()) for writer in writers)
        self._drives = [_drive_of(writer.store) for writer in writers]
        self._to_read = {found.path for found in filter(run.intake.must_read, survey.files)}
        self._shots = {found.path: shot for shot in survey.shots for found in shot.files}
        self._entries: dict[str, Entry] = {}  # of the files that the builder has been given
        self._ready: list[Shot] = []  # whose files the builder has all been given
        self._ready_bytes = 0
        self._packs_sent = self._bytes_sent = 0  # of those that the run has written, to the copies
        # Each round reads the whole catalog, so a large archive gets large rounds.
        files = len(writers[0].catalog.entries) + len(self._shots)
        self._round_bytes = _ROUND_BYTES * (1 + files // _FILES_PER_ROUND)
        work = sum(self._cost(shot) + shot.size // _PROOF_WEIGHT for shot in survey.shots)
        self._meter = Meter(work, progress)

    def go(self) -> list[str]:
        """Offload all that fits. Returns the paths of the files for which there was no room."""
        waiting, names = self._survey.shots, self._survey.folders_and_links
        while (chosen := self._next_pass(waiting)) or names:
            files = [*names, *(found for shot in chosen for found in shot.files)]
            self._pack(sorted(files, key=lambda found: self._survey.order[found.path]))
            self._report_unstored(chosen)
            taken, names = set(chosen), []
            waiting = [shot for shot in waiting if shot not in taken]
        for shot in waiting:
            largest = max(shot.files, key=lambda found: found.size)
            message = (
                f"it stays, because the archive has room for only {size(self._room())}, and this "
                f"needs about {size(self._cost(shot))}. Free that much, and run offload again"
            )
            self._report.failures.append(failure := Problem(largest.path, message))
            keep(shot.files, failure, self._report)
        return [found.path for shot in waiting for found in shot.files]

    def send_new_packs(self) -> None:
        """Give each copy the packs that the run has written since the last call."""
        packs = self._run.builder.packs[self._packs_sent :]
        self._require_same_drives()
        for copy in self._copies if packs else ():
            copy.staged = []
            for pack in packs:
                if not self._archive.send(pack, copy):
                    raise AlbumzipError(
                        f"{pack.path}: a new pack is damaged; is the drive failing?"
                    )
            copy.writer.commit(copy.staged)
        self._packs_sent += len(packs)
        self._bytes_sent = self._report.stored_bytes

    def leave_note(self, on_error: Callable[[Problem], None] = lambda _: None) -> None:
        """Write the note that says where the files are. A full drive may have no room for it."""
        try:
            write_note(self._source, self._places.archives)
        except OSError as error:
            on_error(Problem(NAME, f"this note could not be written: {cause(error)}"))

    def _next_pass(self, waiting: list[Shot]) -> list[Shot]:
        """The shots that there is room for now. It is empty if even the smallest will not fit.

        Half of the room may be reserved. The other half lets the single files through meanwhile.
        """
        room, reserved = self._room(), 0
        chosen = set()
        for shot in filter(_needs_reserved_room, waiting):
            if reserved + self._cost(shot) <= room // 2:
                chosen.add(shot)
                reserved += self._cost(shot)
        fitting = [
            shot
            for shot in waiting
            if shot in chosen
            or (not _needs_reserved_room(shot) and self._cost(shot) <= room - reserved)
        ]
        if fitting or not waiting:
            return fitting
        for shot in sorted(waiting, key=self._cost)[:_MOST_GUESSED]:
            if guess_size(shot.files, self._request.settings).usual <= room / _USED_SHARE:
                return [shot]
        return []

    def _pack(self, files: list[Found]) -> None:
        """Pack some files, with a round whenever one is due, and one at the end."""
        run, builder = self._run, self._run.builder
        for group in run.code(run.intake.read(files, self._meter), self._meter):
            for item, content, warning in group:
                if content and self._unwritten_bytes() + stored_size(content) > self._room():
                    self._round()
                builder.add(item, content, warning)
                if item.entry and item.path in self._shots:
                    self._note_entry(item.path, item.entry)
            builder.flush_if_due()
            if self._ready_bytes >= self._round_bytes:
                self._round()
        self._round()

    def _note_entry(self, path: str, entry: Entry) -> None:
        self._entries[path], shot = entry, self._shots[path]
        if all(found.path in self._entries for found in shot.files):
            self._ready.append(shot)
            self._ready_bytes += shot.size

    def _round(self) -> None:
        """Write and copy what is pending, and delete the shots that every copy then gives back."""
        self._run.builder.flush()
        self.send_new_packs()
        shots, self._ready, self._ready_bytes = self._ready, [], 0
        if not shots:
            return
        entries = {found.path: self._entries[found.path] for shot in shots for found in shot.files}
        stores = (side.store for side in (self._archive, *self._copies))
        proofs = {store.root: prove(store, entries, self._jobs) for store in stores}
        deletion = Deletion(self._source, self._request, entries, proofs, self._report)
        if all(proof.rebuilt for proof in proofs.values()):
            self.leave_note()
        for shot in shots:
            self._require_same_drives()
            deletion.delete(shot)
            self._meter(shot.size // _PROOF_WEIGHT)
        if self._report.deleted:  # the drive may have had no room for it before
            self.leave_note()

    def _report_unstored(self, shots: list[Shot]) -> None:
        """Report that shots stay, if one of their files could not be read."""
        failures = {problem.path: problem for problem in self._report.failures}
        for shot in shots:
            if unstored := [found.path for found in shot.files if found.path not in self._entries]:
                keep(shot.files, failures[unstored[0]], self._report)

    def _cost(self, shot: Shot) -> int:
        """The most room that a shot can take. Files that are stored already take none."""
        return sum(found.size for found in shot.files if found.path in self._to_read)

    def _room(self) -> int:
        """The bytes of data that each copy of the archive may be given before the next round."""
        self._require_same_drives()
        if (free := self._places.room()) is None:
            return 1 << 62
        usable = _USED_SHARE * free / (1 + (self._request.parity or 0) / 100)
        return max(int(usable) - _RESERVE, 0)

    def _unwritten_bytes(self) -> int:
        """The bytes that the next round must write to the copy that lacks most."""
        unsent = self._report.stored_bytes - self._bytes_sent if self._copies else 0
        return self._run.builder.pending_bytes + unsent

    def _require_same_drives(self) -> None:
        """Raise if a copy has vanished, or its folder is another now, as after an unmount."""
        for side, drive in zip((self._archive, *self._copies), self._drives, strict=True):
            if drive is None or _drive_of(side.store) != drive:
                raise AlbumzipError(f"{side.store.root}: it is gone. Was its drive unplugged?")


def _needs_reserved_room(shot: Shot) -> bool:
    """Whether a shot's data may be written long before the shot can be deleted."""
    return len(shot.files) > 1 or shot.size > PART_BYTES


def _drive_of(store: Store) -> int | None:
    """The device that holds an archive's packs, or None if they are out of reach."""
    with suppress(OSError):
        return store.packs.stat().st_dev
    return None
