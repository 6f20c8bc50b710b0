import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.entropy import ScanBlocks, write_scan
from albumzip.photo.jpeg.dct.reader import read_spectrum
from albumzip.photo.jpeg.dct.rewriter import Outline, ScanStyle
from tests import photos


@pytest.mark.parametrize("interval", [0, 1, 3])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_a_scan_of_libjpeg_comes_back_up_to_any_limit(mode, interval):
    data = photos.jpeg(photos.scene(75, 53), mode, restart_marker_blocks=interval)
    layout = segments.parse(data)
    start, spectrum = layout.segments[-1].end, read_spectrum(data, layout)
    outline = Outline.of(data, layout)
    for limit in (1, 100, len(data)):
        assert outline.filled(spectrum, ScanStyle(), start + limit) == data[:-2][: start + limit]


@pytest.mark.parametrize("padding, expected", [(0, b"\xa0\xff\xd0\x40"), (1, b"\xbf\xff\xd0\x5f")])
def test_tables_that_lack_every_symbol_leave_extra_bits_padding_and_markers(padding, expected):
    blocks = np.zeros((2, 64), np.int16)
    blocks[:, 0] = 5, -5  # 101 and 010, since a restart resets the prediction
    scan = ScanBlocks(blocks, np.array([[0], [1]], np.int32), np.zeros(1, np.int64))
    assert write_scan(scan, np.zeros((2, 256), np.int64), 100, 1, padding) == expected


def comes_back(data):
    layout = segments.parse(data)
    outline, spectrum = Outline.of(data, layout), read_spectrum(data, layout)
    style, end = outline.style_of(data, spectrum)
    again = Outline.parse(outline.data, len(data)).filled(spectrum, style, len(data))
    return again + data[end:] == data and data[end:] == b"\xff\xd9"


@settings(max_examples=40)
@given(
    st.tuples(st.integers(1, 90), st.integers(1, 70)),
    st.sampled_from(["L", "RGB"]),
    st.integers(0, 2),
    st.sampled_from([5, 60, 100]),
    st.integers(0, 3),
)
def test_any_progressive_jpeg_of_libjpeg_comes_back(size, mode, subsampling, quality, interval):
    options = {"subsampling": subsampling, "quality": quality, "restart_marker_blocks": interval}
    assert comes_back(photos.jpeg(photos.scene(*size), mode, progressive=True, **options))


def test_long_runs_of_corrections_and_of_empty_bands_come_back():
    stripes = np.tile(np.random.default_rng(0).integers(0, 2, (8, 8), np.uint8) * 255, (12, 12))
    assert comes_back(photos.jpeg(stripes, progressive=True, quality=100))
    assert comes_back(photos.jpeg(np.zeros((1500, 1500), np.uint8), progressive=True))


@pytest.mark.parametrize(
    "script", ["0; 1; 2;", "0,1,2: 0-0,0,0; 0: 1-63,0,3; 1: 1-63,0,0; 2: 1-9,0,0;"]
)
def test_any_script_of_scans_comes_back(script, program, tmp_path):
    (tmp_path / "scans").write_text(script)
    command = [program("jpegtran"), "-scans", tmp_path / "scans"]
    assert comes_back(subprocess.check_output(command, input=photos.jpeg(photos.scene(75, 53))))
