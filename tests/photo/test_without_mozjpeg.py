"""Progressive JPEGs on a machine for which mozjpeg has no wheel."""

import sys

import pytest

from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.dct.writer import to_progressive
from albumzip.photo.jpeg.source import read_rgb
from tests import photos


@pytest.mark.parametrize("options", [{}, {"subsampling": 0}, {"mode": "L"}], ids=str)
def test_a_missing_mozjpeg_still_gives_a_progressive_jpeg_of_the_same_pixels(monkeypatch, options):
    monkeypatch.setitem(sys.modules, "mozjpeg_lossless_optimization", None)
    baseline = photos.jpeg(photos.scene(75, 53), **options)
    recoded = to_progressive(baseline)
    assert segments.PROGRESSIVE in [each.marker for each in segments.parse(recoded).segments]
    assert (read_rgb(recoded) == read_rgb(baseline)).all()
    assert not photos.metadata(recoded)
