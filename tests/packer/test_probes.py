"""Probes decide how a photo is coded, so that it is coded once."""

from dataclasses import replace
from unittest.mock import Mock

import cv2
import numpy as np
import pytest

from albumzip.archive.contents import stored_size
from albumzip.archive.decoder import Decoder
from albumzip.codec.hevc.decoder import decode
from albumzip.codec.hevc.encoder import Encoder
from albumzip.codec.original import JpegOriginal
from albumzip.packer.coding import lossy_batch
from albumzip.packer.coding.parents import Plan
from albumzip.packer.routes import hevc, predicted, race
from albumzip.packer.routes.table import code_file
from albumzip.photo.parsed import Parsed
from albumzip.plan.groups import ParentLink
from albumzip.quality.masked import masked_error
from albumzip.quality.mosaic import Mosaic
from albumzip.settings import Effort, Floor, Settings, Strategy
from tests import photos
from tools.stress.life import InProcess

SMOOTH = cv2.resize(
    photos.scene(384, 288, "astronaut_1"), (768, 512), interpolation=cv2.INTER_CUBIC
)


def grainy(amount, quality):
    noise = np.random.default_rng(0).normal(0, amount, SMOOTH.shape)
    return photos.jpeg((SMOOTH + noise).clip(0, 255).astype(np.uint8), quality=quality)


def restored(content):
    return photos.shown(Decoder().file(content)[0])


def test_a_copy_is_never_coded_as_an_i_picture(library, monkeypatch):
    library.pack({"a.jpg": photos.jpeg(SMOOTH)})
    whole = []

    def encode(self, planes, quantizer, reference=None, real=Encoder.encode):
        whole.extend([reference is not None] * (planes.size == (768, 512)))
        return real(self, planes, quantizer, reference)

    monkeypatch.setattr(Encoder, "encode", encode)
    edit = photos.jpeg((255 * (SMOOTH / 255) ** 0.9).astype(np.uint8))
    library.pack({"b.jpg": edit})
    assert library.methods["b.jpg"] == "predicted" and whole and all(whole)
    assert photos.score_of(edit, library.archive.read("b.jpg")) >= 80


@pytest.mark.parametrize("in_doubt", [1, 0], ids=["on a mosaic", "whole"])
def test_jpeg_wins_only_where_it_is_smaller_and_no_worse(monkeypatch, in_doubt):
    monkeypatch.setattr(race, "_IN_DOUBT", in_doubt)
    data = grainy(10, 85)
    won, intra = (
        code_file(data, Settings(strategy=s)).content for s in (Strategy.ALIGNED, Strategy.INTRA)
    )
    assert (won.method, intra.method) == ("jpeg", "intra") and stored_size(won) < stored_size(intra)
    errors = [  # at equal scores
        masked_error(photos.shown(data), restored(each)) / (100 - each.lossy.score)
        for each in (won, intra)
    ]
    assert won.lossy.score >= 80 and errors[0] < 1.03 * errors[1]


def test_hevc_keeps_a_smooth_photo(monkeypatch):
    monkeypatch.setattr(race, "_WORTH_RACING", 0)
    assert code_file(photos.jpeg(SMOOTH), Settings()).content.method == "intra"


def test_the_second_measure_sees_blocks_where_nothing_hides_them():
    sky = np.broadcast_to(np.linspace(120, 180, 256)[:, None, None], (256, 256, 3))
    grass = sky + np.random.default_rng(0).normal(0, 20, (256, 256, 1))
    blocks = np.random.default_rng(1).integers(-2, 3, (32, 32, 1)).repeat(8, 0).repeat(8, 1)
    on_sky, on_grass = (
        masked_error(*(each.clip(0, 255).astype(np.uint8) for each in (scene, scene + blocks)))
        for scene in (sky, grass)
    )
    assert on_sky > 3 * on_grass > 0 == masked_error(SMOOTH, SMOOTH)


