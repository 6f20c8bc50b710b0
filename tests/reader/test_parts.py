"""Parts of the plain reader against albumzip's own, on cases that no golden archive has."""

import shutil

import cv2
import imagecodecs
import msgspec
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from albumzip.archive.history import history_of, in_view
from albumzip.archive.naming import names_of
from albumzip.archive.records import Entry
from albumzip.codec.learned.pixels import of_jpeg
from albumzip.codec.raster import png, samples
from albumzip.photo import kinds
from reader import history, jpeg, learned, programs, raster, scan_reader, scan_writer
from tests import photos

LINES = st.none() | st.sampled_from([0, *range(1 << 25, (1 << 25) + 4)])
ENTRIES = st.fixed_dictionaries(
    {
        "content": st.sampled_from([None, "a" * 64, "b" * 64, "c" * 64, "d" * 64]),
        "size": st.sampled_from([1, 1, 0]),
        "mtime_ns": st.integers(0, 1),
        "continues": LINES,
        "base": LINES.filter(lambda tick: tick != 0),
        "worse_than": st.none() | LINES,
    }
)


def edit(letter, base):
    fields = {"content": letter * 64, "size": 1, "mtime_ns": 0, "base": base}
    return fields | {"continues": 1 << 25, "worse_than": 1 << 25}


@settings(max_examples=300)
@example([edit("a", None), edit("b", 1 << 25), edit("c", 1 << 25)], "two copies.jpg", 1 << 25)
@given(
    st.lists(ENTRIES, min_size=1, max_size=6),
    st.sampled_from(["a.JPG", "b.mov", "c.d/e", ".f", "g.tar.gz"]),
    st.sampled_from([1, 1 << 25]),
)
def test_versions_get_the_names_that_extract_gives(fields, path, first_tick):
    entries = [
        each | {"path": path, "serial": tick, "mode": 0}
        for tick, each in enumerate(fields, first_tick)
    ]
    theirs = history_of(msgspec.convert(entries, list[Entry]))[path]
    ours = history.versions_of(path, entries)
    assert [v.better and v.better.number for v in ours] == [
        v.better and v.better.number for v in theirs
    ]
    for shown, wanted in ((ours, theirs), (history.in_view(ours), in_view(theirs))):
        names = {name: version.number for name, version in history.named({path: shown}).items()}
        assert names == {name: version.number for version, name in names_of(wanted).items()}


def test_names_have_the_kinds_that_albumzip_gives_them():
    for ending, kind in kinds._KINDS.items():
        assert (history.JPEG_NAME if kind == "JPEG" else history.OTHER_MEDIA_NAME).search(
            f"a.{ending}"
        )


@pytest.mark.parametrize("is_progressive", [0, 1])
@pytest.mark.parametrize("sampling", ["444", "422", "420", "440", "411", "grey"])
def test_a_jpeg_parent_has_albumzips_pixels_and_its_scans_are_written_back(
    sampling, is_progressive
):
    pixels = photos.scene(51, 37)
    factors = getattr(cv2, f"IMWRITE_JPEG_SAMPLING_FACTOR_{sampling}", 0x111111)
    options = [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, factors, cv2.IMWRITE_JPEG_RST_INTERVAL, 3]
    options += [cv2.IMWRITE_JPEG_PROGRESSIVE, is_progressive]
    data = cv2.imencode(".jpg", pixels[..., 0] if sampling == "grey" else pixels, options)[1]
    data = data.tobytes()
    for ours, theirs in zip(
        scan_reader.picture_of(data).planes, of_jpeg(data).planes.all, strict=True
    ):
        assert np.array_equal(ours, theirs)
    frame = jpeg.Frame(data)
    components = scan_reader.read_coefficients(data, frame)
    for scan in frame.scans:
        words = scan_writer.scan_words(frame, scan, components, learned.longest_run(scan))
        assert data.startswith(scan_writer.scan_bytes(words, scan.codes, 1), scan.start)


@pytest.mark.parametrize(("level", "strategy"), [(0, 0), (1, 0), (9, 0), (5, 1), (5, 3), (5, 4)])
def test_a_png_of_any_zlib_setting_is_rebuilt(level, strategy, program):
    program("djxl"), program("dwebp", "ffmpeg")
    options = [cv2.IMWRITE_PNG_COMPRESSION, level, cv2.IMWRITE_PNG_STRATEGY, strategy]
    data = cv2.imencode(".png", photos.scene(40, 30) // 32 * 32, options)[1].tobytes()
    assert raster.expand_png(png.encode(data)) == data


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_stock_programs_give_the_samples_as_they_are(channels, program, monkeypatch):
    program("djxl"), program("dwebp"), program("ffmpeg")
    deep = np.random.default_rng(0).integers(0, 65536, (9, 11, channels)).astype(np.uint16)
    deep[0, :, -1] = 0  # colours must survive where they are transparent
    assert np.array_equal(programs.image_samples(samples.encode(deep), channels), deep)
    flat = deep.astype(np.uint8) | 1
    colours = flat if channels > 2 else flat[..., [0, 0, 0, 1][: channels + 2]]
    webp = bytes(imagecodecs.webp_encode(np.ascontiguousarray(colours), lossless=True))
    assert np.array_equal(programs.image_samples(webp, channels), flat)
    monkeypatch.setattr(shutil, "which", {"ffmpeg": shutil.which("ffmpeg")}.get)
    assert np.array_equal(programs.image_samples(webp, channels), flat)
