"""The floor holds for what a colour-managed viewer shows."""

import io

import numpy as np
import pytest
from PIL import Image, ImageCms

from albumzip.archive.decoder import Decoder
from albumzip.packer.routes.table import code_file
from albumzip.photo.colour import view_of, view_of_primaries
from albumzip.quality.ssimulacra2 import score
from albumzip.recompress.engine import shrink_jpeg
from albumzip.settings import Profile, Settings
from tests import photos

SRGB, WIDE = ImageCms.createProfile("sRGB"), photos.wide_profile()


def managed(data):
    image = Image.open(io.BytesIO(data))
    return np.asarray(ImageCms.profileToProfile(image, io.BytesIO(image.info["icc_profile"]), SRGB))


def test_a_wide_profile_counts_in_pack_and_shrink():
    pixels = ImageCms.profileToProfile(
        Image.fromarray(photos.scene(320, 240)), SRGB, io.BytesIO(WIDE)
    )
    data = photos.jpeg(np.asarray(pixels), icc_profile=WIDE)
    content = code_file(data, Settings()).content
    restored = Decoder().file(content)[0]
    seen = score(managed(data), managed(restored)).overall
    assert 80 <= seen == pytest.approx(content.lossy.score, abs=0.01)
    assert photos.score_of(data, restored) > seen + 1
    assert score(managed(data), managed(shrink_jpeg(data, Profile()).data)).overall >= 80


def test_profiles_that_change_nothing():
    srgb = ImageCms.ImageCmsProfile(SRGB).tobytes()
    assert not any(map(view_of, (None, srgb, b"junk", WIDE[:200]))) and not view_of(WIDE, grey=True)


def test_display_p3_by_its_number():
    colours = np.array([[[234, 51, 35], [128, 128, 128]]], np.uint8)
    assert np.abs(view_of_primaries(12)(colours) - [[255, 0, 0], [128] * 3]).max() <= 3
