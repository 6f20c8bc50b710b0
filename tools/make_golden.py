"""Write the golden archive of the current format. A released one is never made again."""

import hashlib
import json
import shutil
import tempfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack, nullcontext
from pathlib import Path
from unittest.mock import patch

import cv2
import imagecodecs
import numpy as np
from msgspec.structs import replace

import albumzip
from albumzip.archive.manifest import FORMAT
from albumzip.archive.records import Run
from albumzip.packer import run
from albumzip.photo import png
from tests import clips, motion, photos, raws
from tools.stress.life import InProcess

GOLDEN = Path(__file__).parent.parent / "tests" / "golden" / f"format-{FORMAT}"
WIDE = photos.scene(128, 128, "astronaut_1")
_AS_411 = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_411]
# So that photos which the plain decoder gets through in seconds use all of the learned coder.
SMALL = {
    "albumzip.api.open_pool": lambda *_: nullcontext(InProcess()),
    "albumzip.codec.learned.blob._BAND_PIXELS": 10_000,
    "albumzip.codec.learned.training._STORED_BYTES": -1,
    "albumzip.packer.coding.exact_batch._LEAST_TUNED_BYTES": 1000,
    "albumzip.packer.routes.metadata._WORTH_LEARNING": 4000,
    "albumzip.packer.routes.table.MIN_LEARNED_BYTES": 3000,
}


def learned() -> dict[str, bytes | None]:
    """A parent with restart markers, a retake of it with a preview, and a twin of that."""
    moved = cv2.warpAffine(WIDE, np.array([[1, 0.01, 0.4], [0, 1, 1.3]]), (128, 128), None, 2, 1)
    preview = photos.jpeg(cv2.resize(moved, (96, 96), interpolation=cv2.INTER_AREA), quality=97)
    retake = photos.with_mpf(photos.jpeg(moved, quality=95), preview)
    return {
        "similar/0.jpg": photos.jpeg(WIDE, quality=95, restart_marker_rows=2),
        "similar/1.jpg": retake,
        "similar/progressive.jpg": photos.jpeg(WIDE[::-1], quality=95, progressive=True),
        "similar/1 tagged.jpg": retake.replace(b"\xff\xc0", b"\xff\xfe\0\5tag\xff\xc0", 1),
    }


def _by_libdeflate(data: bytes) -> bytes:
    """So that it needs corrections."""
    parts, stream = png.split(data)
    stream = bytes(imagecodecs.deflate_encode(zlib.decompress(stream)))
    return png.PngChunks(parts.before, [len(stream)], parts.after).joined(stream)


