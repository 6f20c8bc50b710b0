"""Time reading the tags of 100 lossy photos through a mount, with this albumzip and another.

Each program packs and mounts an archive of its own. Listing and copying are timed too.
"""

import argparse
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, product
from pathlib import Path

from PIL import Image, ImageChops

from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of, photos_in, size_of

_PHOTOS = 100
_TASKS = {
    "exiftool": "exiftool -q -fast2 -r .",
    "ls": "ls -lR .",
    "cat": "cat ./*",
    "tar": "tar -c . | cat",  # tar reads nothing if it writes to /dev/null itself
}


def make_photos(albums: Path, folder: Path) -> None:
    """Fill a folder with distinct photos: those of the albums, and then altered copies.

    A copy keeps its photo's tags. It is mirrored and shifted, so it is not coded from that photo.
    """
    folder.mkdir()
    for number, (turn, path) in enumerate(
        islice(product(range(_PHOTOS), photos_in(albums)), _PHOTOS)
    ):
        target = folder / f"{number:03}.jpg"
        if not turn:
            target.write_bytes(path.read_bytes())
            continue
        with Image.open(path) as image:
            mirrored = image.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
            shifted = ImageChops.offset(mirrored, 101 * turn, 67 * turn)
            shifted.save(target, quality=95, exif=image.info.get("exif", b""))


@contextmanager
def mounted(command: list[str], archive: Path, folder: Path) -> Iterator[None]:
    """Mount an archive with one program, for the length of the block."""
    arguments = [*command, "mount", str(archive), str(folder)]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr
        try:
            if not any(line.startswith("Mounted") for line in process.stderr):
                raise RuntimeError(f"{arguments} failed")
            yield
        finally:
            process.send_signal(signal.SIGINT)
            process.stderr.read()


def seconds_for(task: str, command: list[str], archive: Path) -> tuple[float, float]:
    """The wall time of a shell command in a fresh mount, and the CPU time of both."""
    folder, before = archive.with_suffix(".mounted"), sum(os.times()[2:4])
    with mounted(command, archive, folder):
        start = time.perf_counter()
        subprocess.run(task, shell=True, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        wall = time.perf_counter() - start
    return wall, sum(os.times()[2:4]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the other albumzip program")
    parser.add_argument("albums", type=Path, help="a folder with JPEGs anywhere under it")
    parser.add_argument("--tasks", nargs="+", choices=_TASKS, default=list(_TASKS))
    parser.add_argument("--keep", type=Path, help="a folder in which to keep and reuse archives")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        work = (args.keep or Path(temporary)).absolute()
        work.mkdir(parents=True, exist_ok=True)
        if not (work / "photos").exists():
            make_photos(args.albums, work / "photos")
        programs = {work / "other": [args.other], work / "this": ALBUMZIP}
        for archive, command in programs.items():
            if not archive.exists():
                cost_of(*command, "pack", work / "photos", "-o", archive)
            packs = sum(pack.stat().st_size for pack in archive.glob("packs/*.zip"))
            print(f"{archive.name}: {packs:,} of {size_of(work / 'photos'):,} bytes", flush=True)
        for name in args.tasks:
            other, this = (seconds_for(_TASKS[name], c, a) for a, c in programs.items())
            for kind, was, now in zip(("wall", "CPU"), other, this, strict=True):
                print(f"{name}, {kind}: other {was:.2f} s, this {now:.2f} s, {was / now:.1f} times")


if __name__ == "__main__":
    main()
