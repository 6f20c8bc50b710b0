"""Measure time and peak memory for one very large photo, made by tiling a given one."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of, shown


def tile(photo: Path, megapixels: int, path: Path) -> None:
    """Save a JPEG of this many megapixels at `path`, made by mirroring the photo."""
    height = round((megapixels * 0.75e6) ** 0.5)
    pixels = shown(photo)[:height, : height * 4 // 3]
    growth = ((0, height - pixels.shape[0]), (0, height * 4 // 3 - pixels.shape[1]), (0, 0))
    Image.fromarray(np.pad(pixels, growth, "symmetric")).save(path, quality=95)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", type=Path)
    parser.add_argument("megapixels", type=int, nargs="+")
    args = parser.parse_args()
    print("| MP | method | score | pack, wall s | peak MB | extract, wall s | peak MB |")
    print("|---" * 7 + "|")
    for megapixels in args.megapixels:
        with tempfile.TemporaryDirectory() as name:
            photo, archive = Path(name, "large.jpg"), Path(name, "archive")
            tile(args.photo, megapixels, photo)
            costs = [
                cost_of(*ALBUMZIP, "pack", photo, "-o", archive),
                cost_of(*ALBUMZIP, "extract", archive, "-o", Path(name, "out")),
            ]
            (file,) = json.loads(subprocess.check_output([*ALBUMZIP, "list", archive, "--json"]))
        cells = " | ".join(f"{cost.wall:.0f} | {cost.peak_mb:.0f}" for cost in costs)
        print(f"| {megapixels} | {file['method']} | {file['score']} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
