import json
import random

import pytest

from albumzip.packer.coding import sampling
from tests import photos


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


def test_strips_stand_in_for_a_large_photo(library, monkeypatch):
    monkeypatch.setattr(sampling, "_WHOLE_UP_TO", 300_000)
    data = photos.jpeg(photos.scene(500, 1100))
    _, cost = sampling.costs_of(data, None, (70,))
    real = library.pack({"a.jpg": data}, quality=70).stored_bytes
    assert cost.size == pytest.approx(real, rel=0.1)


def test_a_copy_costs_what_its_neighbour_leaves():
    scene = photos.scene(480, 320)
    original, copy = photos.jpeg(scene), photos.jpeg(scene[16:, 32:])
    alone, beside = (sampling.costs_of(copy, each, (80,)) for each in (None, original))
    assert all(b.size < 0.8 * a.size for a, b in zip(alone, beside, strict=True))


def test_an_empty_or_missing_folder(cli, library):
    assert "no files" in cli("estimate", library.source).stderr
    assert "nowhere: No such file" in cli("estimate", "nowhere", status=2).stderr
