"""Measuring a command's cost, and a restored photo's quality."""

import lzma
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageOps

from albumzip.photo.planes import Array
from albumzip.quality.ssimulacra2 import score


@dataclass(frozen=True)
class Cost:
    """The time and memory that a command took."""

    cpu: float  # seconds, with all child processes
    wall: float
    peak_mb: float  # of the largest single process


# A child's peak memory starts at its parent's, so a small process stands in between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, time.perf_counter() - start, usage.ru_maxrss / 1024)
"""


def cost_of(*command: object) -> Cost:
    """Run a command, and return its time and memory. A failure raises RuntimeError."""
    launch = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    result = subprocess.run(launch, capture_output=True, text=True)
    if result.returncode:
        raise RuntimeError(f"{command} failed:\n{result.stderr}")
    return Cost(*map(float, result.stdout.split()))


def photos_in(album: Path) -> list[Path]:
    """The JPEG files under a folder, sorted by path."""
    return sorted(path for path in album.rglob("*") if path.suffix.lower() in (".jpg", ".jpeg"))


def size_of(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def by_xz(data: bytes) -> tuple[int, float]:
    """The bytes and CPU seconds that xz takes at its default level, as a peer for any file."""
    start = time.process_time()
    return len(lzma.compress(data)), time.process_time() - start


def shown(path: Path) -> Array:
    """An image file's RGB pixels, turned upright as a viewer shows them."""
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image).convert("RGB"))


def quality(original: Array, restored: Array) -> tuple[float, float]:
    """The SSIMULACRA 2 score of the restored pixels, and their luma PSNR, capped at 60 dB."""
    luma = (cv2.cvtColor(image, cv2.COLOR_RGB2GRAY) for image in (original, restored))
    return score(original, restored).overall, min(cv2.PSNR(*luma), 60)


def butteraugli(original: Array, restored: Array) -> float:
    """The butteraugli 3-norm of two images, by `butteraugli_main` from libjxl's developer tools."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("a.ppm", "b.ppm")]
        for path, pixels in zip(paths, (original, restored), strict=True):
            Image.fromarray(pixels).save(path)
        command = ["butteraugli_main", *paths, "--pnorm", "3"]
        text = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(text.rpartition("norm:")[2])


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))
