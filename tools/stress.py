"""Kill albumzip and flip bits at random, and fail if anything is ever silently wrong."""

import argparse
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil

import albumzip

SAMPLES = Path(__file__).parent.parent / "samples" / "album"
# The command line, with packs so small that a short run writes many.
_COMMAND = """
from albumzip.archive import packwriter
from albumzip.cli import main
packwriter._FULL_BYTES = 20_000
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


def flips(scratch: Path, count: int, seed: int, photos: int = 7) -> Counter[str]:
    """Half of the flips hit anywhere, and half the ends of a pack, where its structure is."""
    chance, tally = random.Random(seed), Counter[str]()
    source, archive = scratch / "source", scratch / "archive"
    make_source(source, photos)
    albumzip.pack(source, archive)
    expected, _ = restored(archive, scratch)
    for number in range(count):
        pack = chance.choice(sorted(archive.glob("packs/*")))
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
        tally[f"{len(lost)} lost"] += 1
        pack.write_bytes(sound)
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--flips", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for trial, count in ((flips, args.flips), (kills, args.kills)):
        with tempfile.TemporaryDirectory() as scratch:
            print(trial.__name__, dict(sorted(trial(Path(scratch), count, args.seed).items())))


if __name__ == "__main__":
    main()
