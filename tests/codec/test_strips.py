"""TIFF and RAW files come back byte for byte, and their samples are understood."""

import contextlib
import io
import pickle
import zlib

import imagecodecs
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from albumzip.codec import exact
from albumzip.codec.deflate.recipe import correction_count, recipe_of, stream_of
from albumzip.codec.raster import blob, linear, lzw, packbits, sections
from albumzip.codec.raster.codings import StripReader
from albumzip.codec.stored import Blob
from albumzip.errors import DamageError, UnsuitableError
from albumzip.packer.routes.raster import code_part
from albumzip.packer.routes.table import code_file
from albumzip.photo import exif, parts
from albumzip.photo.pages import pages_of
from albumzip.settings import Effort, Settings
from reader import deflate as plain_deflate
from reader import linear as plain_linear
from reader import strip_codings
from reader import strips as plain_strips
from tests import photos, raws
from tests.codec.test_raster import EDITS, edited

FILES = raws.files()
SCENE = photos.scene(120, 90)
FAST = Settings(effort=Effort.FAST)
few = settings(max_examples=40, derandomize=True, deadline=None)


def pages(data):
    return pages_of(io.BytesIO(data), len(data))


def coded(data):
    return blob.encode_pages(data, pages(data)).base


def samples_of(data):
    """The samples of a file's first page, in the order of its strips."""
    page = pages(data)[0]
    reader = StripReader(data, page)
    return np.concatenate([run.samples.ravel() for s in page.strips for run in reader.runs(s)])


def kept_bytes(coded_blob):
    """How many bytes of a file lie outside its runs."""
    return len(sections.split(coded_blob.data)[0])


@pytest.mark.parametrize("name", FILES)
def test_each_kind_is_rebuilt_by_both_readers(name):
    data = FILES[name]
    made = coded(data)
    assert exact.expand(made) == plain_strips.expand(made.data) == data
    strips = [strip for page in pages(data) for strip in page.strips]
    assert kept_bytes(made) <= len(data) - sum(s.length - 100 for s in strips)


@pytest.mark.parametrize("name", ["packed.dng", "lossless.nef", "plain.arw", "words.orf"])
def test_sensor_data_is_read_as_the_camera_meant_it(name):
    expected = raws.sensor(bits=12 if name == "words.orf" else 14)
    assert (samples_of(FILES[name]) == expected.ravel()).all()


@pytest.mark.parametrize("predictor", range(1, 8))
@pytest.mark.parametrize("channels", [1, 3])
def test_a_lossless_jpeg_of_libjpeg_is_read(predictor, channels):
    pixels = np.dstack([raws.sensor(16, 12, 16)] * channels)
    pixels[3, 4:8, 0] = 0, 32768, 0, 65535  # the largest differences
    jpeg = imagecodecs.jpeg8_encode(pixels, lossless=True, predictor=predictor, bitspersample=16)
    data = raws.tiff((raws.layout(pixels, 16, 7), [bytes(jpeg)]))
    assert (samples_of(data) == pixels.ravel()).all()


@few
@given(st.integers(1, 4), st.integers(1, 7), st.integers(0, 3), st.integers(2, 16))
def test_any_lossless_jpeg_is_read_and_written(components, predictor, restart, bits):
    rows = np.random.default_rng(bits).integers(0, 1 << bits, (5, 12))
    jpeg = raws.lossless_jpeg(rows, bits, components, predictor, restart)
    data = raws.tiff(({259: [7]}, [jpeg]))
    page = pages(data)[0]
    runs = list(StripReader(data, page).runs(page.strips[0]))
    assert (np.vstack([run.samples for run in runs]) == rows).all()
    for run in runs:
        again = strip_codings.run_bytes([4, *[0] * 5], run.samples.astype(int), run.recipe)
        assert again == data[run.start : run.start + run.length]


