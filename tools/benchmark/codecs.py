"""albumzip's settings and its peers behind one interface: an album in, a result out."""

import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from tools.benchmark.curves import Curves
from tools.benchmark.measure import Cost, cost_of, photos_in, quality, shown, size_of
from tools.benchmark.peers import PEERS

ALBUMZIP = (sys.executable, "-m", "albumzip")


@dataclass
class Result:
    """The size, costs and quality of one codec on one album."""

    size: int
    encoding: Cost
    decoding: Cost  # to JPEG files
    scores: list[float] = field(default_factory=list)  # of each photo's stored pixels
    psnrs: list[float] = field(default_factory=list)
    jpeg_scores: list[float] = field(default_factory=list)  # of the lossy photos as extracted
    predicted: int = 0
    gaps: list[float] = field(default_factory=list)  # from each score down to the worst region


class Codec(Protocol):
    """A codec that the benchmark can measure."""

    def run(self, album: Path, scratch: Path) -> Result:
        """Code and restore an album in the empty folder `scratch`, and return the measurements."""


@dataclass(frozen=True)
class Albumzip:
    """albumzip as a codec, with these flags for `pack`."""

    flags: tuple[str, ...]

    def run(self, album: Path, scratch: Path) -> Result:
        archive, jpegs, pngs = scratch / "archive", scratch / "jpeg", scratch / "png"
        encoding = cost_of(*ALBUMZIP, "pack", album, "-o", archive, "--parity", 0, *self.flags)
        decoding = cost_of(*ALBUMZIP, "extract", archive, "-o", jpegs)
        cost_of(*ALBUMZIP, "extract", archive, "-o", pngs, "--format", "png")
        files = json.loads(subprocess.check_output([*ALBUMZIP, "list", archive, "--json"]))
        result = Result(size_of(archive / "packs"), encoding, decoding)
        result.predicted = sum(file["method"] == "predicted" for file in files)
        result.jpeg_scores = [file["score"] for file in files if file["score"] is not None]
        result.gaps = [f["score"] - f["worst_region"] for f in files if f["score"] is not None]
        for photo in photos_in(album):
            png = pngs / f"{photo.relative_to(album)}.png"
            score, psnr = quality(shown(photo), shown(png)) if png.exists() else (100, 60)
            result.scores.append(score)
            result.psnrs.append(psnr)
        return result


@dataclass(frozen=True)
class PeerCodec:
    """A peer as a codec, timed at its usual quality. Sizes at other scores come from its curves."""

    name: str
    curves: Curves

    def run(self, album: Path, scratch: Path) -> Result:
        photos = photos_in(album)
        if PEERS[self.name].qualities:
            self.curves.complete(photos, self.name)
        program = (sys.executable, "-m", "tools.benchmark.peers")
        encoding = cost_of(*program, "encode", self.name, scratch, *photos)
        size = size_of(scratch)
        return Result(size, encoding, cost_of(*program, "decode", self.name, scratch, *photos))


def codec_named(name: str, curves: Curves) -> Codec:
    """The codec for a peer's name, or for words such as tree@70, exact or aligned+jobs=1."""
    if name in PEERS:
        return PeerCodec(name, curves)
    words, _, floor = name.partition("@")
    flags = ["--quality", floor] if floor else []
    for word in words.split("+"):
        if word == "exact" or "=" in word:
            flags.append(f"--{word}")
        else:
            flags += ["--effort" if word in ("fast", "best") else "--strategy", word]
    return Albumzip(tuple(flags))
