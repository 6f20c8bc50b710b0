"""HEIC files as they are found: with a clip, damaged, with odd ends and brands, and retagged."""

import struct
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import albumzip
from albumzip.codec.heic.recode import recode
from albumzip.errors import BrokenHeicError, UnsuitableError
from albumzip.packer.routes.table import code_file
from albumzip.photo.heif.damage import damage_of
from albumzip.photo.heif.items import Items
from albumzip.photo.heif.main import MainImage
from albumzip.photo.heif.retag import image_digest, with_image_of
from albumzip.photo.imagedata import image_data, is_lossy_copy, tags_of
from albumzip.photo.kinds import is_heic, may_be_image, pixel_count
from albumzip.photo.motion import clip_of, with_clip
from albumzip.settings import Settings
from tests import motion, photos
from tests.photo.test_motion import CLIP, HEICS, SMALLER, numbers

SCENE = photos.scene(128, 128)
PLAIN = photos.heic(SCENE)
GRID = photos.heic(SCENE, tile_size=64, xmp=motion.xmp(Note="x" * 2000), thumbnails=[96])
MIF1 = PLAIN[:32].replace(b"heic", b"mif1") + PLAIN[32:]


@pytest.fixture(scope="module")
def recoded():
    return recode(PLAIN, Settings()).data


def zeroed(data, at):
    start = at // 512 * 512
    return data[:start] + bytes(len(data[start : start + 512])) + data[start + 512 :]


def retagged(exiftool, folder, data, *edits):
    (folder / "a.heic").write_bytes(data)
    subprocess.run([exiftool, "-q", "-m", "-n", *edits, "a.heic"], cwd=folder, check=True)
    return (folder / "a.heic").read_bytes()


def test_the_still_of_a_motion_photo_is_coded_however_large_its_clip():
    data = motion.samsung_heic(motion.stub_clip(1_000_000), SCENE)
    result = recode(data, Settings()).data
    assert clip_of(result) == clip_of(data) and photos.score_of(data, result) >= 80
    assert len(result) < len(data) and tags_of(result) == tags_of(data)


@pytest.mark.parametrize("name", HEICS)
def test_a_smaller_still_moves_the_clip_and_all_that_points_at_it(name, recoded):
    data = HEICS[name](CLIP, SCENE)
    result = with_image_of(data, recoded)
    start = result.index(CLIP)
    assert start < data.index(CLIP) and clip_of(result) == CLIP
    assert (b"mpv2" + struct.pack(">II", start, len(CLIP)) in result) == (b"mpv2" in data)
    assert numbers(result) == [start - 8 if n == data.index(CLIP) - 8 else n for n in numbers(data)]
    assert (photos.shown(result) == photos.shown(recoded)).all()
    assert with_clip(result, SMALLER) == with_image_of(with_clip(data, SMALLER), recoded)


