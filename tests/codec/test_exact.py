import random
import subprocess
from contextlib import suppress

import imagecodecs
import pytest
from hypothesis import given
from hypothesis import strategies as st

from albumzip.codec import exact, jpegxl
from albumzip.codec.stored import Blob
from albumzip.errors import DamageError
from albumzip.photo.parsed import Parsed
from tests import photos

PHOTO = photos.jpeg(photos.scene())


def packed_form(data):
    return exact.pack(Parsed.of(data))


@given(
    st.lists(
        st.binary(max_size=50) | st.sampled_from([PHOTO, PHOTO[:900], b"\xff\xd8\xff"]), max_size=4
    )
)
def test_any_bytes_round_trip(pieces):
    data = b"".join(pieces)
    assert exact.unpack(packed_form(data)) == data


def test_each_kind_of_data_gets_its_codec():
    files = (PHOTO, b"text " * 99, random.Random(0).randbytes(999))
    assert [packed_form(data).base.codec for data in files] == ["jpegxl", "zstd", "raw"]


def test_previews_inside_other_data_go_through_jpeg_xl():
    packed = packed_form(b"RAW" + PHOTO + b"gap" + PHOTO)
    assert [(at, blob.codec) for at, blob in packed.inserts] == [(3, "jpegxl"), (6, "jpegxl")]


def test_a_silent_mismatch_is_caught(monkeypatch):
    monkeypatch.setattr(imagecodecs, "jpegxl_decode_jpeg", lambda *_, **__: PHOTO[:-1] + b"!")
    assert packed_form(PHOTO).base.codec != "jpegxl"


def test_a_jpeg_with_a_long_trailer_is_an_insert():
    data = PHOTO + random.Random(0).randbytes(5 << 20)
    packed = packed_form(data)
    assert packed.inserts[0][1].codec == "jpegxl" and exact.unpack(packed) == data


def test_stock_djxl_gives_the_jpeg_back(program, tmp_path):
    (tmp_path / "0.jxl").write_bytes(packed_form(PHOTO).base.data)
    subprocess.run([program("djxl"), "0.jxl", "0.jpg"], cwd=tmp_path, check=True)
    assert (tmp_path / "0.jpg").read_bytes() == PHOTO


@given(st.integers(0, 400), st.binary(min_size=1, max_size=4))
def test_a_changed_jpeg_xl_blob_is_damage_or_has_its_length(place, new):
    blob = jpegxl.encode(PHOTO)
    changed = Blob("jpegxl", blob.data[:place] + new + blob.data[place + len(new) :], blob.size)
    with suppress(DamageError):
        assert len(exact.expand(changed)) == len(PHOTO)


def test_a_blob_cannot_expand_past_its_stated_size():
    with pytest.raises(DamageError):
        exact.expand(Blob("zstd", exact.compress(bytes(10**6)).data, 100))


def test_a_jpeg_xl_blob_over_the_pixel_limit_is_refused_unread(monkeypatch):
    blob = packed_form(PHOTO).base
    monkeypatch.setattr(jpegxl, "MAX_PIXELS", 1000)
    monkeypatch.setattr(imagecodecs, "jpegxl_decode_jpeg", None)
    with pytest.raises(DamageError, match="oversized"):
        exact.expand(blob)


def test_a_small_jpeg_that_claims_to_be_huge_never_reaches_libjxl(monkeypatch):
    monkeypatch.setattr(imagecodecs, "jpegxl_encode_jpeg", None)
    assert jpegxl.encode(photos.with_frame_bytes(PHOTO, 5, b"\x30\0\x30\0")) is None
