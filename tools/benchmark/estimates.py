"""Print the ratios of what `estimate` predicts for each album to what `pack` then takes."""

import argparse
import json
import resource
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of, size_of


def packed(album: Path, quality: float | None, flags: list[str]) -> dict[str, float]:
    """Pack an album at this quality, or exactly for None, and return the bytes and seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        archive, mode = Path(scratch, "archive"), ["-q", quality] if quality else ["--exact"]
        cost = cost_of(*ALBUMZIP, "pack", album, "-o", archive, "--parity", 0, *mode, *flags)
        return {"bytes": size_of(archive / "packs"), "seconds": cost.wall, "cpu": cost.cpu}


def estimated(program: Sequence[str], album: Path, flags: list[str]) -> tuple[Any, float]:
    """The estimates that a program makes for an album, and the CPU seconds that it takes."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    report = json.loads(subprocess.check_output([*program, "estimate", album, "--json", *flags]))
    return report["estimates"], sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path, nargs="+")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the real runs")
    parser.add_argument("--other", help="another albumzip program, whose estimate is timed too")
    parser.add_argument(
        "--cpu", action="store_true", help="for a busy machine: one worker, and pack's CPU time"
    )
    args = parser.parse_args()
    flags, clock = (["--jobs", "1"], "cpu") if args.cpu else ([], "seconds")
    real = json.loads(args.cache.read_text()) if args.cache and args.cache.exists() else {}
    print("| album | its CPU seconds | size and time: `--exact` | 70 | 80 | 90 |")
    for album in args.albums:
        estimates, cpu = estimated(ALBUMZIP, album, flags)
        cells = [album.name, f"{cpu:.0f}"]
        if args.other:
            _, others = estimated([args.other], album, flags)
            cells[-1] += f", {cpu / others:.2f} of the other's {others:.0f}"
        for each in estimates:
            if (key := f"{album.name}@{each['quality']}") not in real:
                real[key] = packed(album, each["quality"], flags)
            size, seconds = real[key]["bytes"], real[key][clock]
            cells.append(f"{each['stored_bytes'] / size:.2f}, {each['seconds'] / seconds:.2f}")
        print("|", " | ".join(cells), "|", flush=True)
        if args.cache:
            args.cache.write_text(json.dumps(real))


if __name__ == "__main__":
    main()
