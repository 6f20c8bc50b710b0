"""Code RAW and TIFF files, and print their size and CPU time beside xz's.

RAW and TIFF files are taken as they are. Other programs first write each JPEG as TIFF, and the
sensor data of each RAW file as DNG in lossless JPEG. That needs rawpy, `tiffcp` and `ffmpeg`.
Set OPENBLAS_NUM_THREADS=1, as the workers have it, or idle threads double the CPU time.
"""

import argparse
import io
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np
import rawpy
from PIL import Image

from albumzip.codec import exact
from albumzip.packer.routes.table import code_file
from albumzip.photo.kinds import kind_of
from albumzip.photo.planes import Array
from albumzip.settings import Effort, Settings
from tests import raws
from tools.benchmark.measure import by_xz

_WRITERS = {
    "LZW, tiffcp": "tiffcp -c lzw plain.tif out.tif",
    "LZW with predictor, tiffcp": "tiffcp -c lzw:2 plain.tif out.tif",
    "deflate with predictor, tiffcp": "tiffcp -c zip:2 -r 64 plain.tif out.tif",
    "deflate, FFmpeg": "ffmpeg -v error -y -i plain.tif -compression_algo deflate out.tif",
}
_TILE = 256

Sample = tuple[str, bytes, int]  # a kind of file, its bytes and its pixels


def as_tiffs(path: Path, side: int) -> Iterator[Sample]:
    """Yield the middle of a photo, at most `side` pixels each way, as each writer's TIFF."""
    with Image.open(path) as photo, tempfile.TemporaryDirectory() as folder:
        left, top = (max(each - side, 0) // 2 for each in photo.size)
        image = photo.crop((left, top, photo.width - left, photo.height - top))
        image.save(Path(folder, "plain.tif"))
        for kind, command in _WRITERS.items():
            subprocess.run(command.split(), cwd=folder, check=True)
            yield kind, Path(folder, "out.tif").read_bytes(), image.width * image.height
        image.save(out := io.BytesIO(), "TIFF", compression="tiff_adobe_deflate")
        yield "deflate, Pillow", out.getvalue(), image.width * image.height


def as_dng(sensor: Array) -> bytes:
    """Sensor data as a DNG whose tiles libjpeg-turbo has coded, in two components as Adobe does."""
    whole, bits = np.pad(sensor, [(0, -n % _TILE) for n in sensor.shape]), 16
    tiles = [
        imagecodecs.jpeg8_encode(
            np.ascontiguousarray(tile).reshape(_TILE, -1, 2), lossless=True, bitspersample=bits
        )
        for band in np.vsplit(whole, len(whole) // _TILE)
        for tile in np.hsplit(band, whole.shape[1] // _TILE)
    ]
    fields = raws.layout(sensor, bits, 7) | raws.MOSAIC | {322: [_TILE], 323: [_TILE]}
    return raws.tiff((fields | {50706: b"\1\4\0\0"}, [bytes(tile) for tile in tiles]))


def samples_of(path: Path, side: int) -> Iterator[Sample]:
    """Yield the files to measure for one path."""
    if kind_of(path.name) == "JPEG":
        yield from as_tiffs(path, side)
    elif kind_of(path.name) == "RAW":
        with rawpy.imread(str(path)) as raw:
            sensor = raw.raw_image.copy()
        yield path.name, path.read_bytes(), sensor.size
        yield f"{path.name} as DNG in lossless JPEG", as_dng(sensor), sensor.size
    else:
        with Image.open(path) as image:
            yield path.name, path.read_bytes(), image.width * image.height


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--side", type=int, default=1 << 16, help="crop photos to this many pixels")
    parser.add_argument("--effort", type=Effort, default=Effort.DEFAULT)
    options = parser.parse_args()
    settings = Settings(effort=options.effort)
    for data in raws.files().values():  # compiling is not measured
        code_file(data, settings)
    totals: dict[str, Array] = defaultdict(lambda: np.zeros(7))
    for path in options.files:
        for kind, data, pixels in samples_of(path, options.side):
            start = time.process_time()
            stream = code_file(data, settings).content.data
            packed = time.process_time()
            assert exact.unpack(stream) == data
            times = packed - start, time.process_time() - packed, *by_xz(data)
            totals[kind] += sum(len(b.data) for b in stream.blobs), len(data), pixels / 1e6, *times
    print("| file | size | CPU s per MP to pack | to extract | xz's size | its time |")
    print("|---" * 6 + "|")
    for kind, (stored, size, megapixels, packing, extracting, xz_size, xz_cpu) in totals.items():
        times = f"{packing / megapixels:.2f} | {extracting / megapixels:.2f}"
        xz = f"{xz_size / size:.3f} | {xz_cpu / megapixels:.2f}"
        print(f"| {kind} | {stored / size:.3f} | {times} | {xz} |")


if __name__ == "__main__":
    main()
