"""Measure how time and memory grow with the number of files, in archives and in a remote."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from PIL import Image

import albumzip
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.records import Entry
from albumzip.archive.store import Store
from albumzip.backup.keystore import KeyStore
from albumzip.packer.coding.parents import describe_file
from albumzip.packer.routes.exact import code_bytes
from albumzip.plan.sketch import WORDS, words_of
from albumzip.settings import Settings
from tests.mounting import mounted
from tests.serving import serving
from tools.benchmark.codecs import ALBUMZIP
from tools.benchmark.measure import cost_of, photos_in

_SMALL = 128, 96


def make_photos(folder: Path, albums: Path, count: int, size: tuple[int, int] = _SMALL) -> None:
    """Write `count` small crops of the albums' photos, in pairs that overlap like retakes."""
    scenes = []
    for photo in photos_in(albums):
        with Image.open(photo) as image:
            image.thumbnail((1000, 1000))
            scenes.append(image.convert("RGB"))
    random = np.random.default_rng(0)
    for number in range(count):
        if number % 2 == 0:
            scene = scenes[random.integers(len(scenes))]
            corner = random.integers(np.subtract(scene.size, size) - 8)
        left, top = corner + random.integers(8, size=2)
        path = folder / f"{number // 100:04}" / f"{number:06}.jpg"
        path.parent.mkdir(parents=True, exist_ok=True)
        crop = scene.crop((left, top, left + size[0], top + size[1]))
        crop.save(path, quality=96, comment=str(number))


def packing(albums: Path, scratch: Path) -> None:
    """Time a lossy `pack` of 1,000 and of 10,000 photos."""
    for count in (1000, 10_000):
        make_photos(scratch / str(count), albums, count)
        cost = cost_of(*ALBUMZIP, "pack", scratch / str(count), "-o", scratch / f"{count}.az")
        print(
            f"pack {count:,} photos: {cost.wall:.0f} s, {cost.cpu:.0f} CPU s, {cost.peak_mb:.0f} MB"
        )


def large_archive(albums: Path, scratch: Path) -> None:
    """Time pack, list, extract, mount and serve on an archive of 100,000 files."""
    source, archive = scratch / "source", scratch / "archive"
    make_photos(source, albums, 100_000)
    for name, arguments in {
        "first pack --exact": ("pack", source, "-o", archive, "--exact"),
        "list": ("list", archive),
        "extract one": ("extract", archive, "0500/050000.jpg", "-o", scratch / "one"),
        "pack with nothing new": ("pack", source, "-o", archive),
    }.items():
        cost = cost_of(*ALBUMZIP, *arguments)
        print(f"100,000 files, {name}: {cost.wall:.1f} s, {cost.peak_mb:.0f} MB")
    for number in range(49):
        (source / "0000" / f"{number:06}.jpg").rename(source / f"{number}.jpg")
        albumzip.pack(source, archive)
    for arguments in (("list", archive), ("pack", source, "-o", archive)):
        cost = cost_of(*ALBUMZIP, *arguments)
        print(f"100,000 files in 50 snapshots, {arguments[0]}: {cost.wall:.1f} s")
    start = time.perf_counter()
    with mounted(archive, scratch / "mount", "--snapshot", "latest") as mount:
        ready = time.perf_counter() - start
        start = time.perf_counter()
        lines = subprocess.check_output(["ls", "-lR", mount.folder]).count(b".jpg\n")
        listed = time.perf_counter() - start
    print(f"{lines:,} files, mount: up in {ready:.1f} s, ls -lR in {listed:.1f} s")
    for cache in ("empty", "filled"):
        start = time.perf_counter()
        with serving(scratch, archive) as server:
            ready, pages = time.perf_counter() - start, []
            while server.http.get("/ui/library").json()["dating"]:
                time.sleep(1)
            dated = time.perf_counter() - start
            for offset in range(0, 100_000, 1000):
                pages.append(server.http.get(f"/ui/files?offset={offset}").elapsed.total_seconds())
        print(
            f"100,000 files, serve with its cache {cache}: up in {ready:.1f} s, dates in "
            f"{dated:.0f} s; a page in {np.median(pages):.3f} s, at most {max(pages):.3f}"
        )


def parent_search(albums: Path, scratch: Path) -> None:
    """Time adding 100 photos to an empty archive, and to one with 100,000 possible parents.

    The stored photos are stubs with lifelike sketches, which are all that a search sees.
    """
    make_photos(scratch / "new", albums, 100, (640, 480))
    described = [
        describe_file(path.read_bytes(), Settings(exact=True)) for path in photos_in(albums)
    ]
    words = np.concatenate([words_of(photo.descriptors) for photo in described if photo])
    random, store = np.random.default_rng(0), Store.open_or_create(scratch / "full")
    for serial in range(1, 101):
        pending = PendingPack([serial])
        for number in range(1000):
            stub = code_bytes(b"%d %d" % (serial, number))
            # Halves of two real words are as crowded as real ones, and near none.
            halves = random.choice(words, (2, WORDS)) & np.array(
                [[2**32 - 1], [2**64 - 2**32]], np.uint64
            )
            pending.add(
                replace(stub, sketch=halves.sum(axis=0).tobytes(), image_digest=stub.sha256[32:])
            )
            pending.add_entry(
                Entry(f"{serial}/{number}.jpg", serial, 0, 0o644, stub.size, stub.sha256)
            )
        store.add(pending)
    for name in ("empty", "full"):
        cost = cost_of(*ALBUMZIP, "pack", scratch / "new", "-o", scratch / name, "--exact")
        print(f"100 photos into the {name} archive: {cost.wall:.1f} s, {cost.peak_mb:.0f} MB")


def large_remote(_: Path, scratch: Path) -> None:
    """Time the git-annex remote with 1,000 and with 100,000 keys."""
    store, file = KeyStore(scratch / "remote"), scratch / "file"
    store.create()
    file.write_bytes(b"text")
    for stored, count in ((0, 1000), (1000, 100_000)):
        for number in range(stored, count):
            store.store(f"KEY{number}", file, lambda _: None)
        keys = [f"KEY{number}" for number in range(0, count, count // 1000)]
        times = [
            _session(store.root, requests)
            for requests in (
                [],
                [f"CHECKPRESENT {key}" for key in keys],
                [f"TRANSFER STORE NEW{count}{key} {file}" for key in keys],
            )
        ]
        start, check, add = times[0], *(each - times[0] for each in times[1:])
        print(f"{count:,} keys: start {start:.2f} s, check {check:.2f} ms, store {add:.2f} ms")


def _session(root: Path, requests: list[str]) -> float:
    """The seconds that one process of the remote takes to start and to answer these requests."""
    lines = "\n".join(["PREPARE", f"VALUE {root}", *requests, ""]).encode()
    command = [sys.executable, "-c", "from albumzip.backup.annex import main; main()"]
    start = time.perf_counter()
    replies = subprocess.run(command, input=lines, capture_output=True, check=True).stdout
    assert replies.count(b"-SUCCESS") == len(requests) + 1
    return time.perf_counter() - start


PARTS = {
    "packing": packing,
    "archive": large_archive,
    "parents": parent_search,
    "remote": large_remote,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("albums", type=Path, help="photos to crop the small ones from")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    args = parser.parse_args()
    for part in args.parts:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](args.albums, Path(scratch))


if __name__ == "__main__":
    main()
