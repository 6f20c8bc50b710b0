"""Kills, flipped bits and lost sectors."""

import itertools
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Set
from contextlib import suppress
from pathlib import Path

import psutil

import albumzip

SAMPLES = Path(__file__).parents[2] / "samples" / "album"
# The command line, with packs and rounds so small that a short run writes many.
_COMMAND = """
from albumzip.archive import packwriter
from albumzip.cli import main
from albumzip.operations.offload import rounds
packwriter._FULL_BYTES = rounds._ROUND_BYTES = 20_000
main()
"""


def make_source(folder: Path, photos: int) -> None:
    folder.mkdir()
    for photo in sorted(SAMPLES.glob("c*.jpg"))[:photos]:
        shutil.copy(photo, folder)
    noise = random.Random(0)
    for number in range(8):
        (folder / f"{number}.bin").write_bytes(noise.randbytes(9000) + bytes(9000))


def contents(folder: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def restored(archive: Path, scratch: Path) -> tuple[dict[str, bytes], albumzip.ExtractReport]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        report = albumzip.open_archive(archive).extract(folder)
        return contents(Path(folder)), report


def interrupt(arguments: list[object], delay: float, how: str) -> float | None:
    """Run a command and strike after a delay. Returns how long it took if it ended first."""
    start = time.monotonic()
    command = [sys.executable, "-c", _COMMAND, *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as process:
        with suppress(subprocess.TimeoutExpired):
            process.wait(delay)
            return time.monotonic() - start
        with suppress(psutil.Error, ProcessLookupError, IndexError):
            if how == "worker":
                psutil.Process(process.pid).children()[0].kill()
            elif how == "parent":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGINT if how == "ctrl-c" else signal.SIGKILL)
        process.communicate(timeout=120)
    if how == "worker":
        assert process.returncode == 0, "the run did not outlive its worker"
    return None


def kills(scratch: Path, count: int, seed: int, photos: int = 3) -> Counter[str]:
    """Every fourth strike hits compaction, and the others packing."""
    chance, tally = random.Random(seed), Counter[str]()
    source, whole, archive = scratch / "source", scratch / "whole", scratch / "archive"
    make_source(source, photos)
    packing = interrupt(["pack", source, "-o", whole], 600, "all") or 0
    expected, _ = restored(whole, scratch)
    doomed = sorted(expected)[::2]
    albumzip.open_archive(whole).remove(doomed)
    shutil.copytree(whole, archive)
    compacting = interrupt(["compact", archive], 600, "all") or 0
    while tally.total() < count:
        shutil.rmtree(archive, ignore_errors=True)
        how = chance.choice(["all", "parent", "ctrl-c", "worker"])
        if tally.total() % 4 == 3:
            shutil.copytree(whole, archive)
            if took := interrupt(["compact", archive], chance.uniform(0.7, 1) * compacting, "all"):
                compacting = took
                continue
            left = {name: data for name, data in expected.items() if name not in doomed}
            assert albumzip.open_archive(archive).verify().ok
            assert restored(archive, scratch)[0] == left
            assert albumzip.open_archive(archive).compact().ok
            assert restored(archive, scratch)[0] == left
            tally["compact"] += 1
            continue
        if interrupt(["pack", source, "-o", archive], chance.uniform(0, packing), how):
            continue
        before = {path: path.read_bytes() for path in archive.glob("packs/*.zip")}
        if before:
            assert albumzip.open_archive(archive).verify().ok
            assert restored(archive, scratch)[0].items() <= expected.items()
        assert albumzip.pack(source, archive).ok
        assert albumzip.open_archive(archive).verify(source).ok
        assert all(path.read_bytes() == data for path, data in before.items())
        tally[f"pack, {how}"] += 1
    return tally


def offload_kills(scratch: Path, count: int, seed: int, photos: int = 2) -> Counter[str]:
    """Strike an offload command once or twice, let it finish, and start with a new source.

    Exact and lossy sources take turns. The tally tells how far the command had got at each strike.
    """
    chance, tally, durations = random.Random(seed), Counter[str](), {}
    make_source(scratch / "originals", photos)
    originals, place = contents(scratch / "originals"), scratch / "place"
    source, copies = place / "source", (place / "archive", place / "copy")
    for mode in itertools.cycle(("--exact", "--quality=80")):
        shutil.rmtree(place, ignore_errors=True)
        shutil.copytree(scratch / "originals", source)
        command = ["offload", source, "-o", copies[0], "--copy", copies[1], "--yes", mode]
        for strikes in range(min(chance.randint(1, 2), count - tally.total())):
            how = chance.choice(["all", "parent", "ctrl-c"])
            delay = chance.uniform(0.1, 1) * durations[mode] if mode in durations else 600
            if has_ended := interrupt(command, delay, how):
                durations[mode] = durations[mode] if strikes else has_ended
            left = {name: data for name, data in contents(source).items() if name in originals}
            assert left.items() <= originals.items()
            for copy in copies if len(left) < len(originals) else ():
                _require_back(copy, originals.keys() - left.keys(), originals, scratch)
            if has_ended:
                break
            tally["none" if left == originals else "some" if left else "all"] += 1
        settings = {"exact": True} if mode == "--exact" else {"quality": 80}
        assert albumzip.offload(source, copies[0], copies=copies[1:], **settings).ok
        assert len(os.listdir(source)) == 1
        for archive in map(albumzip.open_archive, copies):
            assert archive.verify(scratch / "originals").ok
            assert {info.path for info in archive.files(snapshot="latest")} == originals.keys()
        if tally.total() >= count:
            break
    return Counter({f"{share} deleted": times for share, times in tally.items()})


def _require_back(
    archive: Path, names: Set[str], originals: dict[str, bytes], scratch: Path
) -> None:
    """Check that an archive gives these files back, each exactly or at the default quality."""
    back, _ = restored(archive, scratch)
    scores = {info.path: info.score or 0 for info in albumzip.open_archive(archive).files()}
    for name in names:
        assert back[name] == originals[name] or scores[name] >= 80, f"{name} is lost"


def flips(scratch: Path, count: int, seed: int, photos: int = 7) -> Counter[str]:
    """Half of the flips hit anywhere, and half the ends of a pack, where its structure is."""
    chance, tally = random.Random(seed), Counter[str]()
    source, archive = scratch / "source", scratch / "archive"
    make_source(source, photos)
    albumzip.pack(source, archive)
    expected, _ = restored(archive, scratch)
    for number in range(count):
        pack = chance.choice(sorted(archive.glob("packs/*.zip")))
        sound = pack.read_bytes()
        at = chance.randrange(len(sound)) if number % 2 else chance.randrange(-4000, 2500)
        damaged = bytearray(sound)
        damaged[at] ^= 1 << chance.randrange(8)
        pack.write_bytes(damaged)
        verdict = albumzip.open_archive(archive).verify()
        files, report = restored(archive, scratch)
        lost = expected.keys() - files.keys()
        assert not verdict.ok, f"a flip at {at} went unnoticed"
        assert files.items() <= expected.items(), f"a flip at {at} gave a wrong file"
        assert lost == {problem.path for problem in report.failures}
        assert lost == {problem.path for problem in verdict.failures} & expected.keys()
        assert verdict.repairable == [f"packs/{pack.name}"] and not verdict.unrepairable
        assert albumzip.open_archive(archive).repair().ok
        assert pack.read_bytes() == sound, f"a flip at {at} was not repaired"
        tally[f"{len(lost)} lost until repaired"] += 1
    return tally


def sectors(scratch: Path, count: int, seed: int, size: int = 5_000_000) -> Counter[str]:
    """Four sectors of one pack are zeroed. Half the trials hit the first, and half are askew."""
    chance, source, archive = random.Random(seed), scratch / "source", scratch / "archive"
    source.mkdir()
    for number in range(10):
        (source / f"{number}.bin").write_bytes(chance.randbytes(size // 10))
    albumzip.pack(source, archive)
    pack = max(archive.glob("packs/*.zip"), key=lambda path: path.stat().st_size)
    sound = pack.read_bytes()
    extra = pack.with_name(f"{pack.name}.par2").stat().st_size / len(sound)
    assert extra <= 0.02
    for number in range(count):
        step = 4096 if number % 4 < 2 else 1
        starts = [chance.randrange(0, len(sound), step) for _ in range(4)]
        damaged = bytearray(sound)
        for start in [0, *starts[1:]] if number % 2 else starts:
            damaged[start : start + 4096] = bytes(len(sound[start : start + 4096]))
        pack.write_bytes(damaged)
        assert albumzip.open_archive(archive).repair().ok
        assert pack.read_bytes() == sound, f"sectors at {starts} were not repaired"
    return Counter({f"repaired, for {extra:.2%} of {len(sound):,} bytes": count})
