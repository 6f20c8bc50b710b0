"""Measure the coding of Live and motion photos' clips, and check it with FFmpeg and exiftool."""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from albumzip.codec.clip.recode import predict, recode
from albumzip.errors import UnsuitableError
from albumzip.photo.motion import clip_of
from albumzip.photo.movie import is_live_clip
from albumzip.photo.movie.video import Video
from albumzip.photo.planes import Array
from albumzip.quality.ssimulacra2 import score
from albumzip.settings import DEFAULT_QUALITY, Floor, Settings


def _output(*command: object) -> str:
    return subprocess.run([*map(str, command)], capture_output=True, text=True, check=True).stdout


def facts(path: Path, main: int) -> dict[str, object]:
    """All that ffprobe and exiftool say of a movie. Of the main track's packets, only the times."""
    shown = "-show_streams", "-show_format", "-show_packets", "-show_data_hash", "md5"
    probed = json.loads(_output("ffprobe", "-v", "error", *shown, "-of", "json", path))
    found = json.loads(_output("exiftool", "-j", "-a", "-G1", "-n", "--System:all", path))[0]
    found.pop("SourceFile")
    found["tags"] = probed["format"].get("tags")
    for number, stream in enumerate(probed["streams"]):
        found |= {f"{number}:{name}": value for name, value in stream.items()}
        names = ("pts",) if number == main else ("pts", "dts", "duration", "data_hash")
        own = (packet for packet in probed["packets"] if packet["stream_index"] == number)
        found[f"{number}:packets"] = sorted(str([p.get(name) for name in names]) for p in own)
    return dict(found)


def frames(path: Path, track: int, size: tuple[int, int]) -> Iterator[Array]:
    """Every frame of a track in RGB, as the ffmpeg program decodes it, before any rotation."""
    command = ["ffmpeg", "-v", "error", "-noautorotate", "-i", str(path), "-map", f"0:{track}"]
    command += ["-fps_mode", "passthrough", "-pix_fmt", "rgb24", "-s", "{}x{}".format(*size)]
    with subprocess.Popen([*command, "-f", "rawvideo", "-"], stdout=subprocess.PIPE) as process:
        while process.stdout and (raw := process.stdout.read(3 * size[0] * size[1])):
            yield np.frombuffer(raw, np.uint8).reshape(size[1], size[0], 3)


def measure(name: str, clip: bytes, settings: Settings, folder: Path) -> int:
    """Code one clip, print its figures, and return its new size."""
    start = time.process_time()
    try:
        result = recode(clip, settings)
    except UnsuitableError as error:
        print(f"{name}: kept after {time.process_time() - start:.1f} CPU s: {error}", flush=True)
        return len(clip)
    seconds, video = time.process_time() - start, Video.read(clip)
    main, paths = video.movie.tracks.index(video.movie.main), [folder / "a.mov", folder / "b.mov"]
    for path, data in zip(paths, (clip, result.data), strict=True):
        path.write_bytes(data)
    pairs = zip(*(frames(path, main, video.description.size) for path in paths), strict=True)
    scores = [score(a, b).overall for a, b in pairs]
    before, after = (facts(path, main) for path in paths)
    differing = sorted(key for key in before | after if before.get(key) != after.get(key))
    size, duration = predict(clip, settings)
    print(
        f"{name}: {video.seconds:.1f} s, {len(result.data) / len(clip):.3f} of {len(clip):,} "
        f"bytes, {seconds:.1f} CPU s, {result.encodes} encodes; mean {result.mean:.1f} and worst "
        f"{result.worst:.1f}, over all frames {np.mean(scores):.1f} and {min(scores):.1f}; "
        f"predicted {size / len(clip):.3f} and {duration:.1f} s\n"
        f"  differs in {' '.join(differing)}",
        flush=True,
    )
    return len(result.data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="those without a clip are skipped")
    parser.add_argument("--quality", type=float, default=DEFAULT_QUALITY)
    arguments = parser.parse_args()
    settings, before, after = Settings(Floor(arguments.quality)), 0, 0
    with tempfile.TemporaryDirectory() as folder:
        for path in arguments.files:
            data = path.read_bytes()
            if clip := data if is_live_clip(data) else clip_of(data):
                before += len(clip)
                after += measure(path.name, clip, settings, Path(folder))
    print(f"In all, {after / max(before, 1):.3f} of {before:,} bytes.")


if __name__ == "__main__":
    main()
