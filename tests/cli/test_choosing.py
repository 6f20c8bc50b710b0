"""Choosing files by date and by pattern."""

import os
import shutil
from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import albumzip
from albumzip.archive import dates
from albumzip.archive.catalog import Catalog
from albumzip.archive.patterns import matching
from albumzip.archive.store import Store
from albumzip.errors import AlbumzipError
from tests import photos

PATHS = ["2019/Rome/IMG_0001.JPG", "2019/Rome/IMG_0002.JPG", "notes.txt"]


@pytest.fixture
def dated(library):
    files = {"a/June.JPG": "2019:06:30 23:59:59", "b/july.jpg": "2019:07:31 23:59:59"}
    photos.write_tree(
        library.source, {"note": b"1", **{p: photos.dated(t) for p, t in files.items()}}
    )
    os.utime(library.source / "note", (0, datetime(2020, 1, 1).timestamp()))
    library.pack(exact=True)
    return library


@pytest.mark.parametrize(
    "since, until, names",
    [
        ("2019-07", None, ["b/july.jpg", "note"]),
        (None, "2019", ["a/June.JPG", "b/july.jpg"]),
        ("2019/7/31", date(2019, 7, 31), ["b/july.jpg"]),
        ("2019-06-30 23:59", "2019-07-31T23:58", ["a/June.JPG"]),
        ("2020", "2020", ["note"]),
    ],
)
def test_both_ends_of_a_period_count_whole(dated, since, until, names):
    assert [info.path for info in dated.archive.files(since=since, until=until)] == names
    assert sorted(dated.extracted(since=since, until=until)) == names


def test_dates_and_case_on_the_command_line(dated, cli):
    listed = cli("list", dated.path, "*.jpg", "--ignore-case", "--until", "2019-06").stdout
    assert "2019-06-30 23:59  a/June.JPG" in listed and "july" not in listed
    assert "period" in cli("extract", dated.path, "--since", 2030, "-o", "x", status=2).stderr
    assert not (dated.root / "x").exists()


def test_a_date_outlasts_a_new_mode_and_is_read_where_format_1_lacks_it(dated):
    shutil.move(dated.source / "a", dated.source / "c")
    (dated.source / "b/july.jpg").chmod(0o600)
    dated.pack()
    assert [info.taken and info.taken[5:7] for info in dated.archive.files()] == [
        "06",
        "07",
        "06",
        None,
    ]
    catalog = Catalog.read(Store.open(dated.path))
    old = replace(catalog.latest("b/july.jpg"), tick=1, capture_time=None)
    assert dates.iso_capture_time(catalog, old) == "2019-07-31T23:59:59"


@given(st.text("0123456789-T: /x", max_size=20) | st.datetimes().map(lambda t: t.isoformat()[:19]))
def test_any_text_is_the_start_of_a_date_or_an_error(text):
    try:
        since = dates.Period.of(text, None).since
    except AlbumzipError as error:
        assert "not a date" in str(error)
    else:
        assert datetime.fromisoformat(since + "0001-01-01T00:00:00"[len(since) :])


@pytest.mark.parametrize(
    "since, until", [("01/02/2019", None), ("2019-02-30", None), ("2020", "2019")]
)
def test_a_doubtful_period_is_refused(since, until):
    with pytest.raises(AlbumzipError, match=since):
        albumzip.open_archive(photos.GOLDEN / "format-1").files(since=since, until=until)


@pytest.mark.parametrize(
    "pattern, hint",
    [
        ("*1.jpg", "IMG_0001.JPG? list and extract take --ignore-case"),
        ("IMG_0002.JPG", "mean 2019/Rome/IMG_0002.JPG?"),
        ("rome", "mean 2019/Rome?"),
        ("/home/me/Photos/2019/Rome", "mean 2019/Rome?"),
        ("0002", "mean 2019/Rome/IMG_0002.JPG?"),
        ("ntoes.txt", "mean notes.txt?"),
        ("unlike", "matches"),
    ],
)
def test_a_pattern_that_matches_nothing_suggests_what_would(pattern, hint):
    with pytest.raises(AlbumzipError) as raised:
        matching(PATHS, [pattern])
    assert str(raised.value).endswith(hint)
