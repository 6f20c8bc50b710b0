import json

import msgspec
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st

from albumzip.archive import manifest
from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path, unescape_path
from albumzip.archive.packreader import Pack
from albumzip.archive.store import Store
from albumzip.disk import names
from albumzip.errors import AlbumzipError, DamageError
from albumzip.limits import MAX_MANIFEST_BYTES
from tests.photos import GOLDEN

PACKS = [pack for n in (1, 2) for pack in Catalog.read(Store.open(GOLDEN / f"format-{n}")).packs]
VALUES = (
    st.none()
    | st.integers(-2, 40)
    | st.integers()
    | st.text(max_size=3)
    | st.lists(st.integers(0, 9))
)


def framed(text):
    return zstandard.ZstdCompressor(write_checksum=True).compress(text)


def places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


@given(st.sampled_from(PACKS), st.binary(max_size=20), st.integers(32, 2000))
def test_round_trip_in_pieces_of_any_size(pack, following, step):
    frame = manifest.encode(pack.manifest)
    data = frame + following
    pieces = (data[at : at + step] for at in range(0, len(data), step))
    assert manifest.decode(pieces) == (pack.manifest, len(frame))


@given(st.binary(max_size=200))
def test_junk_is_refused(data):
    for frame in (data, framed(data)):
        with pytest.raises(DamageError):
            manifest.decode(iter([frame]))


@given(st.sampled_from(PACKS), st.integers(0), VALUES)
def test_a_changed_field_is_refused_or_harmless(pack, place, value):
    document = json.loads(msgspec.json.encode(pack.manifest))
    spots = list(places(document))
    container, key = spots[place % len(spots)]
    container[key] = value
    try:
        changed, _ = manifest.decode(iter([framed(json.dumps(document).encode())]))
        reader = Pack(pack.path, changed, pack.manifest_length)
        for stored in reader.contents:
            assert stored.load().sha256 == stored.content.sha256
    except AlbumzipError as error:
        assert str(error)


def test_an_oversized_manifest_is_refused_from_its_header():
    frame = framed(bytes(MAX_MANIFEST_BYTES + 1))
    with pytest.raises(DamageError, match="size limit"):
        manifest.decode(iter([frame[:32]]))


def test_unknown_fields_are_ignored():
    decoded, _ = manifest.decode(iter([framed(b'{"format":1,"serials":[1],"later":{}}')]))
    assert decoded.serials == (1,)


@given(st.binary())
def test_any_name_round_trips_as_valid_unicode(raw):
    name = raw.decode("utf-8", "surrogateescape")
    assert unescape_path(escape_path(name).encode().decode()) == name
    assert names.printable(name).replace("\u00a0", "").replace("\u202f", "").isprintable()
