"""The text that users read needs no manual."""

import re
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from typer.testing import CliRunner

import albumzip
from albumzip.cli import app, info, listing, snapshots, words
from albumzip.cli.summary import summary
from albumzip.disk.scan import Found
from albumzip.operations.bundles import unpack_hint
from albumzip.operations.info import InfoReport
from albumzip.reports import KindTotals, PackReport, Problem
from tests import photos

PHOTO = photos.jpeg(photos.scene())
FIRST_RUN = PackReport(
    files=11,
    archive=Path("A"),
    original_bytes=3_000_000,
    stored_bytes=2_180_000,
    lowest_score=80.12,
    snapshot=1,
    kinds=[
        KindTotals("JPEG", True, 9, 1_000_000, 180_000, with_parent=6, copies=1),
        KindTotals("video", False, 2, 2_000_000, 2_000_000),
    ],
)


def said(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def test_a_summary_tells_what_became_of_each_kind():
    assert summary(FIRST_RUN)[:5] == [
        "Added 11 files to A.",
        "  2 videos (2.0 MB): about the same size, byte for byte.",
        "  9 JPEG photos (1.0 MB): 82% smaller, lossy. "
        "6 are stored as differences from a similar photo, and 1 is a copy, stored only once.",
        "In all, 3.0 MB became 2.2 MB: saved 820.0 kB (27%).",
        "The lowest quality score is 80.1 of 100: no difference is noticeable side by side.",
    ]


def test_a_summary_leaves_out_zeros():
    assert summary(PackReport(archive=Path("A"), unchanged=3)) == [
        "Added nothing to A; 3 unchanged."
    ]
    copy = KindTotals("PNG", False, 1, 500, 0, copies=1)
    report = PackReport(files=1, original_bytes=500, stored_bytes=499, kinds=[copy])
    assert not re.search(r"\b0\b", "\n".join(summary(report)))


def test_a_summary_gives_reasons_and_errors():
    reasons = {"broken JPEG": 2, "HEIC, packed without --lossy-heic": 1}
    text = "\n".join(summary(PackReport(exact_reasons=reasons, failures=[Problem("a", "b")])))
    assert "Kept 2 photos byte for byte, because:\n  2 photos: broken JPEG\n" in text
    assert "With --lossy-heic" in text and text.endswith("1 error.")


def test_the_size_of_restored_photos_is_told_once():
    reports = FIRST_RUN, replace(FIRST_RUN, snapshot=2), replace(FIRST_RUN, kinds=[])
    assert ["--format heic" in summary(report)[-1] for report in reports] == [True, False, False]


@pytest.mark.parametrize(
    ("score", "meaning"), [(95, "the same"), (79.96, "side by side"), (70, "high"), (9, "low")]
)
def test_a_score_has_its_meaning(score, meaning):
    assert meaning in words.looks(score)


def test_list_and_info_show_copies_and_name_no_method(library):
    library.pack({"a.jpg": PHOTO, "b.jpg": PHOTO, "c": b"1", "d": b"2", "e": b"2", "empty": b""})
    rows = said("list", library.path).splitlines()
    assert [row.split()[0] for row in rows[1:4]] == ["lossy", "lossy", "exact"]
    assert [" copy " in row for row in rows[1:7]] == [False, True, False, False, True, False]
    assert rows[2].endswith("b.jpg  (same as a.jpg)") and "same as c" not in rows[5]
    tree, totals = said("list", library.path, "--tree"), said("info", library.path)
    assert "└── b.jpg" in tree and "2 lossy, 4 byte for byte" in totals
    assert not re.search("intra|predicted", tree + totals)


def test_a_file_whose_data_is_lost_is_no_copy(library):
    library.pack({"a": b"1"})
    first = library.newest_pack
    library.pack({"b": b"1"})
    first.unlink()
    (row,) = [row for row in said("list", library.path).splitlines() if row.endswith("  b")]
    assert row.startswith("missing") and "copy" not in row


def test_offloaded_files_and_the_rules_for_exact_photos_show(library):
    library.pack({"a": b"1"})
    (file,), (snapshot,) = library.archive.files(), library.archive.snapshots()
    assert list(listing._table([replace(file, offloaded=True)], False, False))[1].endswith(
        "a  (offloaded)"
    )
    settings = replace(snapshot.settings, exact_for=["best of/"], exact_rating=4)
    facts = dict(info._facts(InfoReport(settings=settings, offloaded=2)))
    assert facts["history"] == "2 files offloaded"
    for text in (facts["settings"], snapshots._row(replace(snapshot, settings=settings))):
        assert "--exact-for 'best of/' --exact-rating 4" in text


def test_shrink_tells_what_became_of_each_kind(library):
    photos.write_tree(library.source, {"a.jpg": PHOTO, "b.mov": b"1"})
    text = said("shrink", library.source, "-o", library.root / "small")
    assert re.search(r"1 JPEG photo \(.*\): \d+% smaller, lossy", text)
    assert "1 video (1 B): copied unchanged" in text and "of 100: no difference" in text


def test_an_interrupted_check_claims_no_kept_work(library, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    library.pack({"a": b"1"})
    monkeypatch.setattr("albumzip.operations.estimate.estimate", interrupt)
    monkeypatch.setattr(albumzip.Archive, "verify", interrupt)
    monkeypatch.setattr(albumzip.Archive, "extract", interrupt)
    for command in (("estimate", library.source), ("verify", library.path)):
        assert said(*command) == "Interrupted. Nothing was changed.\n"
    assert "is kept" in said("extract", library.path, "-o", library.root / "out")


def test_a_source_of_zip_files_gets_a_hint(library):
    def hint(**sizes):
        found = [Found(f"a.{suffix}", "", 0, size, 0, 0) for suffix, size in sizes.items()]
        return unpack_hint(Path("Takeout"), found)

    assert hint(ZIP=2, tgz=1, jpg=1).message.startswith("75% of it is ZIP files")
    assert hint(zip=1, jpg=1) is hint() is None
    with zipfile.ZipFile(library.source / "takeout-001.zip", "w") as bundle:
        bundle.writestr("a.jpg", PHOTO)
    assert "Unpack them first" in said("estimate", library.source, "--jobs", 1)
