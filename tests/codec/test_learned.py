import hashlib
import os
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from albumzip.archive.decoder import Decoder
from albumzip.codec import exact
from albumzip.codec.learned import bands, blob, pixels, training, weights
from albumzip.codec.learned.coder import _JUDGED, LearnedCoder
from albumzip.errors import DamageError, UnsuitableError
from albumzip.packer.routes import learned
from albumzip.packer.routes.job import ParentCandidate
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg.dct.spectrum import Spectrum
from albumzip.photo.jpeg.dct.writer import write_baseline
from albumzip.photo.parsed import Parsed
from albumzip.photo.planes import scaling
from albumzip.settings import Effort, Settings
from tests import photos

ROOT = Path(__file__).parents[2]
SCENE = photos.scene(397, 299, "astronaut_1")
PHOTO = photos.jpeg(SCENE)


def coded(image, parent=None, guess=None):
    coder = LearnedCoder(image)
    return coder.code(coder.study(parent, guess), parent)


def with_opencv(sampling):
    return cv2.imencode(".jpg", SCENE, [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, sampling])[1].tobytes()


@pytest.mark.parametrize(
    "image",
    [
        *(photos.jpeg(SCENE, subsampling=n, optimize=bool(n)) for n in range(3)),
        photos.jpeg(SCENE, "L"),
        photos.jpeg(SCENE, quality=100, restart_marker_blocks=7),
        photos.jpeg(SCENE, quality=60)[:-2] + b"\0\0\xff\xff\xd9",
        with_opencv(cv2.IMWRITE_JPEG_SAMPLING_FACTOR_411),
        with_opencv(cv2.IMWRITE_JPEG_SAMPLING_FACTOR_440),
    ],
    ids=["444", "422", "420", "grey", "restarts", "slack", "411", "440"],
)
def test_each_kind_of_jpeg_comes_back(image):
    result = coded(image)
    assert exact.expand(result) == image and len(result.data) < 0.88 * len(image)


def test_the_learned_coder_beats_jpeg_xl():
    data = (photos.SAMPLES / "astronaut_1.jpg").read_bytes()
    assert len(coded(data).data) < 0.96 * len(exact.pack(Parsed.of(data)).base.data)


@settings(max_examples=25)
@given(
    st.integers(0, 99), st.integers(64, 330), st.sampled_from([1, 30, 1023]), st.integers(1, 255)
)
def test_any_coefficients_come_back_with_any_weights(seed, width, largest, step):
    rng, spectrum = (
        np.random.default_rng(seed),
        Spectrum.blank(width, 64, ((2, 2), (1, 1), (1, 1))),
    )
    shape = spectrum.blocks.shape
    spectrum.blocks[:] = rng.integers(-largest, largest + 1, shape) * (rng.random(shape) < 0.02)
    spectrum.steps[:] = step
    coder = LearnedCoder(write_baseline(spectrum))
    fit = replace(coder.study(), means=rng.integers(-3, 4, (3, 128, 42)) * (seed % 2))
    changes = rng.integers(-2, 3, weights.SHAPE, np.int8).tobytes()
    assert exact.expand(coder.code(fit, None, changes)) == write_baseline(spectrum)


def test_bands_and_threads_do_not_change_the_image(monkeypatch):
    monkeypatch.setattr(blob, "_BAND_PIXELS", 30_000)
    coder = LearnedCoder(PHOTO)
    one, three = (coder.code(coder.study(), threads=n) for n in (1, 3))
    assert one == three and exact.expand(one, threads=3) == PHOTO


@pytest.mark.parametrize(
    "data",
    [
        photos.jpeg(SCENE, "CMYK"),
        photos.jpeg(photos.scene(2000, 24)),
    ],
    ids=["cmyk", "thin"],
)
def test_an_unsupported_jpeg_falls_back_to_another_coder(data):
    with pytest.raises(UnsuitableError):
        coded(data)
    outcome = code_file(data, Settings(exact=True))
    assert not outcome.warning and Decoder().file(outcome.content)[0] == data


def test_a_wrong_decode_is_never_kept(monkeypatch):
    monkeypatch.setattr(bands, "decode", lambda *_: None)
    assert code_file(PHOTO, Settings(exact=True)).content.data.base.codec == "jpegxl"