@few
@given(st.integers(4, 16), st.sampled_from([1, 5, 8, 32773]), st.integers(1, 5), st.integers(1, 9))
def test_samples_of_any_depth_are_read(bits, compression, channels, rows):
    pixels = np.random.default_rng(bits).integers(0, 1 << bits, (7, 8, channels))
    pixels = np.sort(pixels, 1)
    data = raws.tiff(raws.page(pixels, compression, bits, rows))
    assert (samples_of(data) == pixels.ravel()).all()


TEXTS = st.lists(st.tuples(st.binary(min_size=1, max_size=9), st.integers(1, 300)), min_size=1)


@few
@given(TEXTS, st.lists(st.integers(0, 5000), max_size=3))
def test_lzw_is_written_again_wherever_it_clears(pieces, cuts):
    data = b"".join(text * times for text, times in pieces) + SCENE[:20].tobytes()
    stream = strip_codings.lzw(data, np.diff([0, *sorted(cuts)]).tolist())
    found, recipe = lzw.expand(stream, len(data))
    assert found == data and lzw.compress(data, recipe, len(stream)) == stream


@few
@given(st.lists(st.tuples(st.integers(0, 255), st.binary(min_size=1, max_size=2)), min_size=1))
def test_any_packbits_packets_are_written_again(packets):
    lengths = [n + 1 if n < 128 else n > 128 for n, _ in packets]
    stream = b"".join(
        bytes([n]) + (t * 128)[:k] for (n, t), k in zip(packets, lengths, strict=True)
    )
    stream = b"\xfe!" + stream
    data, recipe = packbits.expand(stream, 1 << 16, 50)
    if len(recipe) <= len(data):
        assert packbits.compress(data, recipe, 50) == stream


