"""Measure what a second worker gains, beside what two independent packs gain on this machine."""

import argparse
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of


def wall(album: Path, jobs: int) -> float:
    """The wall seconds that packing an album takes with this many workers."""
    with tempfile.TemporaryDirectory() as archive:
        return cost_of(*ALBUMZIP, "pack", album, "-o", archive, "--jobs", jobs).wall


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("album", type=Path)
    album = parser.parse_args().album
    two, one = wall(album, 2), wall(album, 1)
    with ThreadPoolExecutor(2) as pool:
        pair = max(pool.map(wall, [album] * 2, [1, 1]))
    print(f"--jobs 1: {one:.1f} s; --jobs 2: {two:.1f} s; two packs at once: {pair:.1f} s")
    print(f"gain {one / two:.2f} of a possible {2 * one / pair:.2f}: {pair / two / 2:.0%}")


if __name__ == "__main__":
    main()
