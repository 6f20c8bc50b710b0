import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from albumzip.errors import BrokenJpegError, UnsuitableError
from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct import transform
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import (
    code_lengths,
    coded_size,
    to_progressive,
    write_baseline,
    write_progressive,
)
from albumzip.photo.jpeg.source import read_rgb, read_written
from tests import photos

PHOTO = photos.jpeg(photos.scene(75, 53))
SAMPLINGS = [
    ((1, 1),),
    *((luma, (1, 1), (1, 1)) for luma in [(1, 1), (2, 1), (2, 2), (1, 2), (4, 1)]),
]


def read(data):
    return read_spectrum(data, segments.parse(data))


@pytest.mark.parametrize(
    "options",
    [
        {"subsampling": 0},
        {"subsampling": 1, "quality": 100},
        {"progressive": True},
        {"progressive": True, "restart_marker_blocks": 3},
        {"restart_marker_blocks": 2, "optimize": True},
        {"mode": "L", "quality": 20},
        {"mode": "L", "progressive": True},
    ],
    ids=str,
)
def test_libjpeg_decodes_rewritten_coefficients_to_the_same_pixels(options):
    data = photos.jpeg(photos.scene(75, 53), **options)
    assert (read_rgb(write_baseline(read(data))) == read_rgb(data)).all()


def test_sequential_scans_of_one_component_each(program, tmp_path):
    (tmp_path / "scans").write_text("0; 1; 2;")
    command = [program("jpegtran"), "-scans", tmp_path / "scans"]
    data = subprocess.run(command, input=PHOTO, capture_output=True, check=True).stdout
    assert (read_rgb(write_baseline(read(data))) == read_rgb(PHOTO)).all()


@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from(SAMPLINGS),
    st.floats(0, 1),
    st.integers(0, 99),
)
def test_any_coefficients_come_back(width, height, factors, density, seed):
    random, spectrum = np.random.default_rng(seed), Spectrum.blank(width, height, factors)
    shape = spectrum.blocks.shape
    values = random.integers(-1023, 1024, shape) >> random.integers(0, 11, shape)
    spectrum.blocks[:] = values * (random.random(shape) < density**3)
    spectrum.steps[:] = random.integers(1, 256, spectrum.steps.shape)
    baseline = write_baseline(spectrum)
    assert (read(baseline).blocks == spectrum.blocks).all()
    assert (read(baseline).steps == spectrum.steps).all()
    assert coded_size(spectrum) < len(baseline)
    progressive = read(to_progressive(baseline))
    for component in range(len(factors)):
        shown, _ = spectrum.scan_order([component])
        assert (progressive.blocks[shown] == spectrum.blocks[shown]).all()


@settings(max_examples=400)
@given(st.booleans(), st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), max_size=4))
def test_damage_gives_coefficients_or_a_clear_error(progressive, changes):
    data = bytearray(to_progressive(PHOTO) if progressive else PHOTO)
    for place, value in changes:
        data[int(place**3 * len(data))] = value
    try:
        assert read(bytes(data)).blocks.shape[1] == 64
    except UnsuitableError as error:
        assert changes and str(error)


def test_a_scan_that_ends_early_is_broken():
    with pytest.raises(BrokenJpegError, match="does not decode"):
        read(PHOTO[:-400] + b"\xff\xd9")


def test_code_lengths_fit_a_jpeg_however_skewed_the_counts():
    counts = np.zeros(256, np.int64)
    counts[:40] = 2 ** np.arange(40)
    lengths = code_lengths(counts)
    assert lengths.max() <= 16 and ((lengths > 0) == (counts > 0)).all()
    assert (0.5 ** lengths[:40]).sum() < 1


@pytest.mark.parametrize("subsampling", [0, 1])
def test_halving_chroma_leaves_luma_as_it_is(subsampling):
    data = photos.jpeg(photos.scene(75, 53), subsampling=subsampling)
    spectrum = read(data)
    halved = transform.with_half_chroma(spectrum)
    assert (halved.components[0][:7, :10] == spectrum.components[0][:7, :10]).all()
    halved.blocks[halved.components[0].size // 64 :] //= 2
    halved.steps[1:] *= 2
    assert abs(read_rgb(write_baseline(halved)).astype(int) - read_rgb(data)).mean() < 2.5


@pytest.mark.parametrize("write", [write_baseline, write_progressive])
@pytest.mark.parametrize("factors", SAMPLINGS, ids=str)
def test_a_written_image_is_scored_on_the_pixels_that_pillow_shows(factors, write):
    spectrum = Spectrum.blank(75, 53, factors)
    spectrum.blocks[:] = np.random.default_rng(0).integers(-20, 21, spectrum.blocks.shape)
    image = write(spectrum)
    assert np.array_equal(read_written(image), read_rgb(image))
