"""--exact-for and --exact-rating."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import albumzip
from albumzip.disk import scan
from albumzip.photo.rating import stars
from tests import photos

A, B = (photos.jpeg(photos.scene(128, 96, name)) for name in ("coffee_1", "rocket_1"))
BY_PATH, BY_RATING = "selected by --exact-for", "selected by --exact-rating"


def xmp(rating):
    return f'<x:xmpmeta><rdf:Description xmp:Rating="{rating}"/></x:xmpmeta>'.encode()


def rated(data, rating):
    return photos.with_segments(data, (0xE1, b"http://ns.adobe.com/xap/1.0/\0" + xmp(rating)))


def with_exif(tag, value):
    tags = Image.Exif()
    tags[tag] = value
    return photos.jpeg(photos.scene(64, 64), exif=tags)


def notes(library):
    return {i.path: i.note for i in library.archive.files() if not i.path.endswith("xmp")}


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (xmp(4), 4),
        (xmp(-1), 0),
        (xmp("3.0"), 3),
        (xmp(5).decode().encode("utf-16"), 5),
        (b"<xap:Rating>\n 2 </xap:Rating>", 2),
        (b"<ns1:Rating xmlns:ns1='x'>3</ns1:Rating>", 3),
        (b"MicrosoftPhoto:Rating='25' xmp:Rating='1'", 2),
        (b"xmp:RatingPercent='75'", 4),
        (with_exif(0x4746, 5), 5),
        (with_exif(0x4749, 50), 3),
        (A, 0),
    ],
    ids=range(11),
)
def test_ratings(data, expected):
    assert stars(data) == expected


@given(st.binary(), st.integers(0, 5), st.binary())
def test_a_rating_is_found_among_any_bytes(before, rating, after):
    assert rating <= stars(before + xmp(rating) + after) <= 5


def test_patterns_are_remembered_and_switch_nothing_else(library):
    report = library.pack({"best/d/a.jpg": A, "b.jpg": B}, exact_for=["best/", "typo"])
    assert [problem.path for problem in report.warnings] == ["--exact-for typo"]
    other = photos.jpeg(photos.scene(128, 96, "chelsea_1"))
    settings = library.pack({"best/c.jpg": other}).settings
    assert settings.exact_for == ["best/", "typo"] and not settings.exact
    assert notes(library) == {"best/d/a.jpg": BY_PATH, "best/c.jpg": BY_PATH, "b.jpg": None}
    assert library.archive.read("best/d/a.jpg") == A != library.archive.read("b.jpg") != B
    assert library.pack(exact_for=[]).settings.exact_for == []


@pytest.mark.parametrize("plain", ["a.jpg", "z.jpg"])
def test_a_chosen_photo_is_exact_although_a_copy_of_it_is_not_chosen(library, plain):
    files = {plain: A, "m1.jpg": A, "m2.jpg": rated(A, 1), f"{plain}.jpg": rated(A, 2)}
    assert library.pack(files, exact_for=["m?.jpg"]).ok
    assert all(library.archive.read(name) == files[name] for name in ("m1.jpg", "m2.jpg"))


def test_a_photo_that_is_starred_later_is_stored_again(library, monkeypatch):
    c, d = (photos.jpeg(photos.scene(128, 96, name)) for name in ("chelsea_1", "astronaut_1"))
    library.pack({"a.jpg": A, "b.JPG": B, "c.jpg": rated(c, 5), "d.jpg": rated(d, 3)})
    library.pack(exact_rating=4)
    assert notes(library) == {"a.jpg": None, "b.JPG": None, "c.jpg": BY_RATING, "d.jpg": None}
    library.pack({"a.jpg": rated(A, 4), "b.xmp": xmp(5)})
    back = library.extracted()
    assert (back["a.jpg"], back["b.JPG"], back["c.jpg"]) == (rated(A, 4), B, rated(c, 5))
    monkeypatch.setattr(scan, "read_parts", None)  # the photo with three stars is not read again
    assert library.pack().snapshot is None


def test_a_starred_heic_keeps_its_bytes(library):
    files = {"a.heic": photos.heic(photos.scene(), xmp=xmp(5))}
    library.pack(files, lossy_heic=True, exact_rating=5)
    assert notes(library) == {"a.heic": BY_RATING} and library.extracted() == files


def test_offload_stores_a_chosen_photo_exactly_before_it_goes(library):
    library.pack({"a.jpg": A, "a.jpg.xmp": xmp(5)})
    report = albumzip.offload(library.source, library.path, single_copy=True, exact_rating=5)
    assert len(report.deleted) == 2 and not report.lossy and library.archive.read("a.jpg") == A


def test_a_rating_has_at_most_five_stars(library):
    with pytest.raises(albumzip.AlbumzipError, match="1 to 5 stars"):
        library.pack(exact_rating=6)
