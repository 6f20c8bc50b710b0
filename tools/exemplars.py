"""Transcodings of real photos, from which the size predictor learns and on which it is tested."""

import io
import itertools
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, JpegImagePlugin

from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.writer import coded_size, write_baseline
from albumzip.photo.jpeg.source import read_rgb
from albumzip.photo.planes import Array
from albumzip.quality.ssim import luma, ssim
from albumzip.recompress import tables
from albumzip.recompress.budget import candidate_for
from albumzip.recompress.picture import SourceImage
from tools.benchmark.measure import photos_in

SOURCES = 48  # per album

_CROP = 512, 384  # relative size and SSIM hardly depend on the area, so a crop stands in


def of_albums(folder: Path, cache: Path) -> dict[str, Array]:
    """The transcodings of each album, as rows of the paper's nine dimensions, cached."""
    if not cache.exists():
        albums = sorted(path for path in folder.iterdir() if path.is_dir() and photos_in(path))
        rows = {}
        with ProcessPoolExecutor() as pool:
            for number, album in enumerate(albums):
                seeds = range(number * SOURCES, (number + 1) * SOURCES)
                sources = pool.map(_of_source, itertools.cycle(photos_in(album)), seeds)
                rows[album.name] = np.vstack(list(sources))
        cache.parent.mkdir(parents=True, exist_ok=True)
        np.savez(cache, **rows)
    return dict(np.load(cache))


def _of_source(photo: Path, seed: int) -> Array:
    """The rows for one random crop of a photo, transcoded at ten zooms and ten qualities."""
    cv2.setNumThreads(1)
    picture, (width, height) = _source(photo.read_bytes(), np.random.default_rng(seed))
    original, size = luma(picture.rgb), coded_size(picture.spectrum)
    traits = picture.quality, width, height, 8 * size / original.size
    rows = []
    for zoom in np.arange(1, 11) / 10:
        candidate = candidate_for(picture.resized(zoom).spectrum, keep_chroma=False)
        for quality in range(10, 101, 10):
            spectrum = candidate.at(tables.scale_of(quality))
            decoded = luma(read_rgb(write_baseline(spectrum)))
            shown = cv2.resize(decoded, original.shape[::-1], interpolation=cv2.INTER_CUBIC)
            outcome = coded_size(spectrum) / size, ssim(original, shown)
            rows.append([*traits, quality, zoom, quality - picture.quality, *outcome])
    return np.array(rows)


def _source(data: bytes, random: np.random.Generator) -> tuple[SourceImage, tuple[int, int]]:
    """A crop of the photo, and the size of the whole. Most are resized and saved anew first."""
    image = Image.open(io.BytesIO(data))
    coding = {"qtables": image.quantization, "subsampling": JpegImagePlugin.get_sampling(image)}
    if random.random() < 0.75:
        coding = {"quality": int(random.triangular(40, 92, 101))}
        coding["subsampling"] = int(random.choice([0, 1, 2, 2]))
        zoom = np.exp(random.uniform(np.log(min(500 / max(image.size), 1)), 0))
        image = image.resize([round(side * zoom) for side in image.size], Image.Resampling.LANCZOS)
    left, top = (
        int(random.integers(max(side - part, 0) + 1)) // 16 * 16
        for side, part in zip(image.size, _CROP, strict=True)
    )
    box = left, top, min(left + _CROP[0], image.width), min(top + _CROP[1], image.height)
    out = io.BytesIO()
    image.crop(box).save(out, "JPEG", **coding)
    return SourceImage.read(out.getvalue(), segments.parse(out.getvalue())), image.size
