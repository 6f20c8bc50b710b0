import json
import os
import random
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import albumzip
from albumzip.cli import app
from albumzip.disk import scan
from albumzip.disk.excludes import NOTHING
from albumzip.operations import estimate_trials
from albumzip.operations.estimate import estimate
from albumzip.operations.estimate_survey import picks_of, survey
from albumzip.packer.sampling import jpeg, miniature
from albumzip.reports import Report, no_progress
from tests import photos
from tools.stress.life import InProcess

SMALL = {f"{n}.jpg": photos.jpeg(photos.scene(128 + 16 * n, 96)) for n in range(2)}


def surveyed(library, files):
    photos.write_tree(library.source, files)
    found = [each for each in scan.scan(library.source, None, Report()) if each.is_file]
    return survey(found, False)


def estimates(cli, *arguments):
    report = json.loads(cli("estimate", *arguments, "--json").stdout)
    return {each["quality"]: each["stored_bytes"] for each in report["estimates"]}


def test_a_sample_predicts_the_archive_and_writes_nothing(cli, library, tmp_path):
    names = ["astronaut_1", "chelsea_1", "coffee_1", "coffee_2", "coffee_3", "rocket_1"]
    real = library.pack({f"{n}.jpg": photos.jpeg(photos.scene(256, 192, n)) for n in names})
    before = set(tmp_path.rglob("*"))
    sizes = estimates(cli, library.source, "--samples", 4)
    assert set(tmp_path.rglob("*")) == before
    assert sizes[70] < sizes[80] < sizes[90] < sizes[None]
    assert sizes[80] == pytest.approx(real.stored_bytes, rel=0.25)


def test_other_files_and_copies_count_as_pack_stores_them(cli, library):
    noise = random.Random(0).randbytes(200_000)
    files = {
        "a.mov": noise,
        "copy.mov": noise,
        "log": b"line\n" * 50_000,
        "cut.jpg": b"\xff\xd8\xff",
        "none": b"",
    }
    real = library.pack(files, exact=True).stored_bytes
    for size in estimates(cli, library.source).values():
        assert size == pytest.approx(real, rel=0.02)


def test_a_miniature_stands_in_for_a_large_photo(library):
    pixels = photos.scene(1024, 768)
    assert miniature.tiles_of(pixels[..., 0])
    data = photos.jpeg(pixels)
    exact, lossy = jpeg.costs_of(data, [], (80,))
    assert lossy.size == pytest.approx(library.pack({"a.jpg": data}).stored_bytes, rel=0.15)
    assert lossy.size < exact.size < len(data)


@pytest.mark.parametrize("size", [(320, 240), (928, 768)])
def test_a_copy_gains_from_its_neighbour(size):
    scene = photos.scene(*size)
    original, copy = photos.jpeg(scene), photos.jpeg(scene[16:, 32:])
    alone, beside = (jpeg.costs_of(copy, each, (80,)) for each in ([b"junk"], [original]))
    assert all(b.size < 0.8 * a.size for a, b in zip(alone, beside, strict=True))


def test_a_pair_of_retakes_is_predicted_with_its_gain(library):
    pair = [(photos.SAMPLES / f"coffee_{n}.jpg").read_bytes() for n in (1, 2)]
    costs = [jpeg.costs_of(own, [b"", other], (80,)) for own, other in (pair, pair[::-1])]
    for mode, exact in enumerate((True, False)):
        archive = library.path.with_name(f"mode {mode}")
        photos.write_tree(library.source, {f"{n}.jpg": data for n, data in enumerate(pair)})
        real = albumzip.pack(library.source, archive, exact=exact, jobs=1).stored_bytes
        assert sum(each[mode].size for each in costs) == pytest.approx(real, rel=0.12)


def test_a_jpeg_that_keeps_its_bytes_costs_the_same_in_every_mode():
    for data in photos.jpeg(photos.scene(), mode="CMYK"), SMALL["0.jpg"][:-900]:
        assert len({cost.size for cost in jpeg.costs_of(data, [], (70, 90))}) == 1


