"""Measure shrink on a folder of albums: to a floor against jpegli, and to budgets."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import albumzip
from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.curves import Curves
from tools.benchmark.measure import cost_of, geometric_mean, photos_in, quality, shown, size_of

_SHARES = (0.7, 0.3, 0.1, 0.03)  # of an album's median file


def to_floor(album: Path, scratch: Path, curves: Curves) -> float:
    """Shrink an album to the default floor and print the figures. Return its size over jpegli's."""
    photos, out = photos_in(album), scratch / "out"
    cost = cost_of(*ALBUMZIP, "shrink", album, "-o", out)
    avif = cost_of(
        sys.executable, "-m", "tools.benchmark.peers", "encode", "avif", scratch, *photos
    )
    curves.complete(photos, "jpegli")
    scores = [quality(shown(p), shown(out / p.relative_to(album)))[0] for p in photos]
    pairs = zip(photos, scores, strict=True)
    ratio = size_of(out) / sum(curves.size_at(p, "jpegli", min(score, 83)) for p, score in pairs)
    print(
        f"{album.name}: {size_of(out) / size_of(album):.3f} of the originals, {ratio:.3f} of "
        f"jpegli, lowest score {min(scores):.2f}, CPU {cost.cpu / avif.cpu:.2f} of AVIF's, "
        f"{cost.peak_mb:.0f} MB",
        flush=True,
    )
    return ratio


def to_budgets(album: Path, scratch: Path) -> list[tuple[float, int]]:
    """Shrink an album to several budgets of bytes.

    For each photo that was over a budget, return the share of the budget used, and the encodes.
    """
    rows = []
    for share in _SHARES:
        budget = int(share * np.median([photo.stat().st_size for photo in photos_in(album)]))
        out = scratch / str(share)
        report = albumzip.shrink(album, out, max_bytes=budget)
        if report.failures:  # metadata alone can be over a small budget
            print(f"{album.name}, {budget:,} bytes: {len(report.failures)} refused; now stripped")
            report.results += albumzip.shrink(album, out, max_bytes=budget, strip=True).results
        over = [result for result in report.results if result.original_bytes > budget]
        rows += [((out / r.path).stat().st_size / budget, r.encodes) for r in over]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path, help="a folder that holds one folder per album")
    parser.add_argument("--only", choices=("floor", "budget"))
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="for the cache")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    curves, ratios, rows = Curves(args.out / "peers.csv"), [], []
    for album in sorted(path for path in args.albums.iterdir() if photos_in(path)):
        with tempfile.TemporaryDirectory() as scratch:
            if args.only != "budget":
                ratios.append(to_floor(album, Path(scratch), curves))
            if args.only != "floor":
                rows += to_budgets(album, Path(scratch))
    if ratios:
        print(f"mean: {geometric_mean(ratios):.3f} of jpegli")
    if rows:
        shares, encodes = np.array(rows).T
        print(
            f"{len(rows)} budgets: {np.mean((shares >= 0.8) & (shares <= 1)):.1%} within 80% to "
            f"100%; {shares.min():.1%} to {shares.max():.1%}, median {np.median(shares):.1%}; "
            f"{encodes.mean():.2f} encodes"
        )


if __name__ == "__main__":
    main()
