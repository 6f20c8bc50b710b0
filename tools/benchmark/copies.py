"""What safety costs: the gate's decoding, and idle commands on a large archive."""

import argparse
import shlex
import shutil
import tempfile
from pathlib import Path
from unittest.mock import patch

import albumzip
from albumzip.archive.decoder import Decoder
from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.library import make_photos
from tools.benchmark.measure import cost_of

_REPEATS = 3


def gate(albums: Path, scratch: Path, _: list[str]) -> None:
    """Remove the photo that the most others are coded from, which is the worst case."""
    make_photos(scratch / "source", albums, 1000, (256, 192))
    albumzip.pack(scratch / "source", scratch / "archive", exact=True)
    archive = albumzip.open_archive(scratch / "archive")
    parents = {info.path: info.parent for info in archive.files()}
    descendants = dict.fromkeys(parents, 0)
    for parent in parents.values():
        while parent:
            descendants[parent] += 1
            parent = parents[parent]
    archive.remove([max(descendants, key=descendants.get)])
    with patch.object(Decoder, "file", autospec=True, side_effect=Decoder.file) as decoded:
        assert archive.compact().ok
    print(f"{sum(map(bool, parents.values()))} of 1,000 photos have a parent")
    print(f"compact after removing the one with most descendants: {decoded.call_count} decoded")


def idle(albums: Path, scratch: Path, other: list[str]) -> None:
    """The other program packs the archive, each gets a copy of it, and the runs take turns."""
    source = scratch / "source"
    make_photos(source, albums, 100_000)
    cost_of(*other, "pack", source, "-o", scratch / "other", "--exact")
    shutil.copytree(scratch / "other", scratch / "this")
    commands = {}
    for name, program in (("other", other), ("this", ALBUMZIP)):
        commands[f"{name}: pack"] = *program, "pack", source, "-o", scratch / name
        commands[f"{name}: list"] = *program, "list", scratch / name
    commands["this: sync"] = *ALBUMZIP, "sync", scratch / "this", scratch / "copy"
    rounds = [{n: cost_of(*c).cpu for n, c in commands.items()} for _ in range(_REPEATS + 1)]
    for name in commands:
        best = min(times[name] for times in rounds[1:])
        print(f"100,000 files, {name}: {rounds[0][name]:.1f} CPU s at first, then {best:.2f} s")


PARTS = {"gate": gate, "idle": idle}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path, help="photos to crop the small ones from")
    parser.add_argument("other", help="the command of the albumzip to compare with")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    for part in args.parts:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](args.albums, Path(scratch), shlex.split(args.other))


if __name__ == "__main__":
    main()
