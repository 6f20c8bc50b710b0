"""Run albumzip and its peers on every album in a folder, and print the tables."""

import argparse
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from tools.benchmark import report
from tools.benchmark.codecs import Result, codec_named
from tools.benchmark.curves import Curves
from tools.benchmark.measure import Cost, photos_in
from tools.benchmark.peers import PEERS

_OURS = (
    "aligned fast best tree chronological intra jpeg exact aligned@70 tree@70 intra@70 aligned@85"
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    parser.add_argument("albums", type=Path, help="a folder that holds one folder per album")
    parser.add_argument("--codecs", nargs="*", default=[*_OURS.split(), *PEERS])
    parser.add_argument("--only", nargs="+", metavar="ALBUM", help="run on these albums alone")
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="results and cache")
    parser.add_argument("--add", action="store_true", help="keep the results that are in --out")
    args = parser.parse_args()
    albums = sorted(path for path in args.albums.iterdir() if path.is_dir() and photos_in(path))
    args.out.mkdir(parents=True, exist_ok=True)
    saved, curves = args.out / "results.json", Curves(args.out / "peers.csv")
    rows = json.loads(saved.read_text()) if args.add and saved.exists() else {}
    for name in args.codecs:
        for album in albums:
            if not args.only or album.name in args.only:
                print(name, album.name, file=sys.stderr)
                with tempfile.TemporaryDirectory() as scratch:
                    result = codec_named(name, curves).run(album, Path(scratch))
                rows.setdefault(name, {})[album.name] = asdict(result)
                saved.write_text(json.dumps(rows))
    results = {
        name: {album: _result(by_album[album.name]) for album in albums if album.name in by_album}
        for name, by_album in rows.items()
    }
    print("\n".join(report.tables(results, albums, curves)))
    report.plot(results, albums, curves, args.out / "curves.png")


def _result(row: dict) -> Result:
    return Result(
        **{**row, "encoding": Cost(**row["encoding"]), "decoding": Cost(**row["decoding"])}
    )


main()
