"""The rules of the state machine: what a user, a drive or a synchroniser does to an archive.

A rule takes plain values, so that a life can be printed and replayed. A rule that does not apply
does nothing, so that any step can be cut from a life. `drawing.py` chooses the steps.
"""

import inspect
import itertools
import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from unittest.mock import patch

import albumzip
from albumzip.backup.staging import stage
from albumzip.reports import no_progress
from albumzip.settings import Floor, Request, Settings
from albumzip.workers.pool import Pool
from tests.photos import GOLDEN
from tools.stress import files, golden, mirror, reading
from tools.stress.checks import Checker, qualities
from tools.stress.files import File
from tools.stress.model import EXACT, Addition, Model, Snapshot
from tools.stress.reading import Found

HAS_SYNC = hasattr(albumzip.Archive, "sync")
HAS_OFFLOAD = hasattr(albumzip, "offload")
HAS_NOW = "now" in inspect.signature(albumzip.Archive.compact).parameters
_PAST_THE_GRACE_PERIOD = 31 * 86_400


@dataclass
class Clock:
    """How many seconds the time that albumzip sees is ahead.

    It starts ahead, because `pack` waits before it reads a file that has only just been written.
    """

    ahead: int = 10


@dataclass
class Copy:
    """One folder of the archive, on one host."""

    path: Path
    host: str
    model: Model = field(default_factory=Model)
    found: list[Found] = field(default_factory=list)  # when it was last read
    away: dict[Path, bytes] = field(default_factory=dict)  # the sound bytes of harmed packs

    @property
    def archive(self) -> albumzip.Archive:
        return albumzip.open_archive(self.path)

    @property
    def packs(self) -> set[str]:
        return {path.name for path in self.path.glob("packs/*.zip")}

    def put_back(self) -> None:
        """Undo all harm to its packs."""
        for path, data in self.away.items():
            path.write_bytes(data)
        self.away = {}


