"""Every kind of JPEG comes back: lossily where that is known to be safe, else exactly."""

import json
import random
import subprocess

import cv2
import numpy as np
import pytest
from PIL import Image

import albumzip
from albumzip.archive.contents import stored_size
from albumzip.archive.decoder import Decoder
from albumzip.cli.pack import summary
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg import segments
from albumzip.recompress.engine import shrink_jpeg
from albumzip.settings import Effort, Profile, Settings
from tests import photos
from tests.conftest import Library

SCENE = photos.scene()
PHOTO = photos.jpeg(SCENE)


def sampled(factor):
    options = [cv2.IMWRITE_JPEG_QUALITY, 98, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, factor]
    return cv2.imencode(".jpg", photos.scene(191, 159)[..., ::-1], options)[1].tobytes()


def red_stripes():
    pixels = SCENE.copy()
    pixels[40:120, 40:150:2] = 255, 0, 0
    return pixels


LOSSY = {
    "odd_sides.jpg": photos.jpeg(photos.scene(191, 157)),
    "odd_422.jpg": photos.jpeg(photos.scene(191, 157), subsampling=1),
    "fine_colour_444.jpg": photos.jpeg(red_stripes(), subsampling=0),
    "440.jpg": sampled(cv2.IMWRITE_JPEG_SAMPLING_FACTOR_440),
    "411.jpg": sampled(cv2.IMWRITE_JPEG_SAMPLING_FACTOR_411),
    "tall_strip.jpg": photos.jpeg(photos.scene(33, 2500)),
    "wider_than_hevc.jpg": photos.jpeg(photos.scene(17_000, 24), quality=100),
    "grey.jpg": photos.jpeg(SCENE, "L"),
    "progressive.jpg": photos.jpeg(SCENE, progressive=True),
    "restart_markers.jpg": photos.jpeg(SCENE, restart_marker_blocks=3),
    "fill_bytes.jpg": PHOTO[:2] + b"\xff" * 3 + PHOTO[2:-2] + b"\xff" * 3 + PHOTO[-2:],
    "no_extension": photos.jpeg(SCENE, quality=96),
    "broken_exif.jpg": photos.with_segments(PHOTO, (0xE1, b"Exif\0\0II*\0\xff\xff\xff\x7f")),
    "rotated_by_xmp.jpg": photos.with_segments(PHOTO, (0xE1, photos.XMP + b'tiff:Orientation="8"')),
    "rotated.jpg": photos.tagged(PHOTO, orientation=6),
    "saved_at_80.jpg": photos.jpeg(photos.scene(400, 300), quality=80),
    "progressive_at_85.jpg": photos.jpeg(photos.scene(400, 300), quality=85, progressive=True),
    "black_bars.jpg": photos.jpeg(np.pad(SCENE, ((800, 0), (0, 0), (0, 0))), optimize=True),
    "line_break_after.jpg": PHOTO + b"\r\n",
    "debug_data_after.jpg": PHOTO + random.Random(2).randbytes(9000),
    **photos.with_trailers(PHOTO),
}
OTHER = photos.jpeg(photos.scene(320, 240, "astronaut_1"))
SEFT = photos.with_trailers(b"\xff\xd8" + OTHER[2:])["samsung.jpg"][len(OTHER) :]
IRREGULAR = {
    "no_end_marker.jpg": (OTHER[:-2], b""),
    "panorama.jpg": (OTHER[:-2] + OTHER[:700] + SEFT, OTHER[:700] + SEFT),
    "stray_bytes.jpg": (OTHER[:20] + b"junk\xff\0" + OTHER[20:], b""),
    "stray_bytes_at_the_end.jpg": (OTHER[:-2] + b"left over" * 9 + OTHER[-2:], b""),
}
EXACT = {
    "1x1.jpg": photos.jpeg(photos.scene(1, 1)),
    "thin.jpg": photos.jpeg(photos.scene(3000, 3)),
    "cmyk.jpg": photos.jpeg(SCENE, "CMYK"),
    "rgb.jpg": photos.jpeg(SCENE, keep_rgb=True),
    "claims_12_bits.jpg": photos.with_frame_bytes(PHOTO, 4, b"\x0c"),
    "claims_4_gigapixels.jpg": photos.with_frame_bytes(PHOTO, 5, b"\xff\x00\xff\x00"),
    "claims_no_height.jpg": photos.with_frame_bytes(PHOTO, 5, b"\0\0"),
    "c2pa.jpg": photos.with_segments(PHOTO, (0xEB, b"JP\2\x11\0\0\0\1\0\0\0\x30jumbc2pa")),
    "afcp_trailer.jpg": PHOTO + b"AXS!\0\0\x12\x34",
    "length_in_xmp.jpg": photos.with_container(PHOTO, primary_length=12345),
    "attachment_cut_off.jpg": photos.with_mpf(PHOTO, PHOTO)[:-100],
    "empty.jpg": b"",
    "text.jpg": b"not a photo",
}
BROKEN = {
    "truncated.jpg": PHOTO[:5000],
    "truncated_and_closed.jpg": PHOTO[:5000] + b"\xff\xd9",
    "header_only.jpg": PHOTO[:100],
    "zeroed_sector.jpg": PHOTO[:4096] + bytes(512) + PHOTO[4608:],
    "overwritten_sector.jpg": PHOTO[:4096]
    + random.Random(0).randbytes(512).replace(b"\xff", b"a")
    + PHOTO[4608:],
    "unfinished_copy.jpg": PHOTO[:9000].ljust(len(PHOTO), b"\0"),
    "claims_more_rows.jpg": photos.with_frame_bytes(PHOTO, 5, b"\x08\0"),
}


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    library = Library(tmp_path_factory.mktemp("oddities"))
    first = library.pack(LOSSY)  # or they would share the image of a file that must stay exact
    report = library.pack(EXACT | BROKEN)
    report.warnings += first.warnings
    assert first.ok and report.ok and library.archive.verify(library.source).ok
    return library, report


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
@pytest.mark.parametrize("name", LOSSY)
def test_coded_lossily(packed, name):
    library, _ = packed
    original, restored = LOSSY[name], library.archive.read(name)
    hevc = ("jpeg",) if name == "wider_than_hevc.jpg" else ("intra", "predicted")
    assert library.methods[name] in hevc
    assert photos.score_of(original, restored) >= 80
    (info,) = library.archive.files([name])
    assert info.restored_bytes == len(restored) <= len(original)
    shift = photos.shown(restored).mean(axis=(0, 1)) - photos.shown(original).mean(axis=(0, 1))
    assert np.abs(shift).max() < 0.6
    before, after = segments.parse(original), segments.parse(restored)
    assert (after.frame.sampling, after.frame.marker) == (
        before.frame.sampling,
        before.frame.marker,
    )
    assert restored[after.end :] == original[before.end :]
    if not name.startswith("mpf"):
        assert photos.metadata(restored) == photos.metadata(original)


