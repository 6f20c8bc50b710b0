import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import albumzip
from tests import photos

PHOTO = photos.jpeg(photos.scene())


def size_of(folder):
    return sum(map(len, photos.read_tree(folder).values()))


def test_every_sample_holds_the_floor_as_extracted(samples):
    archive = albumzip.open_archive(samples)
    files = archive.files()
    assert [info.path for info in files] == sorted(os.listdir(photos.SAMPLES))
    for info in files:
        original, restored = (photos.SAMPLES / info.path).read_bytes(), archive.read(info.path)
        assert photos.score_of(original, restored) == pytest.approx(info.score, abs=0.01)
        assert info.score >= 80 and info.worst_region >= 70
        assert (info.method == "predicted") == (info.parent is not None)
    assert np.median([info.score for info in files]) < 82


def test_prediction_pays_on_retakes(tmp_path):
    sizes, others = {}, ["*", "!coffee_*"]
    for strategy in ("aligned", "tree", "chronological", "intra"):
        report = albumzip.pack(
            photos.SAMPLES, tmp_path / strategy, strategy=strategy, exclude=others
        )
        assert report.ok and report.lowest_score >= 80 and not report.warnings
        assert bool(report.methods["predicted"]) == (strategy != "intra")
        sizes[strategy] = size_of(tmp_path / strategy)
    assert sizes["aligned"] < sizes["tree"] < sizes["intra"] > sizes["chronological"]


def test_unrelated_photos_give_the_same_archive_whatever_the_strategy_and_jobs(library):
    library.pack({"a.jpg": PHOTO, "b.jpg": photos.jpeg(photos.scene(name="chelsea_1"))}, jobs=1)
    for strategy in ("chronological", "intra"):
        albumzip.pack(library.source, library.root / strategy, strategy=strategy, jobs=2)
        assert photos.coded_data(library.root / strategy) == photos.coded_data(library.path)


def test_alignment_crosses_orientation_and_size(library):
    scene = photos.scene(400, 300)
    shots = {"a.jpg": scene, "b.jpg": np.rot90(scene), "c.jpg": scene[20:280, 30:380]}
    report = library.pack({name: photos.jpeg(pixels) for name, pixels in shots.items()})
    assert report.methods["predicted"] == 2 and library.archive.verify().ok
    assert library.archive.export(library.root / "export").ok


@pytest.mark.parametrize(
    "options", [{"effort": "fast"}, {"effort": "best"}, {"quality": 90}, {"quality": 50}]
)
def test_other_settings_hold_their_floor(library, options):
    original = photos.jpeg(photos.scene(800, 600), quality=99, subsampling=1)
    library.pack({"a.jpg": original}, **options)
    floor = options.get("quality", 80)
    assert library.methods == {"a.jpg": "intra"}
    (info,) = library.archive.files()
    assert floor <= photos.score_of(original, library.archive.read("a.jpg"))
    assert floor <= min(info.score, info.worst_region + 10) < floor + 4


def test_the_jpeg_strategy(library):
    original = photos.tagged(PHOTO)
    library.pack({"a.jpg": original}, strategy="jpeg")
    restored = library.archive.read("a.jpg")
    assert library.methods == {"a.jpg": "jpeg"} and len(restored) < len(original)
    assert photos.score_of(original, restored) >= 80
    assert photos.metadata(restored) == photos.metadata(original)


def test_jpeg_is_the_fallback_without_x265(library, in_workers):
    in_workers(
        "import av\nav.codecs_available.discard('libx265')\nreal = av.CodecContext\n"
        "class Fake:\n"
        "    create = lambda name, mode: real.create(name.replace('libx265', 'absent'), mode)\n"
        "av.CodecContext = Fake\n"
    )
    report = library.pack({"a.jpg": PHOTO})
    assert library.methods == {"a.jpg": "jpeg"}
    assert "x265 is missing" in report.warnings[0].message


