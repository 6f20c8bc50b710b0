"""Pack albums with this albumzip and with another at the same time, and compare the results."""

import argparse
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import albumzip
from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.curves import Curves
from tools.benchmark.measure import butteraugli, cost_of, photos_in, quality, shown, size_of

_PEERS = "avif", "jxl", "jpegli"
_CREDIT = 83  # higher scores earn nothing against a peer


def measured(command: list[str], album: Path, flags: list[str], curves: Curves | None) -> dict:
    """Pack and extract an album with one program, and return the figures by name.

    With the peers' curves, quality is measured too. Without them, only size and time are.
    """
    with tempfile.TemporaryDirectory() as folder:
        archive, jpegs, pngs = (Path(folder, name) for name in ("archive", "jpeg", "png"))
        own = ["--parity", 0] if command is ALBUMZIP else []
        cost = cost_of(*command, "pack", album, "-o", archive, "--jobs", 1, *flags, *own)
        size = sum(pack.stat().st_size for pack in archive.glob("packs/*.zip"))
        row = {"share": size / size_of(album), "cpu": cost.cpu, "mb": cost.peak_mb}
        row["extract"] = cost_of(*command, "extract", archive, "-o", jpegs, "--jobs", 1).cpu
        photos, opened = photos_in(album), albumzip.open_archive(archive)
        row["back"] = max((jpegs / p.name).stat().st_size / p.stat().st_size for p in photos)
        if curves:
            pairs = ((shown(photo), shown(jpegs / photo.name)) for photo in photos)
            scores, psnrs, norms = np.array([(*quality(*p), butteraugli(*p)) for p in pairs]).T
            row |= {"lowest": scores.min(), "median": np.median(scores), "psnr": psnrs.mean()}
            row |= {"butteraugli": norms.mean(), "methods": [f.method[0] for f in opened.files()]}
            opened.extract(pngs, format="png", jobs=1)
            stored = [quality(shown(p), shown(pngs / f"{p.name}.png"))[0] for p in photos]
            for peer in _PEERS:
                wanted = zip(photos, np.minimum(stored, _CREDIT), strict=True)
                row[peer] = size / sum(curves.size_at(p, peer, score) for p, score in wanted)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the other albumzip program")
    parser.add_argument("albums", type=Path, nargs="+", help="folders of JPEGs")
    parser.add_argument("--flags", default="", help="for pack, as in --flags='--effort fast'")
    parser.add_argument("--peers", type=Path, help="the cache of the peers' sizes; adds quality")
    args = parser.parse_args()
    curves = Curves(args.peers) if args.peers else None
    for peer in _PEERS if curves else ():
        curves.complete([photo for album in args.albums for photo in photos_in(album)], peer)
    runs = [(album, command) for album in args.albums for command in ([args.other], ALBUMZIP)]

    def run(album: Path, command: list[str]) -> None:
        row = measured(command, album, args.flags.split(), curves)
        row = {k: "".join(v) if k == "methods" else round(float(v), 4) for k, v in row.items()}
        print(album.name, "this" if command is ALBUMZIP else "other", json.dumps(row), flush=True)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, *zip(*runs, strict=True)))


if __name__ == "__main__":
    main()
