"""Zou et al.'s experiment: HEVC at a fixed QP, with one I picture per cluster.

Sizes count pictures alone, against the JPEG files without their metadata.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np

from albumzip.codec.hevc.decoder import decode
from albumzip.codec.hevc.encoder import Encoder
from albumzip.codec.original import JpegOriginal
from albumzip.photo.jpeg import metadata, render, segments
from albumzip.photo.jpeg.form import lossy_form
from albumzip.photo.parsed import Parsed
from albumzip.plan.cluster import cluster_by_energy
from albumzip.plan.describe import describe
from albumzip.plan.groups import plan_links
from albumzip.plan.tree import breadth_first
from albumzip.settings import Settings, Strategy
from tools.benchmark.measure import photos_in, quality

# As the reference encoder would: one quantizer for every block, and no perceptual tuning.
_PLAIN = {"aq-mode": 0, "scaling-list": "off", "cbqpoffs": 0, "crqpoffs": 0, "psy-rd": 0}
_ORDERS = (Strategy.INTRA, Strategy.CHRONOLOGICAL, Strategy.TREE)


def run(album: Path, strategy: Strategy, qp: int) -> str:
    """Code an album with one strategy, and return the saving, PSNR and score as a table's cell."""
    cv2.setNumThreads(1)
    files = [photo.read_bytes() for photo in photos_in(album)]
    layouts = [segments.parse(data) for data in files]
    forms = [lossy_form(*pair) for pair in zip(files, layouts, strict=True)]
    photos = [describe(*pair, with_features=False) for pair in zip(files, forms, strict=True)]
    parents: dict[int, int | None] = dict.fromkeys(range(len(files)))
    settings = Settings(strategy=strategy, root_cost=10**12, max_depth=len(files))
    for cluster in cluster_by_energy(photos) if strategy != Strategy.INTRA else []:
        links = plan_links([photos[number] for number in cluster], settings)
        parents.update({cluster[child]: cluster[link.parent] for child, link in links.items()})
    size, qualities = 0, []
    for tree in breadth_first(parents):
        decoded = {}
        for number in tree:
            original = JpegOriginal.read(Parsed.of(files[number]), settings.floor)
            reference = decoded.get(parents[number])
            encoder = Encoder({**_PLAIN, "qp": qp})
            picture = encoder.encode(original.planes.with_chroma("420"), qp, reference)
            decoded[number] = decode(picture, reference)
            size += len(picture.slice)
            qualities.append(quality(original.rgb, render.to_rgb(decoded[number], original.form)))
    all_metadata = [metadata.read_metadata(*pair) for pair in zip(files, layouts, strict=True)]
    jpeg = sum(map(len, files)) - sum(len(each.data) for each in all_metadata)
    score, psnr = np.mean(qualities, axis=0)
    return f"{1 - size / jpeg:.1%}, {psnr:.1f} dB, {score:.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path)
    parser.add_argument("--qp", type=int, default=32)
    args = parser.parse_args()
    albums = sorted(path for path in args.albums.iterdir() if path.is_dir() and photos_in(path))
    print(f"| saving, PSNR, score | {' | '.join(_ORDERS)} |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        rows = [[pool.submit(run, album, order, args.qp) for order in _ORDERS] for album in albums]
        for album, row in zip(albums, rows, strict=True):
            print(f"| {album.name} | {' | '.join(cell.result() for cell in row)} |", flush=True)


if __name__ == "__main__":
    main()
