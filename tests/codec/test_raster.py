"""PNG and TIFF files come back byte for byte, whoever wrote them."""

import contextlib
import io
import struct
import zlib

import cv2
import imagecodecs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from albumzip.codec import exact
from albumzip.codec.deflate.recipe import recipe_of, stream_of
from albumzip.codec.raster import blob, sections
from albumzip.codec.stored import Blob
from albumzip.errors import DamageError, UnsuitableError
from albumzip.packer.routes.table import code_file
from albumzip.photo import png
from albumzip.photo.pages import pages_of
from albumzip.settings import Settings
from tests import photos, raws

SCENE = photos.scene(121, 90)
DEEP = cv2.GaussianBlur(SCENE.astype(np.uint16) * 257, (0, 0), 1)
CLEAR = np.dstack([SCENE, SCENE[..., 0] // 128 * 255])  # with colours under no opacity
PLAIN = photos.saved(SCENE, "PNG")
FILTERED = zlib.decompress(png.split(PLAIN)[1])


def encoded(data):
    if data.startswith(png.MAGIC):
        return blob.encode_png(data)
    return blob.encode_pages(data, pages_of(io.BytesIO(data), len(data))).base


def with_stream(stream, before=PLAIN[:33]):
    return png.PngChunks(before, [7, 0, len(stream) - 7], PLAIN[-12:]).joined(stream)


def interlaced():
    header = png.PngHeader(121, 90, 8, 3, True)
    rows = (row for each in header.passes for row in SCENE[each.rows, each.columns])
    fields = b"IHDR" + struct.pack(">IIBBBBB", 121, 90, 8, 2, 0, 0, 1)
    before = PLAIN[:12] + fields + zlib.crc32(fields).to_bytes(4)
    return with_stream(zlib.compress(b"".join(b"\0" + row.tobytes() for row in rows)), before)


def big_endian_tiff():
    out = io.BytesIO()
    Image.frombytes("I;16B", (121, 90), DEEP[..., 1].astype(">u2").tobytes()).save(out, "TIFF")
    return out.getvalue()


FILES = {
    "rgb": PLAIN,
    "rgba": photos.saved(CLEAR, "PNG"),
    "drawing with alpha": photos.saved(CLEAR[::4, ::4].repeat(4, 0).repeat(4, 1), "PNG"),
    "grey with alpha": photos.saved(CLEAR, "PNG", "LA"),
    "palette": photos.saved(SCENE, "PNG", "P"),
    "one bit": photos.saved(SCENE, "PNG", "1"),
    "16 bits, runs": cv2.imencode(".png", DEEP)[1].tobytes(),
    "stored blocks": photos.saved(SCENE, "PNG", compress_level=0),
    "interlaced": interlaced(),
    "zlib-ng": with_stream(bytes(imagecodecs.zlibng_encode(FILTERED))),
    "libdeflate": with_stream(bytes(imagecodecs.deflate_encode(FILTERED, 12))),
    "data after its end": PLAIN + b"trailer",
    "tiff": photos.saved(SCENE, "TIFF"),
    "tiff with alpha": photos.saved(CLEAR, "TIFF"),
    "cmyk tiff": photos.saved(SCENE, "TIFF", "CMYK"),
    "16-bit tiff in strips": cv2.imencode(".tif", DEEP, [cv2.IMWRITE_TIFF_COMPRESSION, 1])[
        1
    ].tobytes(),
    "big-endian tiff": big_endian_tiff(),
    "tiff of two pages": photos.saved(
        SCENE, "TIFF", save_all=True, append_images=[Image.fromarray(SCENE[:50, :60, 0])]
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_rebuilt_without_zlib(name, monkeypatch):
    coded = encoded(FILES[name])
    for function in ("compress", "compressobj", "decompress", "decompressobj"):
        monkeypatch.delattr(zlib, function)
    assert exact.expand(coded) == FILES[name]
    if name not in ("one bit", "palette", "drawing with alpha", "libdeflate"):
        assert len(coded.data) < 0.93 * len(exact.compress(FILES[name]).data)


@pytest.mark.parametrize("mode", [{}, {"exact": True, "effort": "fast"}], ids=str)
def test_png_and_tiff_come_back_from_an_archive(library, mode, monkeypatch):
    monkeypatch.setattr("albumzip.disk.scan.PART_BYTES", 20_000)
    files = {"a.png": PLAIN, "b.tif": FILES["tiff"], "raw.nef": b"II*\0" + bytes(range(256)) * 200}
    library.pack(files, **mode)
    assert [info.coder for info in library.archive.files()] == ["png", "strips", None]
    assert library.extracted() == files


@pytest.mark.parametrize(
    "data",
    [
        PLAIN[:9000],
        PLAIN[:2000] + b"x" + PLAIN[2001:],
        PLAIN[:16] + b"\x7f" * 8 + PLAIN[24:],
        with_stream(zlib.compress(bytes(50_000_000))),
        photos.saved(SCENE, "TIFF", compression="jpeg"),
    ],
    ids=["cut off", "damaged", "claims too much", "bomb", "lossy tiff"],
)
def test_what_cannot_be_rebuilt_is_stored_plainly(data):
    packed = code_file(data, Settings()).content.data
    assert packed.base.codec in ("raw", "zstd") and exact.unpack(packed) == data


@pytest.mark.parametrize("level", range(1, 10))
def test_the_choices_of_zlib_need_no_corrections(level):
    stream = zlib.compress(FILTERED, level, -15)
    recipe = recipe_of(stream, FILTERED, 32768)
    assert stream_of(recipe, FILTERED, len(stream)) == stream
    assert "ng" in zlib.ZLIB_RUNTIME_VERSION or not any(recipe[2:])


PIECES = st.tuples(st.binary(max_size=20), st.integers(1, 300), st.sampled_from([0, 1, 2, 3]))


@given(st.lists(PIECES, max_size=8), st.integers(0, 9), st.integers(9, 15), st.integers(0, 4))
def test_any_deflate_stream_is_written_again(pieces, level, window, strategy):
    encoder = zlib.compressobj(level, zlib.DEFLATED, -window, 1 + level % 9, strategy)
    data = b"".join(text * times for text, times, _ in pieces)
    stream = b"".join(encoder.compress(a * n) + encoder.flush(mode) for a, n, mode in pieces)
    stream += encoder.flush()
    assert stream_of(recipe_of(stream, data, 1 << window), data, len(stream)) == stream


EDITS = st.lists(st.tuples(st.integers(0), st.binary(max_size=3)), min_size=1, max_size=3)


def edited(data, edits):
    for position, new in edits:
        position %= len(data) + 1
        data = data[:position] + new + data[position + len(new) + (not new) :]
    return data


@settings(max_examples=60)
@given(st.sampled_from(["PNG", "TIFF"]), EDITS)
def test_a_mangled_file_is_refused_or_rebuilt(kind, edits):
    data = photos.saved(SCENE[:24, :24], kind)
    data = data[:8] + edited(data[8:200], edits) + data[200:]
    with contextlib.suppress(UnsuitableError):
        assert exact.expand(encoded(data)) == data


def test_the_released_tiff_blob_still_decodes():
    data, coded = raws.released_tiff_blob()
    assert exact.expand(coded) == data


@pytest.fixture(scope="module")
def blobs():
    return [encoded(FILES["libdeflate"]), raws.released_tiff_blob()[1]]


@given(st.integers(0, 1), st.integers(0), EDITS)
def test_a_hostile_blob_is_damage_or_some_bytes(blobs, which, number, edits):
    parts = sections.split(blobs[which].data)
    parts[number % len(parts)] = edited(parts[number % len(parts)], edits)
    with contextlib.suppress(DamageError):
        data = exact.expand(Blob(blobs[which].codec, sections.joined(parts), blobs[which].size))
        assert len(data) == blobs[which].size
