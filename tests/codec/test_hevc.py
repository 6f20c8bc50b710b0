import os
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from albumzip.codec.hevc import bits, decoder, parameters
from albumzip.codec.hevc.encoder import Encoder
from albumzip.codec.hevc.picture import HevcPicture
from albumzip.errors import DamageError
from albumzip.photo.planes import Planes
from tests import photos


def planes(shift=0, chroma="420", size=(150, 106)):
    return Planes(*np.moveaxis(np.roll(photos.scene(*size), shift, 1), 2, 0)).with_chroma(chroma)


def pair(chroma="420", **changes):
    encoder = Encoder(changes)
    reference = decoder.decode(encoder.encode(planes(0, chroma), 26))
    return encoder.encode(planes(3, chroma), 24, reference), reference


@given(st.lists(st.integers(-(2**20), 2**20), min_size=1))
def test_exp_golomb_round_trip(numbers):
    reader = bits.BitReader(bits.aligned("".join(map(bits.signed, numbers))))
    assert [reader.signed() for _ in numbers] == numbers


@given(st.lists(st.sampled_from([0, 0, 0, 1, 2, 3, 4])).map(bytes))
def test_escaping_round_trip(raw):
    assert bits.unescape(bits.escape(raw)) == raw
    assert b"\0\0\1" not in bits.escape(raw)


@pytest.mark.parametrize("block", [8, 16])
@pytest.mark.parametrize("chroma", ["420", "422", "444"])
def test_quick_decoding_equals_standard_decoding(chroma, block):
    picture, reference = pair(chroma, **{"min-cu-size": block})
    quick = decoder.decode(picture, reference)
    assert quick.digest() == decoder.decode_by_standard(picture, reference).digest()
    assert np.abs(quick.y[:106, :150].astype(int) - planes(3).y).mean() < 4


def test_standard_decoding_takes_over_if_quick_decoding_goes_wrong(monkeypatch):
    picture, reference = pair()
    expected = decoder.decode(picture, reference).digest()
    monkeypatch.setattr(decoder, "decode", lambda picture, reference: reference)
    assert decoder.decode_checked(picture, reference, expected).digest() == expected
    with pytest.raises(DamageError):
        decoder.decode_checked(picture, reference, "0" * 32)


def test_fractional_quantizers_take_effect():
    sizes = [len(Encoder().encode(planes(size=(400, 300)), q).slice) for q in (24.1, 24.5, 24.9)]
    assert sizes[0] > sizes[1] > sizes[2]


def test_threads_do_not_change_the_picture():
    assert len({Encoder(threads=n).encode(planes(size=(400, 300)), 25) for n in (1, 4)}) == 1


def test_a_temporary_folder_with_an_odd_name(tmp_path, monkeypatch):
    expected = Encoder().encode(planes(), 25)
    (folder := tmp_path / "a:b=c 'd\\é").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert Encoder().encode(planes(), 25) == expected


def test_other_units_are_refused():
    with pytest.raises(DamageError):
        HevcPicture.parse(pair()[0].to_bytes() * 2)


def test_a_read_only_frame_is_decoded_by_the_standard(monkeypatch):
    picture, reference = pair()
    expected = decoder.decode(picture, reference).digest()
    real = decoder._next_frame

    def read_only(*arguments):
        frame = real(*arguments)
        fakes = [ReadOnlyPlane(plane) for plane in frame.planes]
        for fake, plane in zip(fakes, frame.planes, strict=True):
            fake.width, fake.height, fake.line_size = plane.width, plane.height, plane.line_size
        return SimpleNamespace(planes=fakes)

    monkeypatch.setattr(decoder, "_next_frame", read_only)
    assert decoder.decode(picture, reference).digest() == expected
    assert decoder.decode_checked(picture, reference, expected).digest() == expected


class ReadOnlyPlane(bytes):
    pass


@pytest.mark.skipif(sys.platform != "linux", reason="it lists threads through /proc")
def test_no_thread_of_x265_lowers_its_priority(monkeypatch):
    priorities, split = set(), bits.split_units

    def while_the_encoder_is_open(stream):
        for thread in set(os.listdir("/proc/self/task")) - before:
            priorities.add(os.getpriority(os.PRIO_PROCESS, int(thread)))
        return split(stream)

    picture = planes()
    before = set(os.listdir("/proc/self/task"))
    monkeypatch.setattr(bits, "split_units", while_the_encoder_is_open)
    Encoder(threads=2).encode(picture, 25)
    assert priorities == {os.getpriority(os.PRIO_PROCESS, 0)}


def test_a_huge_picture_has_wavefronts_and_is_the_same_with_any_threads(monkeypatch):
    monkeypatch.setattr("albumzip.codec.hevc.encoder._POOLED_PIXELS", 1000)
    picture, reference = pair()
    assert parameters.read_picture_set(picture.pps).has_wavefronts
    assert Encoder(threads=4).encode(planes(3), 24, reference) == picture
    quick = decoder.decode(picture, reference)
    assert quick.digest() == decoder.decode_by_standard(picture, reference).digest()