def rounds() -> list[tuple[dict, dict[str, bytes | None]]]:
    """Settings and files for each run of pack. Together they use every part of the format."""
    scene, cat = photos.scene(256, 192), photos.scene(200, 136, "chelsea_1")
    y, x = np.mgrid[:192, :256].astype(np.float32)
    bent = cv2.remap(
        scene, x + 4 * np.sin(y / 40), y + 4 * np.sin(x / 50), cv2.INTER_CUBIC, None, 1
    )
    tagged = [photos.tagged(photos.jpeg(image)) for image in (scene, bent, np.rot90(scene))]
    small = photos.scene(99, 67)
    striped, live = small.copy(), clips.live_clip()
    striped[20:40:2, 20:60] = 255, 0, 0
    striped[40:60, 20:60:2] = 0, 0, 255
    return [
        (
            {"strategy": "intra", "quality": 88},
            {f"full{n}.jpg": photos.jpeg(striped, quality=100, subsampling=n) for n in (0, 1)},
        ),
        ({"quality": 80}, {f"aligned/{number}.jpg": data for number, data in enumerate(tagged)}),
        (
            {"strategy": "tree"},
            {f"tree/{n}.jpg": photos.jpeg(np.roll(cat, 2 * n, 1)) for n in range(3)},
        ),
        ({"strategy": "jpeg"}, {"fallback.jpg": photos.jpeg(cat, quality=99)}),
        (
            {"strategy": "intra"},
            {
                "grey.jpg": photos.jpeg(small[..., 1], progressive=True),
                "preview.jpg": photos.with_mpf(photos.jpeg(cat[::-1]), photos.jpeg(cat)),
                "notes 100%.txt": b"first " * 50,
                "large.bin": bytes(range(256)) * 70_000,
                "empty": b"",
                "removed": b"gone",
            },
        ),
        (
            {"exact": True, "exclude": ["*.jpg", "!exact.jpg"]},
            {"exact.jpg": photos.jpeg(cat, quality=70), "notes 100%.txt": b"second", "empty": None},
        ),
        ({"exact": True}, {"exact.jpg": photos.jpeg(small, quality=70)}),  # a second card
        ({"exact": True, "exclude": ["*.jpg", "!similar/*"]}, learned()),
        (
            {"quality": 80, "exclude": [], "parity": 0},
            {"later/edit.jpg": photos.jpeg(255 - (255 - scene) // 8 * 7)},
        ),
        (
            {"lossy_heic": True, "strategy": "intra"},
            {
                "phone/grid.heic": photos.heic(cat, tile_size=128),
                "phone/drawing.png": photos.saved(cat[::4, ::4].repeat(4, 0).repeat(4, 1), "PNG"),
                "phone/other.png": _by_libdeflate(photos.saved(small, "PNG")),
                "phone/scan.tif": photos.saved(small, "TIFF"),
                "phone/411.jpg": cv2.imencode(".jpg", small, _AS_411)[1].tobytes(),
                "phone/progressive.jpg": photos.jpeg(small[::-1], progressive=True),
            },
        ),
        (
            {"exact": True, "effort": "fast", "exclude": ["*.*", "!quick.jpg"]},
            {"quick.jpg": photos.jpeg(cat[:64, :96])},
        ),
        (
            {"quality": 80, "exclude": []},
            {"later/tags.jpg": photos.with_segments(tagged[1], (0xFE, b"five stars"))},
        ),
        (
            {"lossy_clips": True, "exact_for": ["raw/"], "exact_rating": 5},
            {
                **{f"raw/{name}": data for name, data in raws.files().items()},
                "live/clip.mov": live,
                "live/motion.jpg": motion.google_jpeg(clips.movie(1, container="mp4")),
            },
        ),
        (
            {},
            {
                "live/clip.mov": clips.retagged(live),
                "phone/other.png": _by_libdeflate(photos.saved(small, "PNG")) + b"a tag",
            },
        ),
    ]


def _with_history(source: Path) -> None:
    """Add a damaged copy, a removed parent and base, tombstones and a pack that is set aside."""
    (source / "phone/scan.tif").write_bytes((source / "phone/scan.tif").read_bytes()[:5000])
    assert albumzip.pack(source, GOLDEN).ok
    archive = albumzip.open_archive(GOLDEN)
    archive.remove(["similar/0.jpg", "aligned/1.jpg"])
    archive.remove(["live/clip.mov"], version=1)
    before = {path: path.read_bytes() for path in GOLDEN.glob("packs/*.zip")}
    assert archive.compact().ok
    replaced = min((path for path in before if not path.exists()), key=lambda p: len(before[p]))
    replaced.write_bytes(before[replaced])


def main() -> None:
    """From a source of a fixed name and host, which say nothing of this machine."""
    GOLDEN.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        for name, value in {**SMALL, "albumzip.packer.run.run_record": _anonymous}.items():
            stack.enter_context(patch(name, value))
        source = Path(folder)
        (source / "link").symlink_to("exact.jpg")
        for settings, files in rounds():
            for name, data in files.items():
                if data is None:
                    (source / name).unlink()
                    continue
                photos.write_tree(source, {name: data})
            assert albumzip.pack(source, GOLDEN, **settings).ok
        _with_history(source)
        card = photos.write_tree(source / "card", {"offloaded.txt": b"its only copy"})
        assert albumzip.offload(card, GOLDEN, single_copy=True, exact_for=[]).ok
    archive = albumzip.open_archive(GOLDEN)
    archive.remove(["removed"])
    for folder in ("docs", "reader"):  # the kit, of which the repository has the originals
        shutil.rmtree(GOLDEN / folder)
    for path in (GOLDEN / "README.txt", *GOLDEN.glob("*.statuses")):
        path.unlink()
    expected = []
    for info in archive.files(all_versions=True):
        row = dict(vars(info))
        if info.link is None:
            row["sha256"] = hashlib.sha256(
                archive.read(info.path, version=info.version)
            ).hexdigest()
        expected.append(json.dumps(row))
    GOLDEN.with_suffix(".json").write_text("[" + ",\n".join(expected) + "]\n")
    views = {
        str(which): [[info.path, info.version] for info in archive.files(snapshot=which)]
        for which in (None, *(snapshot.number for snapshot in archive.snapshots()))
    }
    GOLDEN.with_name(f"{GOLDEN.name}-views.json").write_text(json.dumps(views) + "\n")


def _anonymous(*arguments: object, real: Callable[..., Run] = run.run_record) -> Run:
    return replace(real(*arguments), host="golden", source="/photos")


if __name__ == "__main__":
    main()
