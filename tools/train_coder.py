"""Train the learned coder's starting weights on a folder of camera JPEGs.

Each photo is learned from alone, and in a made-up pair with a retake, an edit or a scaled copy. A
released file of weights is never made again, because archives depend on it.
"""

import argparse
import io
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
from PIL import Image

from albumzip.codec.learned import coder, pixels, training, weights
from albumzip.codec.learned.coder import LearnedCoder
from albumzip.codec.learned.training import TrainingSample
from albumzip.codec.stored import Pixels
from albumzip.errors import UnsuitableError
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.source import read_rgb
from albumzip.photo.planes import Array, scaling


def saved(rgb: Array, chance: np.random.Generator) -> bytes:
    """The pixels as a JPEG of random quality and chroma sampling."""
    out = io.BytesIO()
    quality, sampling = int(chance.integers(72, 98)), int(chance.integers(3))
    Image.fromarray(rgb).save(out, "JPEG", quality=quality, subsampling=sampling)
    return out.getvalue()


def made_up_pair(
    image: bytes, kind: int, chance: np.random.Generator
) -> tuple[bytes, bytes, Array]:
    """Make a child, its parent, and the homography between them from one photo.

    `kind` is 0 for a retake, 1 for an edit, and 2 for a scaled copy.
    """
    rgb = read_rgb(image)
    height, width = rgb.shape[:2]
    if kind == 0:  # a retake: the parent has other noise, and parts of it have moved
        field = cv2.resize(chance.normal(0, 0.8, (12, 16, 2)).astype(np.float32), (width, height))
        grid = np.dstack(np.meshgrid(np.arange(width), np.arange(height))).astype(np.float32)
        moved = cv2.remap(rgb, grid + field, None, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT)
        soft = cv2.GaussianBlur(moved, (0, 0), chance.uniform(0.6, 1.6)).astype(np.float32)
        grain = np.roll(moved - soft, 37, axis=1) * chance.uniform(0.3, 0.9)
        parent = soft + grain + chance.normal(0, chance.uniform(0.5, 3), (height, width, 1))
        parent[:, : int(chance.integers(width // 3))] = parent[::-1, :1]
        return image, saved(parent.clip(0, 255).astype(np.uint8), chance), np.eye(3)
    if kind == 1:  # an edit
        toned = 255 * (rgb / np.float32(255)) ** chance.uniform(0.6, 1.5, 3).clip(0.8, 1.3)
        for radius in (1, 30):
            toned += chance.uniform(0, 0.5) * (toned - cv2.GaussianBlur(toned, (0, 0), radius))
        return saved(np.rint(toned).clip(0, 255).astype(np.uint8), chance), image, np.eye(3)
    zoom = chance.uniform(0.35, 0.8)
    size = round(width * zoom), round(height * zoom)
    small = Image.fromarray(rgb).resize(size, Image.Resampling(int(chance.integers(1, 6))))
    return saved(np.asarray(small), chance), image, scaling(width / size[0], height / size[1])


def training_samples(folder: Path, chance: np.random.Generator) -> Iterator[list[TrainingSample]]:
    """Yield each photo's training samples, first alone and then in a made-up pair."""
    for number, path in enumerate(sorted(folder.glob("*.jpg"))):
        data = path.read_bytes()
        image = segments.image_only(data, segments.parse(data))
        try:
            alone = LearnedCoder(image)
            yield alone.training_samples(alone.study(), None, 45_000)
            child, original, guess = made_up_pair(image, number % 3, chance)
            spectrum, child_coder = LearnedCoder(original).spectrum, LearnedCoder(child)
            parent = Pixels(pixels.planes_of(spectrum), (spectrum.width, spectrum.height))
            yield child_coder.training_samples(child_coder.study(parent, guess), parent, 35_000)
        except UnsuitableError as error:
            print(f"{path.name}: {error}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=30_000)
    args = parser.parse_args()
    chance, blank = np.random.default_rng(0), np.zeros(weights.SHAPE, np.int32)
    # There are no weights yet to judge a parent with, so every parent is taken.
    with patch.object(weights, "starting", lambda: blank), patch.object(coder, "LEAST_GAIN", -9):
        samples = list(training_samples(args.photos, chance))
    nets = []
    for number in range(2):
        sample = TrainingSample.joined([x for each in samples for x in each[number : number + 1]])
        start = chance.normal(0, 16, weights.SHAPE[1:])
        nets.append(training.trained(start, sample, args.steps, 2048, 2.0))
        print(f"{training.bits(nets[-1], sample) / len(sample.misses):.4f} bits a coefficient")
    args.output.write_bytes(np.array(nets).astype("<i2").tobytes())


if __name__ == "__main__":
    main()
