"""Compare sizes with the peers' at equal SSIMULACRA 2, butteraugli and PSNR, on crops of albums."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np

from albumzip.archive.contents import stored_size
from albumzip.archive.decoder import Decoder
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.writer import write_baseline
from albumzip.photo.jpeg.source import read_rgb
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import Array
from albumzip.recompress.engine import shrink_jpeg
from albumzip.settings import Profile, Settings, Strategy
from tools.benchmark.measure import butteraugli, photos_in, quality
from tools.benchmark.peers import PEERS

_OURS, _RIVALS = ("pack", "pack --strategy jpeg", "shrink"), ("avif", "jxl", "jpegli")


def middle(photo: Path) -> bytes:
    """The middle of a photo as a JPEG of at most 1280 by 960 pixels, cropped losslessly."""
    data = photo.read_bytes()
    spectrum = read_spectrum(data, Parsed.of(data).layout)
    spans = zip(spectrum.units, (960, 1280), spectrum.largest[::-1], strict=True)
    wanted = [(count, min(side // (8 * factor), count - 1)) for count, side, factor in spans]
    return write_baseline(spectrum.part(*(np.arange(n) + (count - n) // 2 for count, n in wanted)))


def point(original: Array, size: int, restored: Array) -> list[float]:
    """The logarithm of the size, then three losses that are about linear in it."""
    score, psnr = quality(original, restored)
    return [np.log(size), np.log(100 - score), np.log(butteraugli(original, restored)), -psnr]


def ratios(photo: Path) -> Array:
    """The logarithms of our size over a peer's at equal quality, by our codec, peer and metric."""
    cv2.setNumThreads(1)
    data = middle(photo)
    original, ours, curves = read_rgb(data), [], []
    for strategy in (Strategy.ALIGNED, Strategy.JPEG):
        content = code_file(data, Settings(strategy=strategy)).content
        file = Decoder().file(content)[0] if content.lossy else data
        ours.append(point(original, stored_size(content), read_rgb(file)))
    small = shrink_jpeg(data, Profile()).data
    ours.append(point(original, len(small), read_rgb(small)))
    for peer in map(PEERS.get, _RIVALS):
        coded = [peer.encode(data, setting) for setting in reversed(peer.qualities)]
        curves.append(
            np.array([point(original, len(c), np.asarray(peer.decode(c))) for c in coded]).T
        )
    return np.array(
        [[[p[0] - np.interp(p[n], c[n], c[0]) for n in (1, 2, 3)] for c in curves] for p in ours]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path, nargs="+")
    albums = parser.parse_args().albums
    photos = [found[at] for found in map(photos_in, albums) for at in (0, len(found) // 2)]
    with ProcessPoolExecutor() as pool:
        by_album = np.array(list(pool.map(ratios, photos))).reshape(len(albums), 2, 3, 3, 3).mean(1)
    for row, ours in enumerate(_OURS):
        for column, peer in enumerate(_RIVALS):
            each = by_album[:, row, column].T
            cells = (
                "{:.2f} ({:.2f} to {:.2f})".format(*np.exp([v.mean(), v.min(), v.max()]))
                for v in each
            )
            print("|", f"`{ours}` / {peer}", "|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
