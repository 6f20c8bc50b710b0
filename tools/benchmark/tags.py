"""What a rating by exiftool adds to an archive, for each of some files."""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import albumzip
from tools.benchmark.measure import size_of


def added_share(file: Path, scratch: Path, lossy: bool) -> float:
    """The archive's growth, with parity, over the file's size. The rated file must come back."""
    source, archive = scratch / "source", scratch / "archive"
    source.mkdir()
    copy = Path(shutil.copyfile(file, source / file.name))
    assert albumzip.pack(source, archive, lossy_heic=lossy, lossy_clips=lossy).ok
    before = size_of(archive / "packs")
    subprocess.run(
        ["exiftool", "-q", "-m", "-overwrite_original", "-XMP:Rating=4", copy], check=True
    )
    report = albumzip.pack(source, archive)
    assert report.ok and report.files == 1 and not report.warnings, report
    opened = albumzip.open_archive(archive)
    (info,), back = opened.files(), opened.read(file.name)
    assert b"Rating>4<" in back if info.score else back == copy.read_bytes()
    return (size_of(archive / "packs") - before) / file.stat().st_size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--lossy", action="store_true", help="code HEIC photos and clips lossily")
    args = parser.parse_args()
    for file in args.files:
        with tempfile.TemporaryDirectory() as scratch:
            share = added_share(file, Path(scratch), args.lossy)
        print(
            f"{file.name}: {file.stat().st_size / 1e6:.1f} MB, a rating adds {share:.2%}",
            flush=True,
        )


if __name__ == "__main__":
    main()