class Machine:
    """Source folders and copies of one archive, with a model of each copy."""

    def __init__(
        self, root: Path, pool: Pool, clock: Clock, without: Collection[str], reached: Counter[str]
    ) -> None:
        self.root, self.pool, self.clock, self.reached = root, pool, clock, reached
        self.checker = Checker(root, without)
        self.expect = self.checker.expect
        self.sources: dict[str, dict[str, File]] = {"one": {}, "two": {}}
        self.copies: dict[str, Copy] = {}
        # By source and path: what was deleted, and on which host, until the name is packed again.
        self.offloaded: dict[str, dict[str, tuple[str, Addition]]] = {"one": {}, "two": {}}
        self.mirror: mirror.Mirror | None = None
        self.parity, self.is_one_host = 0, True
        # Packs that no compaction can have replaced, and whose loss must therefore show.
        self.needed: set[str] = set()
        self.written: list[str] = []  # all packs, in the order of their first sight
        self.counter = itertools.count(1)
        for source in self.sources:
            (root / source).mkdir()

    # The start

    def start(
        self, copies: str = "a", mirrored: bool = False, hosts: bool = False, parity: int = 0
    ) -> None:
        """Plan a copy for each letter. Only "a" exists before the copies first meet."""
        for name in copies:
            (self.root / name).mkdir()
            self.copies[name] = Copy(self.root / name / "archive", name if hosts else "a")
        if mirrored:
            self.mirror = mirror.Mirror(*(copy.path for copy in self.copies.values()))
        self.parity, self.is_one_host = parity, not hosts

    def start_from_golden(self, format: int, keep: list[str]) -> None:
        """Copy a golden archive, keep a few of its files, and put their originals in a source."""
        copy, held = self.copies["a"], golden.contents(format)
        shutil.copytree(GOLDEN / f"format-{format}", copy.path)
        self.is_one_host = False
        archive, additions = copy.archive, {}
        for path in keep:
            for each in held[path]:
                (added,) = copy.model.add({path: each.file}, {path: each.quality})
                additions[path, each.version] = added
            self._put("one", path, held[path][-1].file)
        for snapshot in archive.snapshots():
            infos = (i for i in archive.files(snapshot=snapshot.number) if i.path in keep)
            seen = tuple(additions[info.path, info.version] for info in infos)
            copy.model.snapshots.add(Snapshot(next(self.counter), seen))
        with self._on(copy):
            archive.remove({info.path for info in archive.files()} - set(keep))
        self._read(copy)

    # The sources

    def write(self, source: str, name: str, kind: str, scene: str) -> None:
        self._put(source, name, files.drawn(kind, scene))

    def retake(self, source: str, name: str, to: tuple[str, str]) -> None:
        if (file := self.sources[source].get(name)) and file.kind == "jpeg":
            self._put(*to, files.retaken(file.rotted_from or file))

    def tag(self, source: str, name: str, number: int) -> None:
        if (file := self.sources[source].get(name)) and not file.is_link and not file.rotted_from:
            self._put(source, name, files.tagged(file, number))

    def rot(self, source: str, name: str) -> None:
        """Change bytes, and leave the size and the modification time."""
        file = self.sources[source].get(name)
        if file and not file.is_link and not file.rotted_from and files.rotten(file) != file:
            self._put(source, name, files.rotten(file), self._mtime(source, name))

    def duplicate(self, source: str, name: str, to: tuple[str, str]) -> None:
        if file := self.sources[source].get(name):
            self._put(*to, file)

    def rename(self, source: str, name: str, to: str) -> None:
        if file := self.sources[source].pop(name, None):
            self.sources[source][to] = file
            (self.root / source / to).parent.mkdir(exist_ok=True)
            (self.root / source / name).replace(self.root / source / to)

    def delete(self, source: str, name: str) -> None:
        if self.sources[source].pop(name, None):
            (self.root / source / name).unlink()

    def extract_and_rate(self, copy: str, name: str, source: str) -> None:
        """Put a lossy copy of a photo, with a new tag, into a source under its old name."""
        for found in self.copies[copy].found:
            for file, quality in found.qualities.items():
                is_original = file.kind == "jpeg" and not (file.rotted_from or file.extracted_from)
                if found.info.path == name and is_original and quality < EXACT:
                    return self._put(source, name, files.extracted(file, found.data))

    def _put(self, source: str, name: str, file: File, mtime_ns: int | None = None) -> None:
        path = self.root / source / name
        path.parent.mkdir(exist_ok=True)
        if file.is_link or path.is_symlink():
            path.unlink(missing_ok=True)
        if file.is_link:
            path.symlink_to(file.data.decode())
        else:
            path.write_bytes(file.data)
        mtime_ns = mtime_ns or (1_600_000_000 + 60 * next(self.counter)) * 10**9
        os.utime(path, ns=(mtime_ns, mtime_ns), follow_symlinks=False)
        self.sources[source][name] = file

    def _mtime(self, source: str, name: str) -> int:
        return (self.root / source / name).lstat().st_mtime_ns

    # Commands on one copy

    def pack(
        self,
        copy: str,
        source: str,
        quality: int | None = None,
        stop_after: int | None = None,
        **options: Any,
    ) -> None:
        """Pack exactly, or at a quality. Ctrl-C strikes once `stop_after` bytes are done."""
        target, tree, report = self.copies[copy], dict(self.sources[source]), None
        if copy != "a" and not target.path.exists():
            return
        self._protect(target, source)
        options = self._options(stop_after, options)
        offloaded = self._still_offloaded(target, source)
        before = target.packs
        with self._on(target), suppress(KeyboardInterrupt):
            report = albumzip.pack(
                self.root / source, target.path, quality=quality, exact=not quality, **options
            )
        self.needed |= target.packs - before
        model, asked = target.model, floors(tree, quality, options["lossy_heic"])
        self._count_additions(model, asked, tree)
        if not report:
            model.add(tree, asked, is_certain=False)
        elif report.snapshot:
            model.snapshots.add(Snapshot(next(self.counter), model.add(tree, asked), offloaded))
            is_next = report.snapshot == len(model.snapshots) or len(self.copies) > 1
            self.expect("snapshots", is_next, f"it got the number {report.snapshot}")
        else:
            self.expect("snapshots", model.has_snapshot_of(tree), f"none was recorded of {tree}")
            model.confirm(tree, asked)
        self.expect("ok", not report or report.ok or target.away, report)
        self._read(target)

    def offload(
        self,
        copy: str,
        source: str,
        quality: int | None = None,
        other: str | None = None,
        stop_after: int | None = None,
        **options: Any,
    ) -> None:
        """Offload in small rounds, with a second copy if `other` names one."""
        target, tree, report = self.copies[copy], dict(self.sources[source]), None
        links = {Path(name).with_suffix("") for name, file in tree.items() if file.is_link}
        has_linked_companion = sum(Path(n).with_suffix("") in links for n in tree) > len(links)
        if not target.path.exists() or has_linked_companion:
            return
        if other:
            self.sync(copy, other)
        copies = [target, self.copies[other]] if other else [target]
        for each in copies:
            self._protect(each, source)
        options = self._options(stop_after, options)
        options |= {"copies": [each.path for each in copies[1:]], "single_copy": not other}
        offloaded, before = self._still_offloaded(target, source), target.packs
        refusals = (albumzip.AlbumzipError,) if target.away else ()
        small_rounds = patch("albumzip.operations.offload.rounds._ROUND_BYTES", 5000)
        with self._on(target), small_rounds, suppress(KeyboardInterrupt, *refusals):
            report = albumzip.offload(
                self.root / source, target.path, quality=quality, exact=not quality, **options
            )
        self.needed |= target.packs - before
        asked = floors(tree, quality, options["lossy_heic"])
        gone = self._deleted(source, copies, asked)
        certain = tree if report else gone
        target.model.add({n: f for n, f in tree.items() if n not in certain}, asked, False, True)
        added = target.model.add(certain, asked, offloads=True)
        self.offloaded[source] |= {a.path: (target.host, a) for a in added if a.path in gone}
        if report and report.snapshot:
            target.model.snapshots.add(Snapshot(next(self.counter), added, offloaded))
        if report and not target.away:
            is_empty = all(file.is_link for file in self.sources[source].values())
            self.expect("ok", report.ok and is_empty, report)
        for each in copies:
            each.model.learn(target.model)
            self._read(each)

    def _deleted(self, source: str, copies: list[Copy], asked: dict[str, float]) -> dict[str, File]:
        """Find the files that have left a source, and check that each copy gives them back now."""
        folder, tree = self.root / source, self.sources[source]
        gone = {n: tree.pop(n) for n in list(tree) if not os.path.lexists(folder / n)}
        for path in set(folder.glob("*.txt")) - {folder / name for name in tree}:
            path.unlink()  # the note, which a backup would store
        for each in copies if gone else ():
            for name, file in gone.items():
                quality = reading.newest_quality(each.archive, name, file)
                self.expect("proved", quality >= asked[name], f"{name} is at {quality}")
            self.reached["an offload from a harmed copy"] += bool(each.away)
        return gone

    def _still_offloaded(self, copy: Copy, source: str) -> tuple[Addition, ...]:
        """The offloaded files that a snapshot of a source, made in this copy now, must keep."""
        offloaded = self.offloaded[source]
        for name in self.sources[source]:
            offloaded.pop(name, None)
        known = (a for host, a in offloaded.values() if host == copy.host and not copy.away)
        return tuple(each for each in known if each in copy.model.additions)

    def _options(self, stop_after: int | None, given: dict[str, Any]) -> dict[str, Any]:
        """The arguments of a run, in which Ctrl-C strikes once `stop_after` bytes are done."""

        def progress(done: int, total: int) -> None:
            if stop_after is not None and done >= stop_after:
                raise KeyboardInterrupt

        return {"lossy_heic": False, "parity": self.parity, "progress": progress, **given}

    def _protect(self, copy: Copy, source: str) -> None:
        """Note the sound files in view of which the next run brings a rotten or lossier copy.

        Rot can be told from an edit only if the archive has the file with that same time.
        """
        latest = {each.info.path: each for each in copy.found if not copy.away}
        for name, file in self.sources[source].items():
            better, found = file.rotted_from or file.extracted_from, latest.get(name)
            if not better or copy.model.protected.get(name) != better:
                copy.model.protected.pop(name, None)
            if better and found and copy.model.latest.get(name) == better:
                if file.rotted_from and file.scene:
                    is_worse = found.info.mtime_ns == self._mtime(source, name)
                else:
                    is_worse = not file.rotted_from and found.qualities.get(better) == EXACT
                if is_worse:
                    copy.model.protected[name] = better
                    self.reached["a rotten or lossier copy of a sound file"] += 1

    def _count_additions(
        self, model: Model, asked: dict[str, float], tree: dict[str, File]
    ) -> None:
        required, known = model.required(), {each.item for each in model.additions}
        self.reached["a removed file packed again"] += any(
            item in known and item not in required for item in tree.items()
        )
        self.reached["a quality raised"] += any(
            asked[item[0]] > required.get(item, EXACT) for item in tree.items()
        )

    def remove(self, copy: str, name: str, version: int | None = None) -> None:
        """Remove a path, or one version with every other version that may be the same file."""
        target = self.copies[copy]
        if not target.path.exists() or name not in {i.path for i in target.archive.files()}:
            return
        versions = [each for each in target.found if each.info.path == name]
        doomed, numbers = None, [None]
        if version is not None and not target.away:
            doomed = {
                f for each in versions if each.info.version == version for f in each.qualities
            }
            for each in versions * len(versions):
                doomed |= each.qualities.keys() if doomed & each.qualities.keys() else set()
            numbers = [v.info.version for v in reversed(versions) if doomed & v.qualities.keys()]
        before = target.packs
        with self._on(target):
            for number in numbers:
                target.archive.remove([name], version=number)
        self.needed |= target.packs - before
        self.reached["a parent removed"] += any(each.info.parent == name for each in target.found)
        target.model.remove(name, doomed, is_certain=not target.away)
        self._read(target)

    def compact(self, copy: str, now: bool = False) -> None:
        """Under a mirror, `now` is used only while the other copy is in step and idle."""
        target, now = self.copies[copy], now and HAS_NOW
        if not target.path.exists():
            return
        if now:
            self.meet()
        before = target.packs
        with self._on(target):
            report = target.archive.compact(**{"now": True} if now else {})
        self.expect("ok", report.ok or target.away, report)
        self.needed -= before
        if len(self.copies) == 1:
            is_freed = (now or self.is_one_host) and not target.away
            self.needed |= target.packs if is_freed else target.packs - before
        for name in before - target.packs:  # it was rewritten, so its damage was of no matter
            target.away.pop(target.path / "packs" / name, None)
        self._read(target)
        if now:
            self.meet()

    def wait(self) -> None:
        """Let the grace period pass. A mirror is not offline for that long."""
        self.meet()
        self.clock.ahead += _PAST_THE_GRACE_PERIOD

    def stage(self, source: str, quality: int | None = None) -> None:
        """Run a backup up to its upload, and restore the packs that it would upload."""
        tree = self.sources[source]

        def restore(root: Path, needed: list[Path]) -> None:
            with tempfile.TemporaryDirectory(dir=self.root) as folder:
                for path in needed:
                    uploaded = Path(folder, path.relative_to(root))
                    uploaded.parent.mkdir(exist_ok=True)
                    shutil.copy(path, uploaded)
                archive = albumzip.open_archive(folder)
                back = qualities(self.checker.extract(archive, tree.items(), snapshot="latest"))
                self.expect("staged", len(archive.files(snapshot="latest")) == len(tree), back)
                for name, floor in floors(tree, quality, lossy_heic=False).items():
                    self.expect("staged", back.get((name, tree[name]), 0) >= floor, (name, back))

        settings = Settings(Floor(quality)) if quality else Settings(exact=True)
        request = Request(settings, says_quality=True, exclude=())
        with patch("albumzip.backup.staging.user_folder", lambda _: self.root / "cache"):
            report = stage(self.root / source, None, request, True, self.pool, no_progress, restore)
        self.expect("ok", report.ok, report)

    # Copies meet

    def sync(self, copy: str, other: str, reread: bool = False) -> None:
        """Damage that the other side cannot mend may fail a sync, until the packs come back."""
        pair = ours, theirs = self.copies[copy], self.copies[other]
        if not ours.path.exists():
            return
        is_mendable = all(
            path.name in far.packs - {each.name for each in far.away}
            for near, far in (pair, pair[::-1])
            for path in near.away
        )
        with self._on(ours):
            if not is_mendable:
                with suppress(albumzip.AlbumzipError):
                    ours.archive.sync(theirs.path, reread=reread)
                for each in pair:
                    each.put_back()
            is_damaged = bool(ours.away or theirs.away)
            self.reached["a sync that mends"] += is_damaged
            report = ours.archive.sync(theirs.path, reread=reread or is_damaged)
        self.expect("ok", report.ok, report)
        ours.away, theirs.away = {}, {}
        self._merged(ours, theirs)

    def meet(self) -> None:
        """Let the mirroring synchroniser run, if there is one."""
        if self.mirror and self.copies["a"].path.exists():
            self._bring_back(*self.copies.values())
            self.reached["a conflict copy"] += bool(self.mirror.meet())
            self._merged(*self.copies.values())

    def rsync(self, copy: str, other: str) -> None:
        ours, theirs = self.copies[copy], self.copies[other]
        if ours.path.exists():
            self._bring_back(ours, theirs)
            mirror.rsync(ours.path, theirs.path)
            self._count_divergence(ours.model, theirs.model)
            theirs.model.learn(ours.model)
            self._read(theirs)
            self._verify(theirs)

    def _merged(self, ours: Copy, theirs: Copy) -> None:
        self._count_divergence(ours.model, theirs.model)
        ours.model.learn(theirs.model)
        theirs.model.learn(ours.model)
        lists = []
        for copy in (ours, theirs):
            self._read(copy)
            archive = copy.archive
            versions = [(f.info.path, f.info.version, f.info.mtime_ns) for f in copy.found]
            view = [(info.path, info.version) for info in archive.files()]
            lists.append((versions, qualities(copy.found), view, archive.snapshots()))
        self.expect("agree", lists[0] == lists[1], lists)
        self._verify(ours)
        if not self.mirror:  # whose folders have the same bytes
            self._verify(theirs)

    def _count_divergence(self, ours: Model, theirs: Model) -> None:
        left, right = (model.additions | model.removals for model in (ours, theirs))
        self.reached["a merge of copies that both changed"] += bool(left - right and right - left)

    # Damage

    def harm(self, copy: str, which: int, how: str) -> None:
        """Lose or break a pack. The lower the number, the newer the pack."""
        target = self.copies[copy]
        present = target.packs - {path.name for path in target.away}
        if not (names := [name for name in reversed(self.written) if name in present]):
            return
        path = target.path / "packs" / names[which % len(names)]
        data = target.away[path] = path.read_bytes()
        at = len(data) * (which % 7 + 1) // 8
        flipped = data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]
        path.write_bytes({"cut": data[:at], "flip": flipped}.get(how, b""))
        if how.startswith("vanish"):
            path.unlink()
        if how.endswith("parity"):
            path.with_name(f"{path.name}.par2").unlink(missing_ok=True)
        if target.archive.verify(jobs=1).ok:  # then compaction must have replaced the pack
            self.expect("noticed", path.name not in self.needed, f"verify passed after {how}")
            self.checker.everything(target.archive, target.model)

    def repair(self, copy: str) -> None:
        target = self.copies[copy]
        if not target.path.exists():
            return
        with self._on(target):
            report = target.archive.repair(parity=self.parity)
        away = target.away.items()
        target.away = {p: data for p, data in away if not p.exists() or p.read_bytes() != data}
        self.expect("ok", report.ok or target.away, report)
        is_lacking = any(path.name in self.needed for path in target.away)
        self.expect("noticed", not (report.ok and is_lacking), "repair passed")
        self._read(target)

    def come_back(self, copy: str, which: int) -> None:
        target = self.copies[copy]
        if target.away:
            path = list(target.away)[which % len(target.away)]
            path.write_bytes(target.away.pop(path))
            self._read(target)

    def move_the_packs_alone(self, copy: str) -> None:
        target = self.copies[copy]
        if target.packs and not target.away:
            for path in target.path.rglob("*"):
                if path.is_file() and not path.match("packs/*.zip"):
                    path.unlink()
            self.repair(copy)

    def _bring_back(self, *copies: Copy) -> None:
        for copy in copies:
            if copy.away:
                copy.put_back()
                self._read(copy)

    # Checks

    def check(self, copy: str, which: int = 0) -> None:
        """Bring back all packs, verify, and read the view, one snapshot and one version."""
        target = self.copies[copy]
        if not target.path.exists():
            return
        self._bring_back(target)
        self._verify(target)
        archive, found = target.archive, target.found
        self.checker.as_extracted(archive, found)
        if snapshots := archive.snapshots():
            number = snapshots[which % len(snapshots)].number
            self.checker.as_extracted(archive, found, snapshot=number)
            self.expect("snapshots", all(each.complete for each in snapshots), snapshots)
        if found and (one := found[which % len(found)]).info.link is None:
            data = archive.read(one.info.path, version=one.info.version)
            self.expect("readable", data == one.data, f"{one} differs when it is read alone")

    def _verify(self, copy: Copy) -> None:
        report = copy.archive.verify(jobs=1)
        self.expect("verify", report.ok, report.failures)

    def _read(self, copy: Copy) -> None:
        """Check a copy against its model, unless one of its packs is harmed."""
        packs = sorted(copy.path.glob("packs/*.zip"), key=lambda path: path.stat().st_mtime_ns)
        self.written += [path.name for path in packs if path.name not in self.written]
        if copy.away:
            return
        copy.found = self.checker.everything(copy.archive, copy.model)
        infos = [each.info for each in copy.found]
        self.reached.update(reading.stored_states(packs))
        self.reached["an exact photo with a parent"] += any(
            info.parent and info.score is None for info in infos
        )
        self.reached["a lossy photo with a parent"] += any(i.parent and i.score for i in infos)
        self.reached["a shared image"] += any(info.shares_image for info in infos)

    @contextmanager
    def _on(self, copy: Copy) -> Iterator[None]:
        with patch("socket.gethostname", lambda: copy.host):
            yield


def floors(tree: dict[str, File], quality: int | None, lossy_heic: bool) -> dict[str, float]:
    """The quality that a run promises for each file."""
    lossy = ("jpeg", "heic") if lossy_heic else ("jpeg",)
    return {name: quality if quality and f.kind in lossy else EXACT for name, f in tree.items()}