@pytest.mark.parametrize("name", EXACT | BROKEN)
def test_stored_exactly(packed, name):
    library, report = packed
    assert library.archive.read(name) == (EXACT | BROKEN)[name]
    warnings = [problem.message for problem in report.warnings if problem.path == name]
    assert ["JPEG" in warning for warning in warnings] == [True] * (name in BROKEN)


def test_the_summary_counts_exact_photos_by_reason(packed):
    reasons = packed[1].exact_reasons
    assert (reasons["broken JPEG"], reasons["CMYK or RGB JPEG"]) == (len(BROKEN), 2)
    assert "  2 photos: CMYK or RGB JPEG" in summary(packed[1])


@pytest.mark.parametrize("name", IRREGULAR)
def test_a_photo_that_libjpeg_shows_whole_is_like_any_other(name):
    data, trailer = IRREGULAR[name]
    for settings in (Settings(exact=True), Settings(exact=True, effort=Effort.FAST)):
        outcome = code_file(data, settings)
        assert not outcome.warning and stored_size(outcome.content) < 0.9 * len(data)
        assert Decoder().file(outcome.content)[0] == data
    outcome = code_file(data, Settings())
    packed = Decoder().file(outcome.content)[0]
    for restored in (packed, shrink_jpeg(data, Profile()).data):
        assert photos.score_of(OTHER, restored) >= 80 and len(restored) <= len(data)
        assert restored[segments.parse(restored).end :] == trailer and not outcome.warning


def test_damage_gets_its_warning_in_exact_mode_too():
    assert "damaged" in code_file(BROKEN["zeroed_sector.jpg"], Settings(exact=True)).warning


def test_restored_bytes_do_not_come_from_a_jpeg_library(packed, monkeypatch):
    monkeypatch.setattr(Image.Image, "save", None)
    monkeypatch.setattr(cv2, "imencode", None)
    packed[0].archive.extract(folder := packed[0].root / "restored", LOSSY)
    assert packed[0].archive.verify(folder).lossy == len(LOSSY)


def test_exact_mode_returns_every_byte(library):
    files = LOSSY | EXACT | BROKEN
    assert library.pack(files, exact=True).ok
    assert library.extracted() == files


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
def test_png_shows_the_same_photo(packed):
    files = packed[0].extracted(format="png")
    assert files.keys() == {f"{name}.png" for name in LOSSY} | EXACT.keys() | BROKEN.keys()
    for name, original in LOSSY.items():
        assert photos.score_of(original, files[f"{name}.png"]) > 79, name


def test_exiftool_reads_the_same_tags_and_images(packed, program, tmp_path):
    def tags(folder):
        hidden = ["--System:all", "--MPImageStart", "--MPImageLength"]
        command = [program("exiftool"), "-json", "-b", "-a", "-G1", *hidden, "."]
        return sorted(
            json.loads(subprocess.run(command, cwd=folder, capture_output=True).stdout), key=str
        )

    packed[0].archive.extract(tmp_path)
    assert tags(tmp_path) == tags(packed[0].source)


def test_arithmetic_and_multi_scan_coding(library, program):
    (script := library.root / "scans").write_text("0;\n1;\n2;\n")
    kinds = {"arithmetic.jpg": ["-arithmetic"], "scans.jpg": ["-scans", script]}
    files = {
        n: subprocess.check_output([program("jpegtran"), *k], input=PHOTO) for n, k in kinds.items()
    }
    library.pack(files)
    archive = albumzip.open_archive(library.path)
    assert archive.read("arithmetic.jpg") == files["arithmetic.jpg"]
    assert library.methods["scans.jpg"] == "intra"
    assert photos.score_of(PHOTO, archive.read("scans.jpg")) >= 80
