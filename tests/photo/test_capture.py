import io
import time
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from albumzip.archive import dates
from albumzip.photo import exif
from albumzip.photo.capture import clock, files, names, takeout, window, xmp
from albumzip.photo.heif.boxes import make_box
from tests import dated, photos
from tests.dated import TAKEN

QUICK = settings(max_examples=150, derandomize=True, deadline=None)
FILES = dated.on_the_camera_clock() | dated.in_utc()
MOMENTS = st.datetimes(datetime(1990, 1, 1), datetime(2024, 1, 1)).map(
    lambda moment: moment.replace(microsecond=0)
)


@pytest.fixture
def zone():
    """Sets this computer's time zone."""
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be set")
    with pytest.MonkeyPatch.context() as patch:
        yield lambda name: (patch.setenv("TZ", name), time.tzset())
    time.tzset()


@pytest.mark.parametrize("name", dated.on_the_camera_clock())
def test_the_camera_clock_is_read_in_any_zone(name, zone):
    zone("EST5")
    assert files.time_of(FILES[name]) == dates.capture_time(FILES[name]) == TAKEN


@pytest.mark.parametrize("name", dated.in_utc())
def test_utc_is_shown_in_the_zone_of_this_computer(name, zone):
    zone("CET-1CEST,M3.5.0,M10.5.0")
    assert files.time_of(FILES[name]) == TAKEN


@pytest.mark.parametrize("name", dated.with_exif())
def test_all_users_of_exif_find_it(name):
    data = FILES[name]
    assert exif.capture_time(data) == TAKEN and exif.orientation(data) == 6
    assert exif.ratings(data)[0] == 4 and exif.captions(data) == {"Camera": "Model"}


def test_the_exif_of_a_bigtiff_and_of_a_heic_without_its_tables_is_found():
    assert exif.capture_time(FILES["big.tif"].replace(b"\x87\x12", b"\x87\x10")) == TAKEN  # LONG8
    shell = make_box(b"ftyp", b"heic") + bytes(4) + dated.EXIF
    assert exif.capture_time(shell) == files.time_of(shell) == TAKEN


@pytest.mark.parametrize("created", [0, 3600, 2_082_844_800, 2_082_848_400, 2**32 - 1])
def test_a_movie_whose_clock_was_not_set_has_no_time(created):
    assert files.time_of(dated.mp4(created=created)) is None


def test_the_exposure_counts_before_the_making_of_the_file():
    def jpeg(tags, packet):
        return photos.jpeg(dated.PIXELS, exif=b"Exif\0\0" + dated.tiff_tags(tags), xmp=packet)

    other = "2021:01:01 00:00:00"
    assert files.time_of(jpeg({0x8769: {0x9003: dated.WRITTEN}}, dated.xmp(value=other))) == TAKEN
    unset = {0x8769: {0x9003: "0000:00:00 00:00:00", 0x9004: other}}
    assert files.time_of(jpeg(unset, dated.xmp())) == TAKEN
    assert files.time_of(jpeg({0x0132: other}, dated.xmp("xmp:ModifyDate"))) is None


def test_only_the_way_to_the_metadata_is_read():
    class Counting(io.BytesIO):
        count = 0

        def read(self, size):
            self.count += size
            return super().read(size)

    file = Counting(dated.heif(bytes(4) + dated.EXIF, gap=5_000_000))
    assert files.time_of(file) == TAKEN and file.count < 3000


def test_endless_boxes_end_at_the_limit(monkeypatch):
    allowance = window._Allowance
    monkeypatch.setattr(window, "_Allowance", lambda: allowance(reads=500))
    assert files.time_of(make_box(b"free") * 1000 + FILES["apple.mov"]) is None


@settings(QUICK, max_examples=400)
@given(
    st.sampled_from(sorted(FILES)),
    st.lists(st.tuples(st.floats(0, 0.999), st.sampled_from([0, 1, 2, 8, 127, 255])), max_size=6),
    st.floats(0, 4),
)
def test_damage_gives_a_time_or_none(name, changes, share):
    data = bytearray(FILES[name])
    for place, value in changes:
        data[int(place * len(data))] = value
    dates.to_iso(files.time_of(bytes(data[: int(share * len(data))])))


@QUICK
@given(
    MOMENTS,
    st.sampled_from(
        [
            "%Y:%m:%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S.25-07:00",
            "%Y%m%dT%H%M%S+0100",
            "%Y/%m/%d/ %I:%M:%S%p",
            "%a, %d %b %Y %H:%M:%S GMT+0200",
            "%a %b %d %H:%M:%S %Y\n",
        ]
    ),
)
def test_written_times_are_read(moment, form):
    assert dates.to_iso(clock.of_text(moment.strftime(form).encode())) == moment.isoformat()


@QUICK
@given(
    MOMENTS,
    st.sampled_from(
        [
            "IMG_%Y%m%d_%H%M%S.jpg",
            "IMG_%Y%m%d_%H%M%S123_HDR~2.jpg",
            "VID%Y%m%d%H%M%S.mp4",
            "%Y%m%d_%H%M%S(1).heic",
            "%Y-%m-%d %H.%M.%S-1.jpg",
            "Screenshot %Y-%m-%d at %H.%M.%S.png",
            "Screen Shot %Y-%m-%d at %I.%M.%S\u202f%p.png",
            "Captura de pantalla %Y-%m-%d a las %H.%M.%S.png",
            "Screenshot %Y-%m-%d %H%M%S.png",
            "Screenshot_%Y-%m-%d-%H-%M-%S-123_com.android.chrome.jpg",
            "signal-%Y-%m-%d-%H%M%S.jpg",
            "photo_12@%Y-%m-%d_%H-%M-%S.jpg",
        ]
    ),
)
def test_times_in_names_are_read(moment, form):
    assert dates.to_iso(names.time_of(moment.strftime(form))) == moment.isoformat()


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("IMG-20190504-WA0001.jpg", "2019-05-04T00:00:00"),
        ("1965-06-01 Wedding 12.tif", "1965-06-01T00:00:00"),
        ("PXL_20190504_081112345.MP.jpg", dated.ISO),
        ("20190504_081112000_iOS.heic", dated.ISO),
        ("FB_IMG_1556957472000.jpg", dated.ISO),
        ("IMG_20190231_101112.jpg", None),
        ("IMG_20990504_101112.jpg", None),
        ("P1020304.JPG", None),
        ("19200101.png", None),
        ("2019-0504.jpg", None),
        ("120190504_n.jpg", None),
        ("20190504998877_n.jpg", None),
        ("20190504-aaaa-4bbb-8ccc-0123456789ab.jpg", None),
        ("d41d8cd98f20190504e9800998ecf842.jpg", None),
    ],
)
def test_odd_names(name, expected, zone):
    zone("EET-2")
    assert dates.to_iso(names.time_of(name)) == expected


@QUICK
@given(st.text("0129-:. TZ+_()aé", max_size=30))
def test_no_text_makes_a_parser_raise(text):
    data = f"2019{text}".encode()
    for seconds in (names.time_of(data.decode()), clock.of_text(data), takeout.time_of(data)):
        dates.to_iso(seconds)
    dates.to_iso(xmp.taken(dated.xmp(value=data.decode())))
    list(takeout.Sidecars([f"{text}.json"]).of(text, True))