def test_copies_count_once_even_with_other_tags(library):
    photo, noise = photos.jpeg(photos.scene()), random.Random(0).randbytes
    tagged = photo[:2] + b"\xff\xfe\0\5tag" + photo[2:]
    files = {"a/1.jpg": photo, "b/1.jpg": tagged, "b/2.jpg": photo, "c/1.jpg": noise(len(photo))}
    counts = {each.found.path: each.count for each in surveyed(library, files)["JPEG"]}
    assert counts["a/1.jpg"] == pytest.approx(1 / 3) and counts["c/1.jpg"] == 1


def test_pages_that_share_only_their_margins_are_no_copies(library):
    pages = {f"{n}.bmp": bytes(9000) + bytes([n % 2]) + bytes(90_000) for n in range(3)}
    (found,) = surveyed(library, pages).values()
    assert sorted(each.count for each in found) == [0.5, 0.5, 1]


def test_every_kind_and_an_unusual_group_are_in_the_sample(library):
    files = {f"{n}.jpg": photos.jpeg(photos.scene(200 + n, 160), quality=98) for n in range(12)}
    files |= {f"old{n}.jpg": photos.jpeg(photos.scene(200 + n, 160), quality=30) for n in range(3)}
    files |= {"a.png": b"png", "film.mp4": bytes(3_000_000)}
    names = {pick.found.path for pick in picks_of(surveyed(library, files), None)}
    assert len(names) == 7 and {"a.png", "film.mp4"} < names
    assert any(name.startswith("old") for name in names)


def test_motion_photos_are_sampled_apart(library):
    noise = np.random.default_rng(0).integers(256, size=(600, 600, 3), dtype=np.uint8)
    kinds = surveyed(library, {"a.jpg": photos.jpeg(noise), "b.jpg": SMALL["0.jpg"] + bytes(noise)})
    paths = {kind: each.found.path for kind, (each,) in kinds.items()}
    assert paths == {"JPEG": "a.jpg", "motion photo": "b.jpg"}


def test_a_brief_trial_takes_its_other_qualities_from_a_similar_file():
    like = np.tile([[100.0], [10], [20], [60]], 8)
    brief = np.tile([[200], [np.nan], [40], [np.nan]], 8)
    assert estimate_trials.completed(brief, like) == pytest.approx(2 * like)


def test_rough_figures_come_before_any_file_is_tried(library):
    photos.write_tree(library.source, SMALL)
    early = []
    report = estimate(library.source, None, NOTHING, InProcess(), no_progress, False, early.append)
    assert [(each.sampled, each.rough) for each in early] == [(0, True), (1, True), (2, True)]
    assert not report.rough and report.estimates == early[-1].estimates
    assert early[0].estimates[2].stored_bytes < 0.8 * report.original_bytes


def test_a_file_that_cannot_be_read_is_taken_to_pack_like_the_others(library, monkeypatch):
    def tried(*arguments, **options):
        if not failed:
            failed.append(arguments[0].found.path)
            raise OSError("no access")
        return real(*arguments, **options)

    failed, real = [], estimate_trials.tried
    photos.write_tree(library.source, SMALL)
    monkeypatch.setattr(estimate_trials, "tried", tried)
    report = estimate(library.source, None, NOTHING, InProcess(), no_progress)
    assert [warning.path for warning in report.warnings] == failed and report.sampled == 1
    assert report.estimates[1].stored_bytes < 0.7 * report.original_bytes


def test_a_glance_compiles_nothing(tmp_path):
    code = "import sys; from albumzip.packer.sampling.glance import costs_of as c;"
    command = [sys.executable, "-c", f"{code} c(sys.stdin.buffer.read(), (80,))"]
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run(command, input=photos.jpeg(photos.scene(1024, 768)), env=environment, check=True)
    assert not list(tmp_path.rglob("*.nbc"))


def test_ctrl_c_keeps_the_figures_so_far(library, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    photos.write_tree(library.source, SMALL)
    monkeypatch.setattr(estimate_trials, "tried", interrupt)
    command = ["estimate", str(library.source), "--jobs", "1"]
    table, as_json = (CliRunner().invoke(app, command + more) for more in ([], ["--json"]))
    assert table.exit_code == as_json.exit_code == 130
    assert table.stdout.count("--exact") == 1 and "rougher" in table.stderr
    assert json.loads(as_json.stdout)["rough"]


def test_an_empty_or_missing_folder(cli, library):
    assert "no files" in cli("estimate", library.source).stderr
    assert "nowhere: No such file" in cli("estimate", "nowhere", status=2).stderr