@pytest.mark.parametrize("options", [{}, {"lossy_heic": True}, {"exact": True}])
def test_a_zeroed_sector_keeps_its_bytes_and_is_named(options):
    outcome = code_file(zeroed(PLAIN, len(PLAIN) // 2), Settings(**options))
    assert not outcome.content.lossy and "broken HEIC" in outcome.warning
    assert not code_file(PLAIN, Settings(**options | {"lossy_heic": False})).warning


def test_shrink_names_and_copies_a_heic_with_a_zeroed_sector(tmp_path):
    files = {"a.heic": zeroed(PLAIN, len(PLAIN) // 2)}
    photos.write_tree(tmp_path / "in", files)
    report = albumzip.shrink(tmp_path / "in", tmp_path / "out", lossy_heic=True)
    assert "broken HEIC" in report.failures[0].message
    assert photos.read_tree(tmp_path / "out") == files


def test_every_zeroed_sector_shows_in_tiles_thumbnail_tables_and_xmp():
    assert damage_of(GRID) is None
    items = Items.read(GRID)
    ((_, text_end),) = items.spans(items.texts[0])
    for at in range(512, len(GRID), 512):
        # Some writers end their XMP with zeros.
        assert damage_of(zeroed(GRID, at)) or at < text_end <= at + 512, at


@settings(max_examples=40)
@given(st.integers(1, 31))
def test_a_sector_that_covers_only_the_end_of_an_image_shows(count):
    shift = -(len(PLAIN) - count) % 512
    # Bytes at the start of the mdat box put the image's end just inside a sector.
    items = Items.read(PLAIN)
    ((start, end),) = items.spans(items.primary)
    header = items.top[-1].start
    data = PLAIN[:header].replace(struct.pack(">I", start), struct.pack(">I", start + shift))
    data += struct.pack(">I4s", end - header + shift, b"mdat") + b"?" * shift + PLAIN[start:]
    data += b"\1" * 600
    assert not damage_of(data) and damage_of(zeroed(data, end + shift - 1))


@pytest.mark.parametrize("end", [b"\r\n", bytes(700), b"\xff" * 9, b"sent from my phone"])
def test_bytes_after_the_last_box_stay(end, recoded):
    assert damage_of(PLAIN + end) is None and pixel_count(PLAIN + end) == 128 * 128
    assert with_image_of(PLAIN + end, recoded) == recoded + end


def test_bytes_after_the_last_box_must_not_hold_offsets():
    directory = b"PK\1\2" + bytes(42)
    end = b"PK\5\6" + bytes(12) + struct.pack("<IH", len(PLAIN), 0)
    with pytest.raises(UnsuitableError, match="absolute offsets"):
        MainImage.read(PLAIN + directory + end)


@pytest.mark.parametrize("data", [PLAIN[:-1], motion.google_heic(CLIP)[:-1]], ids=["still", "clip"])
def test_a_box_that_is_cut_off_is_not_taken_for_trailing_bytes(data):
    with pytest.raises(BrokenHeicError):
        Items.read(data)


def test_odd_ends_and_brands_shrink_and_new_tags_are_an_edit(library, program, tmp_path):
    files = {"end.heic": photos.heic(SCENE[::-1]) + b"\r\n", "mif1.heic": MIF1}
    assert not library.pack(files, lossy_heic=True).warnings
    restored = library.extracted()
    assert all(is_lossy_copy(restored[name]) for name in files)
    assert restored["end.heic"].endswith(b"\r\n") and restored["mif1.heic"][:28] == MIF1[:28]
    edit = retagged(program("exiftool"), tmp_path, MIF1, "-Rating=5")
    assert not library.pack({"mif1.heic": edit}).warnings
    assert library.extracted().keys() == files.keys()


def test_the_brand_mif1_means_heic_only_with_hevc():
    avif = photos.saved(SCENE, "AVIF")
    assert is_heic(MIF1) and may_be_image(MIF1[:64]) and b"mif1" in avif[:40]
    for data in (avif, avif[:40].replace(b"avif", b"mif1") + avif[40:]):
        assert not is_heic(data) and not code_file(data, Settings(lossy_heic=True)).warning
        assert list(image_data(data, len(data), [data])) == list(
            image_data(avif, len(avif), [avif])
        )


@pytest.mark.parametrize(
    "make", [motion.still_heic, lambda pixels: motion.samsung_heic(CLIP, pixels)]
)
def test_a_retagged_file_takes_the_tiles_that_were_coded_before(make, recoded, program, tmp_path):
    original = make(SCENE)
    data = retagged(program("exiftool"), tmp_path, original, "-Rating=5", "-Artist=Me")
    assert data != original and image_digest(data) == image_digest(PLAIN)
    result = with_image_of(data, recoded)
    assert tags_of(result) == tags_of(data) and clip_of(result) == clip_of(data)
    assert is_lossy_copy(result) and (photos.shown(result) == photos.shown(recoded)).all()


def test_the_digest_ignores_rotation_and_follows_pixels_and_colours(recoded):
    exif = photos.Image.Exif()
    exif[0x0112] = 6
    turned = photos.heic(SCENE, exif=exif.tobytes())
    assert MainImage.read(turned).turns and image_digest(turned) == image_digest(PLAIN)
    shown = photos.shown(with_image_of(turned, recoded))
    assert photos.score(photos.shown(turned), shown).overall >= 79
    coloured = photos.heic(SCENE, icc_profile=photos.wide_profile())
    others = PLAIN, coloured, GRID, recoded, PLAIN[:-9] + b"something"
    assert len({image_digest(data) for data in others}) == len(others)
    for data, coded in (coloured, recoded), (GRID, recoded), (PLAIN, PLAIN), (b"", recoded):
        with pytest.raises(UnsuitableError):
            with_image_of(data, coded)
