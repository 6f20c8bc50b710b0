"""Measure what later additions cost an archive: tag edits, edited copies and smaller copies."""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from PIL import Image

from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of, photos_in, size_of


def added(source: Path, archive: Path, *flags: str) -> tuple[int, float]:
    """Pack a source, and return the bytes by which the archive grew, and the CPU seconds."""
    before = size_of(archive / "packs")
    cost = cost_of(*ALBUMZIP, "pack", source, "-o", archive, "--parity", 0, *flags)
    return size_of(archive / "packs") - before, cost.cpu


def prepare(pairs: Path, scratch: Path) -> None:
    """Make the folders originals, edited, tagged and smaller in `scratch`, from `pairs`."""
    for photo in photos_in(pairs):
        folder = scratch / ("edited" if "edited" in photo.stem else "originals")
        folder.mkdir(exist_ok=True)
        shutil.copy(photo, folder)
    (scratch / "smaller").mkdir()
    for photo in photos_in(shutil.copytree(scratch / "originals", scratch / "tagged")):
        photo.chmod(0o644)
        subprocess.run(
            ["exiftool", "-q", "-m", "-overwrite_original", "-Rating=5", photo], check=True
        )
        with Image.open(photo) as image:
            small = image.resize(
                (image.width * 2 // 3, image.height * 2 // 3), Image.Resampling.LANCZOS
            )
        small.save(scratch / "smaller" / f"export {photo.name}", quality=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "pairs", type=Path, help='originals, and copies with "edited" in their names'
    )
    parser.add_argument("--modes", nargs="+", default=["exact", "lossy"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        prepare(args.pairs, scratch)
        for mode in args.modes:
            flags, base = ["--exact"] * (mode == "exact"), scratch / mode
            _, first = added(scratch / "originals", base, *flags)
            for kind in ("tagged", "edited", "smaller"):
                archive = shutil.copytree(base, scratch / f"{mode} {kind}")
                size, cpu = added(scratch / kind, archive, *flags)
                if kind == "tagged":
                    print(
                        f"{mode}, {kind}: {size:,} bytes, {cpu / first:.3f} of the first run's CPU"
                    )
                    continue
                rival = [*flags, "--effort", "fast"] if flags else ["--strategy", "intra"]
                alone, _ = added(scratch / kind, scratch / f"{mode} {kind} alone", *rival)
                files = json.loads(subprocess.check_output([*ALBUMZIP, "list", archive, "--json"]))
                parents = {each["path"]: each["parent"] for each in files if each["parent"]}
                print(
                    f"{mode}, {kind}: {size / alone:.3f} of its size alone; {parents}", flush=True
                )


if __name__ == "__main__":
    main()
