"""`offload` on a nearly full file system, beside a plain `pack`. It mounts a tmpfs, as root."""

import argparse
import filecmp
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import albumzip
from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of, size_of

MODES = {"lossy": ("--quality", "80"), "exact": ("--exact",)}


@contextmanager
def small_drive(place: Path, size: int) -> Iterator[Path]:
    """Mount an empty file system of this many bytes."""
    place.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={size}", "tmpfs", place], check=True)
    try:
        yield place
    finally:
        subprocess.run(["umount", place], check=True)


def compare(library: Path, scratch: Path, mode: str, share: float) -> None:
    """Print the size and time of an offload over those of a pack, after checking its files."""
    plain = cost_of(*ALBUMZIP, "pack", library, "-o", scratch / "plain", *MODES[mode])
    with small_drive(scratch / "drive", int(size_of(library) / share)) as drive:
        source, archive = shutil.copytree(library, drive / "Photos"), drive / "archive"
        usage = shutil.disk_usage(drive)
        flags = "--single-copy", "--yes", *MODES[mode]
        cost = cost_of(*ALBUMZIP, "offload", source, "-o", archive, *flags)
        assert len(list(source.iterdir())) == 1, "more than the note is left"
        opened = albumzip.open_archive(archive)
        assert opened.extract(scratch / "back").ok
        infos = {info.path: info for info in opened.files()}
        for path in filter(Path.is_file, library.rglob("*")):
            name = path.relative_to(library).as_posix()
            assert infos[name].score or filecmp.cmp(path, scratch / "back" / name, shallow=False)
        size, packs = size_of(archive / "packs"), len(list(archive.glob("packs/*.zip")))
    print(
        f"{mode}: {len(infos)} files, {size_of(library) / 1e6:.1f} MB, drive "
        f"{usage.used / usage.total:.0%} full; {packs} packs, {size / 1e6:.2f} MB, "
        f"{size / size_of(scratch / 'plain' / 'packs'):.4f} of pack's size; {cost.cpu:.0f} CPU s, "
        f"{cost.cpu / plain.cpu:.2f} of pack's",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path, help="a folder of mixed files, which is only read")
    parser.add_argument("--full", type=float, default=0.9, help="the share of the drive it fills")
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    args = parser.parse_args()
    for mode in args.modes:
        with tempfile.TemporaryDirectory() as scratch:
            compare(args.library, Path(scratch), mode, args.full)


if __name__ == "__main__":
    main()
