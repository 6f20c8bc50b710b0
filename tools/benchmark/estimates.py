"""Print the ratios of what `estimate` predicts for each album to what `pack` then takes."""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of, size_of


def packed(album: Path, quality: float | None) -> dict[str, float]:
    """Pack an album at this quality, or exactly for None, and return the bytes and seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        archive, flags = Path(scratch, "archive"), ["-q", quality] if quality else ["--exact"]
        cost = cost_of(*ALBUMZIP, "pack", album, "-o", archive, "--parity", 0, *flags)
        return {"bytes": size_of(archive / "packs"), "seconds": cost.wall, "cpu": cost.cpu}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path, nargs="+")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the real runs")
    args = parser.parse_args()
    real = json.loads(args.cache.read_text()) if args.cache and args.cache.exists() else {}
    print("| album | its seconds | size and time: `--exact` | 70 | 80 | 90 |")
    for album in args.albums:
        start = time.perf_counter()
        report = json.loads(subprocess.check_output([*ALBUMZIP, "estimate", album, "--json"]))
        cells = [album.name, f"{time.perf_counter() - start:.0f}"]
        for each in report["estimates"]:
            if (key := f"{album.name}@{each['quality']}") not in real:
                real[key] = packed(album, each["quality"])
            size, seconds = real[key]["bytes"], real[key]["seconds"]
            cells.append(f"{each['stored_bytes'] / size:.2f}, {each['seconds'] / seconds:.2f}")
        print("|", " | ".join(cells), "|", flush=True)
        if args.cache:
            args.cache.write_text(json.dumps(real))


if __name__ == "__main__":
    main()
