"""Repeat the claims of the four papers behind shrink, on albums that were not trained on."""

import argparse
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from sklearn.cluster import KMeans

from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.writer import write_baseline
from albumzip.photo.jpeg.source import read_rgb
from albumzip.photo.planes import Array
from albumzip.quality.blocks import block_score
from albumzip.recompress import anneal, codebook, prior, tables
from albumzip.recompress.candidates import Candidate
from albumzip.recompress.picture import SourceImage
from albumzip.recompress.predictor import Predictor
from tools import exemplars
from tools.benchmark.measure import photos_in
from tools.train_predictor import PROTOTYPES

Albums = dict[str, list[Path]]


def _small_grey(photo: Path) -> Array:
    """A square of the photo in grey, 512 by 512 pixels like the papers' images.

    Scaling down takes out the camera's quantization.
    """
    with Image.open(photo) as image:
        side = min(image.size)
        square = image.convert("L").crop((0, 0, side, side))
    return np.asarray(square.resize((512, 512), Image.Resampling.LANCZOS))


def _iterations(photo: Path) -> list[tuple[int, int, int, float]]:
    """Count the encodes that each search for a quality factor takes on a photo.

    Each threshold gets a row: the counts with fixed steps, growing steps and bisection, and the gap
    in quality factor between the first and the last.
    """
    cv2.setNumThreads(1)
    data = photo.read_bytes()
    picture = SourceImage.read(data, segments.parse(data))
    candidate = Candidate("requantized", picture.spectrum, tables.STANDARD)

    @cache
    def score(quality: int) -> float:
        image = write_baseline(candidate.at(tables.scale_of(quality)))
        return block_score(picture.rgb, read_rgb(image))

    def counted(threshold: float, growth: int) -> tuple[int, float]:
        asked: list[int] = []
        score_at = lambda quality: asked.append(quality) or score(quality)  # noqa: E731
        found = prior.find_quality(score_at, picture.quality, threshold, growth)
        return len(asked), found

    rows = []
    for threshold in (0.88, 0.92):
        failing, passing, count = 0, 101, 0
        while passing - failing > 1:
            middle, count = (failing + passing) // 2, count + 1
            failing, passing = (
                (failing, middle) if score(middle) >= threshold else (middle, passing)
            )
        (fixed, found), (growing, _) = counted(threshold, 1), counted(threshold, 2)
        rows.append((fixed, growing, count, abs(found - passing)))
    return rows


def gaussian_prior(albums: Albums, _: argparse.Namespace) -> Iterator[str]:
    """Compare the encodes of the search from a Gaussian prior with those of bisection."""
    with ProcessPoolExecutor() as pool:
        rows = np.array(list(pool.map(_iterations, [p for a in albums.values() for p in a[:4]])))
    for threshold, (fixed, growing, halving, gap) in zip((0.88, 0.92), rows.mean(0), strict=True):
        yield (
            f"block score {threshold}: {fixed:.1f} encodes with steps of 3, {growing:.1f} with "
            f"growing steps, both with the probe; {halving:.1f} by bisection; {gap:.1f} apart"
        )


def _annealed(rule: int, photo: Path) -> dict[str, anneal.Point]:
    """Anneal a luma table for one photo, and return two choices of its result, by description."""
    cv2.setNumThreads(1)
    plane = anneal.Plane(_small_grey(photo))
    result, start = anneal.anneal(plane, 0, 95, anneal.RULES[rule], 600), plane.standard(0, 95)
    no_worse = next(point for point in result.front if point.ssim >= start.ssim)
    return {"best objective": result.best, "smallest of the front at no lower SSIM": no_worse}


def annealing(albums: Albums, args: argparse.Namespace) -> Iterator[str]:
    """Measure what annealed tables save on albums that they were not learned from, by rule."""
    names, training = zip(*((n, p) for n, a in albums.items() for p in (a[0], a[-1])), strict=True)
    planes = {name: [anneal.Plane(_small_grey(p)) for p in a[:6]] for name, a in albums.items()}
    for rule in args.rules:
        with ProcessPoolExecutor() as pool:
            results = list(pool.map(partial(_annealed, rule), training))
        for pick in results[0]:
            changes = []
            for name in albums:
                others = (r[pick] for r, album in zip(results, names, strict=True) if album != name)
                table = anneal.median_table(others)
                for plane in planes[name]:
                    ours, usual = plane.measure(table), plane.standard(0, 95)
                    shares = ours.rate / usual.rate - 1, ours.ssim / usual.ssim - 1
                    changes.append((*shares, plane.saving(0, ours, 95)))
            rate, ssim, saving = np.mean(changes, axis=0)
            yield (
                f"rule {rule}, {pick}: bytes {rate:+.1%}, SSIM {ssim:+.3%}; "
                f"{saving:.1%} saved at equal SSIM"
            )