@pytest.mark.parametrize("level", range(2, 10))
def test_the_choices_of_libdeflate_need_hardly_any_corrections(level):
    data = np.diff(SCENE[:50], axis=1).tobytes() + (SCENE[:30] // 16).tobytes()
    stream = bytes(imagecodecs.deflate_encode(data, level, raw=True))
    recipe = recipe_of(stream, data, 32768)
    assert stream_of(recipe, data, len(stream)) == stream
    assert plain_deflate.rebuild_stream(data, *recipe) == stream
    assert correction_count(recipe) <= 5


@pytest.mark.parametrize("compression", [5, 8, 32773])
def test_a_damaged_strip_stays_as_bytes_and_the_others_shrink(compression):
    fields, strips = raws.page(SCENE, compression)
    strips[2] = strips[2][:99] + b"\x80" * (len(strips[2]) - 99)
    data = raws.tiff((fields, strips))
    made = coded(data)
    assert exact.expand(made) == data
    assert kept_bytes(made) < len(strips[2]) + 400


def test_a_sheet_is_cut_into_images_and_keeps_its_levels(monkeypatch):
    monkeypatch.setattr("albumzip.codec.raster.sheets._LONGEST_SIDE", 40)
    samples = (raws.sensor(199, 35, 7) >> 2) * 2000
    data = raws.uncompressed(samples, raws.packed(samples, 16, "<"), 16)
    made = coded(data)
    assert exact.expand(made) == plain_strips.expand(made.data) == data
    assert len(made.data) < 0.3 * len(data)


def test_a_mosaic_takes_the_same_room_however_its_jpeg_is_laid_out():
    names = "cells.arw", "words.orf", "jpeg.dng"
    images = [sections.split(coded(FILES[name]).data)[-1] for name in names]
    assert len(set(images)) == 1


@few
@given(st.integers(1, 16), st.integers(1, 2), st.integers(1, 5), st.integers(0, 20))
def test_the_linear_coder_is_exact_with_any_weights(bits, down, period, weight_bits):
    random, window = np.random.default_rng(bits), linear.Window(down, period, 2, 3)
    picture = raws.sensor(20, 12, 8) >> 4 << max(bits - 4, 0)
    picture[5, 5:8] = 0, (1 << bits) - 1, 0
    weights = random.integers(-1, 1 << weight_bits, window.weights_shape, np.int32)
    stored = None
    with contextlib.suppress(ValueError):  # with absurd weights the code is too long
        stored = linear.encode(picture, window, weights)[0]
    assume(stored)
    assert (linear.decode(stored, 12, 20, window) == picture).all()
    assert (plain_linear.decode(stored, 12, 20, window) == picture.ravel()).all()


def test_noisy_sensor_data_goes_to_the_linear_coder_and_a_drawing_does_not():
    drawing = raws.tiff(raws.page(np.tile(SCENE[:8, :8], (9, 9, 1)), 1))
    depths = [sections.split(coded(data).data)[3][32] for data in (FILES["linear.dng"], drawing)]
    assert depths == [0, 1]


def test_raw_files_come_back_from_an_archive_with_their_previews_apart(library):
    files = {name: FILES[name] for name in ("slices.cr2", "jpeg.dng", "lzw.tif")}
    library.pack(files)
    assert {info.coder for info in library.archive.files()} == {"strips"}
    assert library.extracted() == files
    assert len(code_file(files["slices.cr2"], FAST).content.data.inserts) == 1


def test_tags_after_the_strips_are_found_without_decoding():
    made = coded(FILES["small-raw.cr2"])
    assert exif.shot(exact.leading_bytes(made))[0] == raws.TAKEN
    for length in range(0, 300, 7):
        exact.leading_bytes(Blob("strips", made.data[:length], made.size))


@pytest.mark.parametrize("compression", [1, 5])
def test_a_large_file_is_cut_into_parts_that_stand_alone(compression, monkeypatch):
    monkeypatch.setattr(parts, "USUAL_PART", 10_000)
    monkeypatch.setattr("albumzip.photo.pages._LONGEST_RUN", 9000)
    data = raws.tiff(raws.page(SCENE, compression), start=bytes(25_000)) + bytes(12_000)
    layouts, file = parts.cut_into_parts(io.BytesIO(data), len(data)), io.BytesIO(data)
    assert sum(each.length for each in layouts) == len(data)
    assert all(0 < each.length <= 10_000 for each in layouts)
    for layout in pickle.loads(pickle.dumps(layouts)):
        stream = code_part(part := file.read(layout.length), layout, FAST).content.data
        assert exact.unpack(stream) == part
        assert (stream.base.codec == "strips") == bool(layout.pages)
    assert parts.cut_into_parts(io.BytesIO(bytes(99)), 99) is None


@pytest.mark.parametrize(
    "fields",
    [{256: [1 << 31]}, {257: [1 << 31], 278: [1 << 31]}, {277: [0]}, {258: [0]}, {330: [8] * 99}],
    ids=str,
)
def test_absurd_fields_do_no_harm(fields):
    usual, _ = raws.page(SCENE, 8)
    data = raws.tiff((usual | fields, [zlib.compress(bytes(3_000_000), 1)]))
    assert exact.unpack(code_file(data, FAST).content.data) == data


@settings(few, max_examples=100)
@given(st.sampled_from(sorted(FILES)), EDITS, st.booleans())
def test_a_mangled_file_is_refused_or_rebuilt(name, edits, in_tags):
    data = FILES[name]
    data = data[:-200] + edited(data[-200:], edits) if in_tags else edited(data, edits)
    with contextlib.suppress(UnsuitableError):
        assert exact.expand(coded(data)) == data


@pytest.fixture(scope="module")
def blobs():
    return [coded(data) for data in FILES.values()]


@settings(few, max_examples=150)
@given(st.integers(0, len(FILES) - 1), st.integers(0), EDITS)
def test_a_hostile_blob_is_damage_or_some_bytes(blobs, which, number, edits):
    found = sections.split(blobs[which].data)
    found[number % len(found)] = edited(found[number % len(found)], edits)
    stored = b"".join(b"\0" + len(each).to_bytes(4, "little") + each for each in found)
    with contextlib.suppress(DamageError):
        assert len(exact.expand(Blob("strips", stored, blobs[which].size))) == blobs[which].size