def test_a_typical_mosaic_has_the_photos_share_of_busy_tiles():
    luma = np.zeros((1280, 1280), np.uint8)
    luma[:, :384] = np.random.default_rng(0).integers(256, size=(1280, 384))
    corners = [corner for row in Mosaic.typical(luma, 0.2).rows for corner in row]
    assert len(set(corners)) == 20 and sum(left < 384 for left, _ in corners) == 6


def coarse_series():
    grain = np.random.default_rng(0).normal(0, 8, (512, 768, 1))
    series = {}
    for number in range(3):
        pixels = (SMOOTH + grain).clip(0, 255).astype(np.uint8)
        pixels[:64, 64 * number : 64 * number + 64] = 0
        series[f"{number}.jpg"] = photos.dated(f"2020:01:01 00:00:0{number}", pixels, quality=70)
    return series


def test_a_series_whose_first_photo_is_too_coarse_for_hevc_does_not_try_it_again(
    library, monkeypatch
):
    coded, real = [], hevc._coder
    monkeypatch.setattr(hevc, "_coder", lambda job: coded.append(job) or real(job))
    series = coarse_series()
    assert library.pack(series).methods["jpeg"] == 3 and len(coded) == 1
    assert sum(bool(info.parent) for info in library.archive.files()) == 2
    assert all(photos.score_of(data, library.archive.read(n)) >= 80 for n, data in series.items())


def two_views(is_grain_shared):
    """Two grainy views of one scene, 10 pixels apart, and a homography that is 3 pixels off."""
    grain = np.random.default_rng(0).normal(0, 12, (2, 512, 768, 1))
    first, second = ((SMOOTH // 2 + 64 + each).clip(0, 255).astype(np.uint8) for each in grain)
    child = (first if is_grain_shared else second)[:, 10:714]
    return first[:, :704], child, np.array([[1, 0, 7], [0, 1, 2], [0, 0, 1]], float)


@pytest.mark.parametrize("is_shared", [True, False])
def test_screening_tells_shared_detail_from_noise(is_shared):
    parent, child, guess = two_views(is_shared)
    files = photos.jpeg(child), photos.jpeg(parent)
    assert predicted.shares_detail(*files, guess, Settings()) is is_shared
    assert predicted.shares_detail(*files, guess, Settings(effort=Effort.BEST))


@pytest.mark.parametrize("is_shared", [True, False])
def test_a_large_photo_waits_only_for_a_parent_that_shares_its_detail(monkeypatch, is_shared):
    parent, child, guess = two_views(is_shared)
    settings = Settings(full_size_from=0)
    plan = Plan({}, {1: ParentLink(0, guess, 0.5)})
    files = [photos.jpeg(parent), photos.jpeg(child)]
    progress, pool = Mock(), InProcess()
    pool.submit = Mock(wraps=pool.submit)
    monkeypatch.setattr(lossy_batch, "plan", lambda *_: plan)
    monkeypatch.setattr(race, "as_jpeg", lambda *_: None)
    groups = list(lossy_batch.code_photos(files, "ab", settings, None, pool, progress))
    last = predicted.code_once if is_shared else code_file
    functions = [call.args[0] for call in pool.submit.call_args_list]
    assert functions == [predicted.shares_detail, code_file, last]
    assert groups[-1][1].content.method == ("predicted" if is_shared else "intra")


def test_a_near_miss_is_mended_by_finer_tables_within_the_originals_size():
    file = Parsed.of(photos.jpeg(photos.scene(256, 192), quality=100))
    original = JpegOriginal.read(file, Floor(50))
    planes = decode(Encoder().encode(original.planes, 26))
    usual = original.restore(planes)
    floor = Floor(usual.score.overall + 0.02)
    mended = replace(original, floor=floor).restore(planes)
    assert mended.score.overall >= floor.threshold
    assert len(usual.image) < len(mended.image) <= original.limit
    far = replace(original, floor=Floor(usual.score.overall + 1)).restore(planes)
    assert far.image == usual.image
