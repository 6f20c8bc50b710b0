"""Compare albumzip backup with a plain restic and borg backup of one album."""

import argparse
import filecmp
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import photos_in, size_of

_TOOLS = {
    "restic": (["init"], ["backup"]),
    "borg": (["init", "--encryption", "repokey"], ["create", "::plain"]),
}


def measure(tool: str, album: Path, extra: Path, scratch: Path) -> str:
    """Back the album up with and without albumzip, add `extra`, restore, and describe the sizes."""

    def run(repository: str, *command: object) -> int:
        variables = dict.fromkeys(("RESTIC_REPOSITORY", "BORG_REPO"), str(scratch / repository))
        variables |= dict.fromkeys(("RESTIC_PASSWORD", "BORG_PASSPHRASE"), "benchmark")
        variables |= dict.fromkeys(("XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(scratch / "home"))
        words = list(map(str, command))
        subprocess.run(words, env=os.environ | variables, check=True, capture_output=True)
        return size_of(scratch / repository)

    (init, create), source = _TOOLS[tool], shutil.copytree(album, scratch / "source")
    source.chmod(0o700)
    for repository in ("plain", "ours"):
        run(repository, tool, *init)
    plain = run("plain", tool, *create, source)
    first = run("ours", *ALBUMZIP, "backup", tool, source)
    shutil.copy(extra, source / "added.jpg")
    growth = run("ours", *ALBUMZIP, "backup", tool, source) - first
    shutil.rmtree(scratch / "home" / "albumzip")
    run("ours", *ALBUMZIP, "backup", tool, "--restore", "latest", "-o", scratch / "back")
    for photo in photos_in(source):
        assert filecmp.cmp(photo, scratch / "back" / photo.relative_to(source), shallow=False)
    added = f"a photo of {extra.stat().st_size:,} bytes adds {growth:,}"
    return f"{tool}: {first / plain:.3f} of a plain backup; {added}; restored byte for byte"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("album", type=Path)
    parser.add_argument("extra", type=Path, help="a photo to add before the second backup")
    args = parser.parse_args()
    for tool in _TOOLS:
        with tempfile.TemporaryDirectory() as scratch:
            print(measure(tool, args.album, args.extra, Path(scratch)))


if __name__ == "__main__":
    main()