def _table_predictor(training: Array, known: Array) -> Array:
    """Predict size and SSIM for `known` by a table, as the baseline of the size predictor.

    The table holds the training mean of each cell of source quality, new quality and zoom, in tens.
    """

    def cells(rows: Array) -> Array:
        return np.rint(rows[:, [0, 4, 5]] * (0.1, 0.1, 10)).astype(int)

    sums, counts = np.zeros((11, 11, 11, 2)), np.zeros((11, 11, 11, 1))
    np.add.at(sums, tuple(cells(training).T), training[:, 7:])
    np.add.at(counts, tuple(cells(training).T), 1)
    seen, wanted = np.unique(cells(training)[:, 0]), cells(known)
    wanted[:, 0] = seen[abs(wanted[:, :1] - seen).argmin(axis=1)]
    return sums[tuple(wanted.T)] / counts[tuple(wanted.T)]


def _k_means(vectors: Array, size: int) -> Array:
    return KMeans(size, init="random", n_init=3, random_state=0).fit(vectors).cluster_centers_


def _as_published(size: int, training: Array, known: Array) -> Array:
    """Predict size and SSIM for `known` as published, from the nearest of `size` prototypes."""
    unit = abs(training).mean(axis=0)
    prototypes = codebook.elsa(training / unit, size)
    return prototypes[codebook.nearest(known / unit[:7], prototypes[:, :7]), 7:] * unit[7:]


def size_predictor(_: Albums, args: argparse.Namespace) -> Iterator[str]:
    """Compare the errors of the size predictors, with each album left out of training in turn."""
    rows = exemplars.of_albums(args.albums, args.out / "exemplars.npz")

    def errors(predict: Callable[[Array, Array], Array]) -> Array:
        each = []
        for name, test in rows.items():
            training = np.vstack([other for album, other in rows.items() if album != name])
            each.append(abs(predict(training, test[:, :7]) - test[:, 7:]).mean(axis=0))
        return np.mean(each, axis=0)

    def ours(cluster: Callable[[Array, int], Array], *options: int) -> Callable[..., Array]:
        return lambda seen, known: Predictor.train(seen, PROTOTYPES, cluster).predict(
            known, *options
        )

    table = errors(_table_predictor)
    yield f"table: size error {table[0]:.4f}, SSIM error {table[1]:.4f}"
    for name, predict in {
        "as published, 1,500 prototypes": partial(_as_published, PROTOTYPES),
        "as published, 8,000 prototypes": partial(_as_published, 8000),
        "weighted logarithms, nearest prototype": ours(codebook.elsa, 1),
        "as shipped, from ELSA": ours(codebook.elsa),
        "as shipped, from k-means": ours(_k_means),
    }.items():
        size, ssim = errors(predict) / table - 1
        yield f"{name}: size error {size:+.0%}, SSIM error {ssim:+.0%}"


def elsa(albums: Albums, _: argparse.Namespace) -> Iterator[str]:
    """Compare the PSNR and time of codebooks from ELSA with those of LBG from a random start."""

    def from_random(vectors: Array, size: int, settled: float) -> Array:
        return codebook.lbg(vectors, np.random.default_rng(0).permutation(vectors)[:size], settled)

    def measure(design: Callable[..., Array], photo: Path, settled: float) -> tuple[float, float]:
        vectors = _small_grey(photo).reshape(128, 4, 128, 4).swapaxes(1, 2).reshape(-1, 16)
        start = time.process_time()
        words = np.rint(design(vectors, 1024, settled))
        seconds = time.process_time() - start
        error = np.square(vectors - words[codebook.nearest(vectors, words)]).mean()
        return 10 * np.log10(255**2 / error), seconds

    codebook.elsa(np.eye(4), 2)  # loads the compiled code
    photos = [photo for album in albums.values() for photo in album[:3]]
    for settled in (1e-2, 1e-3, 1e-4):
        pairs = [[measure(d, p, settled) for d in (codebook.elsa, from_random)] for p in photos]
        ours, theirs = np.array(pairs).swapaxes(0, 1)
        least, median, most = np.percentile(ours[:, 0] - theirs[:, 0], (0, 50, 100))
        yield (
            f"stopping at {settled:g}: {least:.1f} to {most:.1f} dB better, median {median:.1f}; "
            f"{ours[:, 1].sum() / theirs[:, 1].sum():.2f} of LBG's time"
        )


CLAIMS = {"prior": gaussian_prior, "anneal": annealing, "predictor": size_predictor, "elsa": elsa}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path, help="a folder that holds one folder per album")
    parser.add_argument("--claims", nargs="+", choices=CLAIMS, default=list(CLAIMS))
    parser.add_argument("--rules", nargs="+", type=int, default=list(anneal.RULES))
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="for the cache")
    args = parser.parse_args()
    albums = {path.name: photos_in(path) for path in sorted(args.albums.iterdir())}
    for claim in args.claims:
        for line in CLAIMS[claim]({name: album for name, album in albums.items() if album}, args):
            print(f"{claim}: {line}", flush=True)


if __name__ == "__main__":
    main()