def test_jpeg_takes_over_where_hevc_saves_too_little(library):
    night = photos.scene(320, 256)[..., 1] // 8 + np.random.default_rng(0).normal(20, 4, (256, 320))
    data = photos.jpeg(night.astype(np.uint8), quality=75)
    library.pack({"a.jpg": data})
    assert library.methods == {"a.jpg": "jpeg"}
    assert photos.score_of(data, library.archive.read("a.jpg")) >= 80


@pytest.mark.parametrize(("quality", "floor"), [(30, 80), (97, 100)])
def test_quality_is_not_given_up_for_nothing(library, quality, floor):
    files = {"a.jpg": photos.jpeg(photos.scene(), quality=quality)}
    library.pack(files, quality=floor)
    assert library.methods == {"a.jpg": "exact"} and library.extracted() == files


def test_duplicates_are_stored_once(library):
    library.pack({"a.jpg": PHOTO, "copy/a.jpg": PHOTO})
    first, second = library.archive.files()
    assert first.stored_bytes > 0 == second.stored_bytes
    assert len(set(library.extracted().values())) == 1


def test_metadata_is_compressed_across_photos(library):
    common = (0xFE, np.random.default_rng(0).bytes(4000))
    shots = [photos.jpeg(np.roll(photos.scene(), 30 * n, 0)) for n in range(5)]
    library.pack({f"{n}.jpg": photos.with_segments(shot, common) for n, shot in enumerate(shots)})
    assert sum(pack.count(common[1]) for pack in library.packs.values()) == 2
    assert all(common[1] in data for data in library.extracted().values())


def test_a_pack_is_a_plain_zip(samples):
    with zipfile.ZipFile(next(samples.glob("packs/*.zip"))) as pack:
        assert pack.testzip() is None and "manifest.json.zst" in pack.namelist()


def test_the_api_works_in_a_script_without_a_main_guard(library):
    photos.write_tree(library.source, {"a.jpg": PHOTO})
    script = library.root / "script.py"
    script.write_text("import albumzip\nprint(albumzip.pack('Photos', jobs=2).files)")
    assert subprocess.check_output([sys.executable, script], cwd=library.root) == b"1\n"


def test_command_needs_no_flag(library, cli):
    photos.write_tree(library.source, {"2020/a.jpg": PHOTO, "notes.txt": b"hello"})
    before = photos.read_tree(library.source)
    result = cli("pack", "Photos/")
    assert result.stdout == "" and "lossy" in result.stderr and "--exact" in result.stderr
    assert "saved" in result.stderr and "lowest quality score" in result.stderr
    assert library.methods == {"2020/a.jpg": "intra", "notes.txt": "exact"}
    assert photos.read_tree(library.source) == before


def test_command_reports_json(library, cli):
    photos.write_tree(library.source, {"a.jpg": PHOTO})
    result = cli("pack", "Photos", "--exact", "--json")
    report = json.loads(result.stdout)
    assert "lossy" not in result.stderr and report["ok"] and report["methods"]["exact"] == 1
    assert report["original_bytes"] == len(PHOTO)
    assert report["stored_bytes"] == sum(map(len, library.packs.values()))
    assert report["stored_bytes"] + report["parity_bytes"] == size_of(library.path / "packs")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent"], "absent: No such file"),
        (["Photos", "--quality", "101"], "quality must be"),
        (["Photos", "--quality", "nan"], "quality must be"),
        (["Photos", "--quality", "80", "--exact"], "not both"),
        (["Photos", "--strategy", "magic"], "magic"),
        (["Photos", "-o", "Photos"], "its own source"),
        (["Photos", "-o", "other"], "not an albumzip archive"),
        (["Photos", "-o", "other/file"], "is a file"),
    ],
)
def test_command_refuses_bad_input(library, cli, arguments, message):
    photos.write_tree(library.root / "other", {"file": b"mine"})
    assert message in cli("pack", *arguments, status=2).stderr
    assert sorted(os.listdir(library.root)) == ["Photos", "other"]
    assert photos.read_tree(library.root) == {"other/file": b"mine"}
