import hashlib
import io
import os
import struct

import numpy as np
import pytest
from fastapi import HTTPException
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, TiffTags
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from albumzip.disk import previews
from albumzip.disk.previews import Previews
from albumzip.errors import UnsuitableError
from albumzip.folders import user_folder
from albumzip.photo import exif
from albumzip.web import preview
from albumzip.web.ranges import Seekable, span
from tests import photos
from tests.codec.test_heic import KINDS, ten_bits
from tests.damage import DAMAGE

SCENE = photos.scene(256, 192)


def error_of(data, pixels):
    return np.abs(photos.shown(data).astype(int) - pixels).mean()


@pytest.mark.parametrize("name", ["grid", "limited 709", "ten bits"])
def test_a_heic_looks_as_libheif_shows_it(name):
    data = KINDS.get(name) or ten_bits()
    assert error_of(preview.of_photo(data, 400), photos.shown(data)) < 5


def test_a_raw_file_shows_its_largest_jpeg_upright():
    tags = Image.Exif()
    tags[0x0112], tags[0x8769] = 8, {0x9003: "2011:03:04 05:06:07"}
    raw = tags.tobytes()[6:] + photos.jpeg(SCENE[:48, :64]) + bytes(99) + photos.jpeg(SCENE)
    shown = preview.of_photo(raw, 400, is_raw=True)
    assert error_of(shown, np.rot90(SCENE)) < 5 and exif.capture_time(raw) == 1299215167
    assert preview.full_size(preview.of_photo(raw, 64, is_raw=True)) == "192x256"


def test_a_raw_file_without_a_jpeg_is_developed():
    sensor = np.full((96, 128), 500, np.uint16)
    sensor[::2, :64:2] = sensor[1::2, 65::2] = 40_000  # red on the left, blue on the right
    tags, out = ImageFileDirectory_v2(), io.BytesIO()
    for tag, kind, value in (
        (274, TiffTags.SHORT, 6),  # turned to the right
        (33421, TiffTags.SHORT, (2, 2)),
        (33422, TiffTags.BYTE, bytes([0, 1, 1, 2])),  # the colours of the sensor's cells
        (50706, TiffTags.BYTE, bytes([1, 1, 0, 0])),  # DNG's version
        (50728, TiffTags.RATIONAL, (1, 1, 1)),  # white
    ):
        tags.tagtype[tag], tags[tag] = kind, value
    Image.fromarray(sensor).save(out, "TIFF", tiffinfo=tags)
    grey, mosaic = (struct.pack("<HHIH", 262, 3, 1, kind) for kind in (1, 32803))
    raw = out.getvalue().replace(grey, mosaic)
    shown = preview.of_photo(raw, 64, is_raw=True)
    pixels = np.asarray(Image.open(io.BytesIO(shown)))
    assert pixels.shape == (64, 48, 3) and preview.full_size(shown) == "96x128"
    assert pixels[10, 24].argmax() == 0 and pixels[54, 24].argmax() == 2
    with pytest.raises(UnsuitableError, match="no preview"):
        preview.of_photo(raw[:150], 64, is_raw=True)


def test_a_video_shows_its_first_frame_and_a_playlist_nothing(tmp_path):
    def shown(data):
        return preview.of_video(Seekable(lambda at, n: data[at : at + n], len(data)), "mp4", 400)

    (tmp_path / "a.mp4").write_bytes(data := photos.video(SCENE))
    assert error_of(shown(data), SCENE) < 6
    with pytest.raises(UnsuitableError):
        shown(b"ffconcat version 1.0\nfile " + os.fsencode(tmp_path / "a.mp4"))


def test_exposure_and_position():
    tags = Image.Exif()
    tags[0x8769] = {0x829A: 1 / 125, 0x829D: 1.8, 0x8827: 200, 0x920A: 4.25}
    tags[0x8825] = {1: "S", 2: (33.0, 51.0, 36.0), 3: "W", 4: (70.0, 30.0, 0.0)}
    assert exif.captions(photos.jpeg(SCENE, exif=tags)) == {
        "Exposure": "1/125 s, f/1.8, ISO 200, 4.25 mm",
        "Position": "33.86000° S, 70.50000° W",
    }
    tags[0x8769], tags[0x8825] = {0x829A: 0.0}, {2: (0.0, 0.0, 0.0), 4: (0.0, 0.0, 0.0)}
    assert exif.captions(photos.jpeg(SCENE, exif=tags)) == {}


@given(st.none() | st.integers(0, 120), st.none() | st.integers(0, 120))
def test_a_range_is_a_slice(first, last):
    header, data = f"bytes={first}-{last}".replace("None", ""), bytes(range(100))
    if first is None:
        wanted = None if last is None else data[len(data) - min(last, 100) :]
    else:
        wanted = data[first:] if last is None else data[first : last + 1] if first <= last else None
    if wanted == b"":
        with pytest.raises(HTTPException, match="416"):
            span(header, 100)
    else:
        assert (found := span(header, 100)) == wanted is None or data[slice(*found)] == wanted


def test_the_cache_drops_what_was_not_seen_for_longest(monkeypatch, tmp_path):
    monkeypatch.setattr(previews, "MOST_BYTES", 1000)
    cache = Previews(tmp_path)
    for number in range(30):
        cache.put(str(number), 400, bytes(100))
        for path in user_folder("cache").rglob("*.jpg"):
            os.utime(path, (0, path.stat().st_mtime - 1))
        assert cache.get("0", 400) and len(photos.read_tree(user_folder("cache"))) <= 10
    assert cache.get("29", 400) and not cache.get("1", 400)


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_preview_is_made_again(tmp_path, damage):
    cache, picture = Previews(tmp_path), photos.jpeg(SCENE)
    cache.put("a", 400, picture)
    (path,) = user_folder("cache").rglob("*.jpg")
    path.write_bytes(DAMAGE[damage](picture))
    assert cache.get("a", 400) is None and not path.exists()
    cache.put("a", 400, picture)
    assert cache.get("a", 400) == picture and cache.get("a", 40) is None


def test_a_removed_photo_leaves_no_preview(library):
    library.pack({"a": b"a", "b": b"b"})
    own, other = Previews(library.path), Previews(library.source)
    a, b = (hashlib.sha256(data).hexdigest() for data in (b"a", b"b"))
    for cache, content, side in ((own, a, 400), (own, a, 1920), (own, b, 400), (other, a, 400)):
        cache.put(content, side, b"picture")
    library.archive.remove(["a"])
    assert own.get(b, 400) and other.get(a, 400) and not (own.get(a, 400) or own.get(a, 1920))