def test_fast_takes_jpeg_xl():
    efforts = (Settings(exact=True, effort=effort) for effort in Effort)
    assert [code_file(PHOTO, each).content.data.base.codec for each in efforts] == [
        "jpegxl",
        "learned",
        "learned",
    ]


@pytest.mark.parametrize("method", [Image.Resampling.LANCZOS, Image.Resampling.BOX])
def test_a_scaled_copy_costs_little_beside_its_original(method):
    small = photos.jpeg(np.asarray(Image.fromarray(photos.shown(PHOTO)).resize((265, 199), method)))
    parent = pixels.of_jpeg(PHOTO)
    result = coded(small, parent, scaling(397 / 265, 299 / 199))
    assert len(result.data) < 0.5 * len(coded(small).data)
    assert exact.expand(result, parent=lambda: parent) == small


def test_a_parent_that_does_not_decode_is_ignored():
    fit, _ = learned.study(PHOTO, ParentCandidate("key", PHOTO[:5000], np.eye(3)), 0)
    assert not fit.alignment


def test_a_fault_in_aligning_is_reported_and_the_photo_is_kept(library, monkeypatch):
    monkeypatch.setattr("albumzip.codec.learned.coder.candidates", lambda *_: 1 / 0)
    files = {
        name: (photos.SAMPLES / name).read_bytes() for name in ("coffee_1.jpg", "coffee_2.jpg")
    }
    report = library.pack(files, exact=True)
    assert report.ok and library.extracted() == files
    assert "ZeroDivisionError" in report.warnings[0].message


def test_training_pays_and_moves_no_weight_beyond_its_reach():
    coder, net = LearnedCoder(PHOTO), weights.starting()[0]
    sample, _ = coder.training_samples(coder.study(), None, 20_000)
    better = training.trained(net, sample, 60, 512, 1.3, reach=3)
    assert np.abs(better - net).max() == 3
    assert training.bits(better, sample) < training.bits(net, sample)


def test_a_useless_parent_is_not_kept():
    other = pixels.of_jpeg(photos.jpeg(photos.scene(397, 299)))
    assert not coded(PHOTO, other, np.eye(3)).has_parent


@settings(max_examples=60)
@given(st.integers(0), st.binary(max_size=4), st.integers(0, 3))
def test_damaged_data_gives_an_error_or_bounded_bytes(at, new, cut):
    sound = _small()
    at %= len(sound.data)
    try:
        data = exact.expand(replace(sound, data=sound.data[:at] + new + sound.data[at + cut :]))
        assert len(data) == sound.size
    except DamageError as error:
        assert str(error)


@cache
def _small():
    return coded(photos.jpeg(photos.scene(64, 64), quality=50))


def test_the_starting_weights_are_those_of_the_format():
    stated = re.search(r"SHA-256 is `(\w+)`", (ROOT / "docs/coder.md").read_text())[1]
    assert hashlib.sha256(weights.STARTING.read_bytes()).hexdigest() == stated


def test_a_processor_without_wide_vectors_decodes_the_same(tmp_path):
    archive = f"albumzip.open_archive({str(photos.GOLDEN / 'format-2')!r})"
    code = f"import albumzip; {archive}.read('kin/1.jpg')"
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "NUMBA_BOUNDSCHECK": "1",
    }
    assert subprocess.run([sys.executable, "-c", code], env={**os.environ, **plain}).returncode == 0


@pytest.mark.parametrize("subsampling", [0, 1, 2])
def test_aligning_only_the_sampled_strips_gives_the_same_samples(monkeypatch, subsampling):
    monkeypatch.setattr("albumzip.codec.learned.coder._SAMPLE_PIXELS", 10_000)
    scene = np.vstack([SCENE[:, :120]] * 5)
    parent = pixels.of_jpeg(photos.jpeg(scene, quality=97))
    coder = LearnedCoder(photos.jpeg(scene[3:, 2:], subsampling=subsampling))
    fit = coder.study(parent, np.eye(3))
    assert fit.alignment and len(coder._strips) > 1
    whole = training.training_samples_of(coder.model(fit, parent), coder._strips, _JUDGED)
    for ours, theirs in zip(coder.training_samples(fit, parent, _JUDGED), whole, strict=True):
        assert np.array_equal(ours.inputs, theirs.inputs)
