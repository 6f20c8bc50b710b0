"""Each lossy peer's size against score for each photo, cached in a CSV file."""

import csv
import hashlib
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cv2
import numpy as np

from albumzip.quality.ssimulacra2 import score
from tools.benchmark.peers import PEERS, metadata_size, pixels

_COLUMNS = ["photo", "digest", "peer", "quality", "bytes", "score"]


class Curves:
    """The measured points of size and score, for each photo and lossy peer."""

    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._rows = list(csv.DictReader(cache.read_text().splitlines())) if cache.exists() else []
        self._points: dict[tuple[str, str], list[tuple[float, int]]] = defaultdict(list)
        for row in self._rows:
            self._note(row)

    def complete(self, photos: list[Path], peer: str) -> None:
        """Measure the photos that are not in the cache."""
        missing = [photo for photo in photos if (_digest(photo), peer) not in self._points]
        with ProcessPoolExecutor() as pool:
            for rows in pool.map(_measure, missing, [peer] * len(missing)):
                self._rows += rows
                for row in rows:
                    self._note(row)
                with self._cache.open("w", newline="") as file:
                    writer = csv.DictWriter(file, _COLUMNS, extrasaction="ignore")
                    writer.writeheader()
                    writer.writerows(self._rows)

    def size_at(self, photo: Path, peer: str, wanted: float) -> float:
        """The bytes that a peer needs for the `wanted` score, interpolated within its curve."""
        scores, sizes = zip(*sorted(self._points[_digest(photo), peer]), strict=True)
        return float(np.exp(np.interp(wanted, scores, np.log(sizes))))

    def _note(self, row: dict[str, str]) -> None:
        self._points[row["digest"], row["peer"]].append((float(row["score"]), int(row["bytes"])))


def _digest(photo: Path) -> str:
    return hashlib.sha256(photo.read_bytes()).hexdigest()[:16]


def _measure(photo: Path, name: str) -> list[dict[str, str]]:
    """Code a photo at each of a peer's qualities, and return the rows for the cache."""
    cv2.setNumThreads(1)
    peer, jpeg = PEERS[name], photo.read_bytes()
    original, extra, rows = np.asarray(pixels(jpeg)), metadata_size(jpeg), []
    for quality in peer.qualities:
        coded = peer.encode(jpeg, quality)
        result = round(score(original, np.asarray(peer.decode(coded))).overall, 2)
        values = (photo.name, _digest(photo), name, quality, len(coded) + extra, result)
        rows.append(dict(zip(_COLUMNS, map(str, values), strict=True)))
    return rows
