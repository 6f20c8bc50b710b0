"""HEIC files that are coded again, and JPEG photos that are wrapped as HEIC."""

import contextlib
import io
import json
import subprocess

import av
import numpy as np
import pillow_heif
import pytest
from hypothesis import given
from PIL import Image

import albumzip
from albumzip.cli.pack import summary
from albumzip.codec.heic.recode import recode
from albumzip.codec.heic.tiles import Decoded
from albumzip.codec.hevc import bits
from albumzip.codec.hevc.parameters import read_sequence_set
from albumzip.errors import UnsuitableError
from albumzip.packer.routes.table import code_file
from albumzip.photo.heif import wrap
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.heif.main import MainImage, Signal
from albumzip.photo.heif.patch import with_tiles
from albumzip.settings import Settings
from tests import photos
from tests.codec.test_raster import EDITS, edited

SCENE = photos.scene(300, 200)
EXIF = Image.Exif()
EXIF[0x0112], EXIF[0x010F] = 6, "Maker"
XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"
GRID = photos.heic(SCENE, tile_size=128, exif=EXIF.tobytes(), xmp=XMP, thumbnails=[96])
KINDS = {
    "grid": GRID,
    "samsung": GRID + make_box(b"sefd", b"Image_UTC_Data1702402756576SEFT"),
    "odd sides": photos.heic(SCENE[:151, :191]),
    "alpha": photos.heic(np.dstack([SCENE, SCENE[..., 0] // 128 * 255])),
    "limited 709": photos.heic(
        SCENE, matrix_coefficients=1, full_range_flag=0, save_nclx_profile=True
    ),
    "444 with a profile": photos.heic(SCENE, chroma=444, icc_profile=photos.wide_profile()),
}


def ten_bits():
    out, deep = io.BytesIO(), SCENE.astype(np.uint16) * 257
    pillow_heif.from_bytes("RGB;16", (300, 200), deep.tobytes()).save(out)
    return out.getvalue()


def by_ffmpeg(data):
    with av.open(io.BytesIO(data)) as file:
        frames = [(p.stream.id, f) for p in file.demux() for f in p.decode()]
    return {item: (f.color_range, f.colorspace, f.to_ndarray(format="rgb24")) for item, f in frames}


@pytest.mark.parametrize("name", KINDS)
def test_two_readers_see_the_same_photo(name):
    data = KINDS[name]
    recoded = recode(data, Settings())
    assert len(recoded.data) < 0.8 * len(data) and photos.score_of(data, recoded.data) >= 80
    before, after = (Image.open(io.BytesIO(each)) for each in (data, recoded.data))
    assert (before.info, before.mode) == (after.info, after.mode)
    before, after = by_ffmpeg(data), by_ffmpeg(recoded.data)
    assert before.keys() == after.keys()
    for item, (*signal, pixels) in before.items():
        error = np.abs(after[item][2][:64, :40] - pixels[:64, :40].astype(int)).mean()
        assert signal == list(after[item][:2])
        assert 0 < error < 4 if item in recoded.image.tiles else error == 0
    with pytest.raises(UnsuitableError, match="albumzip before"):
        recode(recoded.data, Settings())


def test_exiftool_reads_the_same_tags_and_its_edits_keep_the_mark(program, tmp_path):
    photos.write_tree(tmp_path, {"a.heic": GRID, "b.heic": recode(GRID, Settings()).data})
    command = [program("exiftool"), "-json", "-EXIF:all", "-XMP:all", "-Rotation", "-Warning"]
    a, b = json.loads(subprocess.check_output([*command, "a.heic", "b.heic"], cwd=tmp_path))
    assert a == b | {"SourceFile": "a.heic"} and a["Make"] == "Maker"
    subprocess.run([command[0], "-q", "-Rating=5", "a.heic", "b.heic"], cwd=tmp_path, check=True)
    assert recode((tmp_path / "a.heic").read_bytes(), Settings()).score.overall >= 80
    assert (
        "before"
        in code_file(
            (tmp_path / "b.heic").read_bytes(), Settings(lossy_heic=True)
        ).content.reason.note
    )


C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
KEPT = {
    "10-bit": ten_bits(),
    "sequence": GRID + make_box(b"moov"),
    "unknown boxes": GRID + make_box(b"sefd", b"MotionPhoto_Data"),
    "unknown essential": GRID.replace(b"irot", b"what"),
    "credentials": GRID + make_box(b"uuid", C2PA),
    "broken": GRID[:-500],
    "too little": photos.heic(SCENE, quality=25),
}


@pytest.mark.parametrize("reason", KEPT)
def test_what_is_not_safe_is_stored_exactly(reason):
    outcome = code_file(KEPT[reason], Settings(lossy_heic=True))
    assert not outcome.content.lossy and reason in outcome.content.reason.note
    assert bool(outcome.warning) == (reason == "broken")


def test_lossy_heic_is_opt_in_and_remembered(library):
    assert "--lossy-heic" in "".join(summary(library.pack({"a.heic": KINDS["alpha"]})))
    report = library.pack({"b.heic": GRID}, lossy_heic=True)
    assert "already held exactly" in report.warnings[0].message
    assert library.pack({"c.heic": KINDS["odd sides"]}).settings.lossy_heic
    assert library.methods == {"a.heic": "exact", "b.heic": "intra", "c.heic": "intra"}
    files = library.extracted()
    assert files == library.extracted(format="png") == library.extracted(format="heic")
    assert library.archive.files(["b.heic"])[0].restored_bytes == len(files["b.heic"]) < len(GRID)
    assert library.archive.export(library.root / "export").ok and library.archive.compact().ok
    assert library.archive.verify(photos.write_tree(library.root / "back", files)).lossy == 2
    assert library.pack(lossy_heic=False).files == 2 and not library.pack().settings.lossy_heic
    assert library.archive.read("b.heic") == GRID


def test_an_exact_archive_stays_exact(library):
    library.pack({"a.txt": b"a"}, exact=True)
    assert not library.pack({"b.heic": GRID}, lossy_heic=True).settings.lossy_heic
    with pytest.raises(albumzip.AlbumzipError, match="not both"):
        library.pack(exact=True, lossy_heic=True)


def test_shrink_with_a_profile(library):
    (profile := library.root / "heic.toml").write_text('extends = "web"\nlossy_heic = true\n')
    photos.write_tree(library.source, {"a.heic": GRID, "deep.heic": KEPT["10-bit"]})
    report = albumzip.shrink(library.source, library.root / "a", profile=profile)
    assert report.ok and [result.method for result in report.results] == ["heic", "copied"]
    assert albumzip.shrink(library.source, library.root / "b").results[0].method == "copied"


def test_estimate_shows_what_lossy_heic_would_save(library, cli):
    photos.write_tree(library.source, {"a.heic": GRID})
    exact, _, usual, _ = json.loads(cli("estimate", library.source, "--json").stdout)["estimates"]
    real = len(recode(GRID, Settings()).data)
    assert real < usual["lossy_heic_bytes"] < 1.1 * real and exact["lossy_heic_bytes"] is None


@given(EDITS)
def test_a_mangled_container_is_refused_or_patched(edits):
    head = GRID.index(b"mdat") + 4
    data = edited(GRID[:head], edits) + GRID[head:]
    with contextlib.suppress(UnsuitableError):
        image = MainImage.read(data)
        Decoded.of(image)
        before = image.items
        record = next(box for box in before.properties if box[4:8] == b"hvcC")
        after = type(before).read(with_tiles(image, record, [b"tile"] * len(image.tiles)))
        for item in before.places:
            assert after.content(item) == (b"tile" if item in image.tiles else before.content(item))


def test_jpeg_photos_extract_as_heic(library):
    def tagged(turn):
        exif = Image.Exif()
        exif[0x0112], exif[0x010F] = turn, "Maker"
        pixels = photos.scene(127 + turn % 2, 96 - turn // 7)
        options = {"exif": exif, "xmp": XMP, "icc_profile": photos.wide_profile()}
        return photos.jpeg(pixels + turn // 2 * (pixels < 200).astype(np.uint8), **options)

    files = {f"{turn}.jpg": tagged(turn) for turn in range(1, 9)}
    usual = {
        "comment.jpg": photos.tagged(photos.jpeg(SCENE)),
        "video.jpg": photos.jpeg(SCENE[9:]) + b"video",
    }
    library.pack(files | usual, strategy="intra")
    written, pictures = library.extracted(format="heic"), library.extracted(format="png")
    assert written.keys() == {f"{name}.heic" for name in files} | usual.keys()
    for name, data in files.items():
        wrapped = written[f"{name}.heic"]
        error = photos.shown(pictures[f"{name}.png"]) - photos.shown(wrapped).astype(int)
        assert np.abs(error).mean() < 1 and by_ffmpeg(wrapped)
        image = Image.open(io.BytesIO(wrapped))
        assert (image.info["xmp"], image.getexif()[0x010F]) == (XMP, "Maker")
        assert image.info["icc_profile"] == photos.wide_profile() and len(wrapped) < len(data)
        assert "before" in code_file(wrapped, Settings(lossy_heic=True)).content.reason.note


def test_recoded_tiles_ask_for_a_buffer_of_one_picture():
    image = recode(GRID, Settings()).image
    vps, sps = bits.split_units(image.stream(image.tiles[0]))[:2]
    reader = bits.BitReader(bits.unescape(vps[2:]))
    reader.fixed(129)
    assert reader.unsigned() + 1 == read_sequence_set(sps).buffer_pictures == 1


def test_a_wrapped_photo_defers_to_its_profile_and_warns_of_android(library, caplog, monkeypatch):
    small = photos.scene(128, 96)
    wide = photos.jpeg(small[::-1], icc_profile=photos.wide_profile())
    library.pack({"plain.jpg": photos.jpeg(small), "wide.jpg": wide}, strategy="intra")
    caplog.set_level("INFO", "albumzip")
    files = library.extracted(format="heic")
    signals = {name: MainImage.read(data, to_view=True).signal for name, data in files.items()}
    assert signals == {
        "plain.jpg.heic": Signal(1, 13, 6, True),
        "wide.jpg.heic": Signal(2, 2, 6, True),
    }
    assert wrap.opens_on_android("420", (3840, 2160))
    assert not wrap.opens_on_android("420", (4032, 3024))
    assert not wrap.opens_on_android("444", (64, 64))
    caplog.clear()
    monkeypatch.setattr(wrap, "_ANDROID_SIDE", 100)
    assert library.extracted(format="heic") == files and "Android" in caplog.text
