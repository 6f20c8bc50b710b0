"""An edit of tags costs about the tags, in every kind of file."""

import random
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import albumzip
from albumzip.codec.patch import apply_patch, make_patch
from albumzip.disk.excludes import NOTHING
from albumzip.operations.estimate import estimate
from albumzip.reports import no_progress
from tests import clips, photos
from tools.stress.life import InProcess

PIXELS = np.random.default_rng(0).integers(0, 40, (160, 192, 3), np.uint8) + photos.scene() // 2
BASE = random.Random(0).randbytes(40_000)


def png(rating):
    data, body = photos.saved(PIXELS, "PNG"), b"tEXtRating\0" + b"*" * rating
    chunk = struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))
    return data[:33] + chunk + data[33:]


KINDS = {
    "a.png": png,
    "a.tif": lambda rating: photos.saved(PIXELS, "TIFF", description="*" * 9 * rating),
    "a.heic": lambda rating: photos.heic(PIXELS, xmp=b"<x:xmpmeta>%b</x>" % (b"*" * rating)),
    "a.webp": lambda rating: photos.saved(PIXELS, "WEBP", lossless=True, xmp=b"*" * rating),
    "a.mov": lambda rating: clips.retagged(clips.movie(), b"*" * rating),
}


def added_bytes(report):
    return sum(totals.stored_bytes for totals in report.kinds)


@given(st.lists(st.tuples(st.integers(0, 40_000), st.integers(0, 300), st.binary()), max_size=5))
def test_a_patch_is_about_as_long_as_the_edits(edits):
    data = BASE
    for at, length, new in edits:
        data = data[:at] + new + data[at + length :]
    patch = make_patch(data, BASE)
    assert apply_patch(patch, BASE) == data
    assert len(patch) <= 20 + sum(len(new) + 250 for *_, new in edits)


@given(st.binary(max_size=60))
def test_any_patch_applies_or_is_damage(patch):
    try:
        assert len(apply_patch(patch, b"base")) <= len(patch)
    except albumzip.DamageError as error:
        assert "its patch" in str(error)


def test_moved_runs_and_flat_areas_are_found():
    runs = [BASE[n : n + 4000] + bytes(3000) for n in range(0, 40_000, 4000)]
    data, base = b"tags".join(reversed(runs)), b"".join(runs)
    assert len(patch := make_patch(data, base)) < 600 and apply_patch(patch, base) == data
    assert make_patch(random.Random(1).randbytes(40_000), BASE) is None


@pytest.mark.parametrize("name", KINDS)
def test_new_tags_cost_little_and_outlive_the_first_version(library, name):
    first = added_bytes(library.pack({name: KINDS[name](1)}, parity=0))
    for path, rating in ((name, 2), (name, 3), (f"copy of {name}", 4)):
        report = library.pack({path: KINDS[name](rating)})
        assert added_bytes(report) < 0.05 * first and not report.warnings
    assert all(info.shares_image and not info.parent for info in library.archive.files())
    for _ in range(2):
        library.archive.remove([name], version=1)
    assert library.archive.compact().ok
    assert library.extracted() == {name: KINDS[name](3), f"copy of {name}": KINDS[name](4)}
    assert library.pack({name: KINDS[name](1)}).ok and library.archive.verify().ok


def test_a_lossy_heic_is_not_coded_again(library, monkeypatch):
    make = KINDS["a.heic"]
    first = added_bytes(library.pack({"a.heic": make(1)}, lossy_heic=True, quality=60))
    before = library.archive.read("a.heic")
    monkeypatch.setattr("albumzip.packer.routes.heic.recode", None)
    report = library.pack({"a.heic": make(3)})
    after = library.archive.read("a.heic")
    assert added_bytes(report) < 0.1 * first and not report.warnings
    assert b">***<" in after and (photos.shown(after) == photos.shown(before)).all()
    assert library.pack(exact=True).ok and library.extracted() == {"a.heic": make(3)}


def test_new_tags_do_not_make_an_exact_heic_lossy(library):
    library.pack({"a.heic": KINDS["a.heic"](1)})
    library.pack({"a.heic": KINDS["a.heic"](2)}, lossy_heic=True, quality=60)
    assert library.extracted() == {"a.heic": KINDS["a.heic"](2)}


def test_a_large_file_keeps_its_parts(library, monkeypatch):
    monkeypatch.setattr("albumzip.disk.scan.PART_BYTES", 9000)
    library.pack({"a.mts": BASE}, parity=0)
    for data in (b"tags" * 50 + BASE, BASE[:20] + BASE[70:22_000] + b"tag" + BASE[22_000:] + b"!"):
        assert added_bytes(library.pack({"a.mts": data})) < 300
        assert data in library.extracted().values()
    assert added_bytes(library.pack({"copy.mts": data})) == 0
    for _ in range(2):
        library.archive.remove(["a.mts"], version=1)
    assert library.archive.compact().ok
    assert library.extracted() == {"a.mts": data, "copy.mts": data}
    other = random.Random(1).randbytes(len(BASE))
    assert library.pack({"a.mts": other}).ok and library.archive.read("a.mts") == other


def test_remove_says_that_old_tags_stay(library, caplog):
    for rating in (1, 2):
        library.pack({"a.png": png(rating)}, parity=0)
    library.archive.remove(["a.png"], version=1)
    assert "stays with its own tags" in caplog.text and "2 becomes version 1" in caplog.text


def test_a_damaged_base_is_not_built_on(library):
    library.pack({"a.png": png(1)}, parity=0)
    data = bytearray((pack := library.newest_pack).read_bytes())
    data[len(data) // 2] ^= 1
    pack.write_bytes(data)
    library.pack({"a.png": png(2)})
    assert library.archive.read("a.png") == png(2)


def test_a_large_scan_is_coded_in_parts_that_outlast_new_tags(library, monkeypatch):
    for module in ("disk.scan", "packer.intake.cuts"):
        monkeypatch.setattr(f"albumzip.{module}.MAX_WHOLE_TIFF_BYTES", 20_000)
    monkeypatch.setattr("albumzip.disk.scan.PART_BYTES", 20_000)
    monkeypatch.setattr("albumzip.photo.parts.USUAL_PART", 20_000)
    monkeypatch.setattr("albumzip.photo.imagedata.MAX_JPEG_BYTES", 20_000)
    scans = [
        photos.saved(photos.scene(), "TIFF", compression="tiff_lzw", strip_size=4000, artist=name)
        for name in ("a", "a longer name")
    ]
    first = added_bytes(library.pack({"a.tif": scans[0]}, parity=0))
    assert first < 0.7 * len(scans[0]) and library.archive.files()[0].coder is None
    guess = estimate(library.source, 4, NOTHING, InProcess(), no_progress).estimates[0]
    assert guess.stored_bytes == pytest.approx(first, rel=0.3)
    assert added_bytes(library.pack({"a.tif": scans[1]})) < 0.05 * first
    assert library.extracted() == {"a.tif": scans[1]}
