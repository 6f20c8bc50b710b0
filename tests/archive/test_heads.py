"""The first bytes of a photo, which a mount gives without decoding it."""

import random
import shutil

import cv2
import pytest
from msgspec.structs import replace

import albumzip
from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import blobs_of
from albumzip.archive.heads import head_of
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.ranges import RangeReader
from albumzip.archive.reader import FileReader
from albumzip.archive.store import Store
from albumzip.errors import DamageError
from albumzip.packer.routes import metadata
from albumzip.photo.jpeg import render, segments
from albumzip.photo.jpeg.form import Form
from albumzip.photo.jpeg.segments import header_end, make_segment
from tests import photos
from tests.damage import flipped

PIXELS = photos.scene(256, 192, "astronaut_1")
PHOTO = photos.tagged(photos.jpeg(PIXELS))
NOTE = 0xFE, b"edited"
LONG = random.Random(0).randbytes(3000)


def heads(path):
    catalog = Catalog.read(Store.open(path))
    files = (version for version in catalog.select() if version.entry.content)
    return {each.path: head_of(catalog, catalog.best(each.entry.content)) for each in files}


def assert_heads_reach_the_scans(library):
    files, found = library.extracted(), heads(library.path)
    for name, file in files.items():
        assert file.startswith(found[name]) and len(found[name]) >= header_end(file), name


def ranges_of(library, name="a.jpg"):
    catalog = library.archive._catalog
    return RangeReader(catalog, 1), catalog.latest(name).content


def store_changed(library, change):
    """Put the library's one content into a new archive, changed under sound checksums."""
    (pack,) = library.archive._catalog.packs
    pending = PendingPack([1], [change(pack.contents[0].load())], list(pack.manifest.entries))
    shutil.rmtree(library.path)
    Store.open_or_create(library.path).add(pending)


@pytest.mark.parametrize("mode", [{}, {"strategy": "jpeg"}, {"exact": True}])
def test_each_kind_of_photo_has_its_head(library, mode):
    scan = (plain := photos.jpeg(PIXELS[::-1])).index(b"\xff\xda")
    files = {
        "a.jpg": PHOTO,
        "progressive.jpg": photos.jpeg(PIXELS[:, ::-1], progressive=True),
        "mpf.jpg": photos.with_mpf(photos.jpeg(PIXELS, subsampling=0), PHOTO),
        "motion.jpg": photos.with_container(photos.jpeg(PIXELS, subsampling=1)) + LONG,
        "late_comment.jpg": plain[:scan] + make_segment(*NOTE) + plain[scan:],
    }
    library.pack(files, **mode)
    assert ("exact" in library.methods.values()) == ("exact" in mode)
    copies = {f"copy_{name}": photos.with_segments(data, NOTE) for name, data in files.items()}
    restored = photos.with_segments(library.archive.read("mpf.jpg"), NOTE, NOTE)
    library.pack({**copies, "restored.jpg": restored}, **mode)
    assert_heads_reach_the_scans(library)
    assert library.archive.verify().ok


def test_a_picture_stores_only_what_its_record_does_not_tell(library):
    forms = {name: Form(256, 192, name) for name in ("grey", "440", "411")}
    files = {f"{name}.jpg": render.encode_rgb(PIXELS, form, 98) for name, form in forms.items()}
    library.pack({name: photos.tagged(data) for name, data in files.items()})
    contents = [each.content for (each,) in library.archive._catalog.contents.values()]
    assert all(each.picture and each.lossy.header.startswith(b"\xff\xc4") for each in contents)
    assert max(len(each.lossy.header) for each in contents) < 300
    assert_heads_reach_the_scans(library)


def test_a_photo_without_tags_has_as_much_as_exiftool_reads_unless_it_is_tiny(library):
    library.pack({"a.jpg": photos.jpeg(photos.scene(512, 400)), "tiny.jpg": photos.jpeg(PIXELS)})
    found, tiny = heads(library.path), library.archive.read("tiny.jpg")
    assert found["a.jpg"] == library.archive.read("a.jpg")[:1024]
    assert found["tiny.jpg"] == tiny[: segments.header_end(tiny)]


def test_heads_outlive_compaction_and_reach_a_copy(library, tmp_path):
    library.pack({"a.jpg": PHOTO, "gone": LONG})
    library.pack({f"{n}.jpg": photos.with_segments(PHOTO, *[NOTE] * n) for n in (1, 2, 3)})
    library.archive.remove(["a.jpg", "gone"])
    before, packs = heads(library.path), library.packs
    assert library.archive.compact(now=True, upgrade=True).ok and packs != library.packs
    assert library.archive.sync(tmp_path / "copy", create=True).ok
    assert heads(library.path) == heads(tmp_path / "copy") == before and all(before.values())


@pytest.mark.parametrize("place", ["segment", "two segments", "trailer"])
def test_a_head_stops_before_a_preview_that_needs_the_image(library, monkeypatch, place):
    monkeypatch.setattr(metadata, "_WORTH_LEARNING", 0)
    pixels = photos.scene(384, 320, "astronaut_1")
    small = cv2.resize(pixels, None, fx=0.75, fy=0.75, interpolation=cv2.INTER_AREA)
    preview, photo = photos.jpeg(small, quality=95, subsampling=0), photos.jpeg(pixels, quality=99)
    if place == "segment":
        photo = photos.with_segments(photo, (0xE3, LONG + preview))
    if place == "two segments":  # the second one starts within a comment of the preview
        start = b"\xff\xd8\xff\xfe\0\6"
        photo = photos.with_segments(photo, (0xE3, start), (0xE3, preview[2:]))
    library.pack({"a.jpg": photos.with_mpf(photo, preview if place == "trailer" else PHOTO)})
    file, head = library.archive.read("a.jpg"), heads(library.path)["a.jpg"]
    ends = {"segment": file.find(preview), "two segments": 0, "trailer": segments.header_end(file)}
    assert head == file[: ends[place]] and library.archive.verify().ok


def test_only_bytes_past_the_head_are_decoded(library, monkeypatch):
    library.pack({"a.jpg": PHOTO})
    file, decoded, real = library.archive.read("a.jpg"), [], FileReader.rebuild
    monkeypatch.setattr(FileReader, "rebuild", lambda *both: decoded.append(1) or real(*both))
    (reader, sha256), end = ranges_of(library), header_end(file)
    assert reader.read(sha256, 5, end - 5) == file[5:end]
    assert reader.read(sha256, 5, 4096, may_be_short=True) == file[5:end] and not decoded
    assert reader.read(sha256, end, 9, may_be_short=True) == file[end : end + 9] and decoded
    assert reader.read(sha256, 5, 4096, may_be_short=True) == file[5:4101]
    assert ranges_of(library)[0].read(sha256, 5, end) == file[5 : end + 5]


def test_old_archives_have_no_heads():
    assert not any(any(heads(photos.GOLDEN / f"format-{n}").values()) for n in (1, 2))


@pytest.mark.parametrize("part", ["metadata", "picture"])
def test_a_flipped_bit_fails_the_reads_that_need_it(library, part):
    library.pack({"a.jpg": PHOTO})
    file, (pack,) = library.archive.read("a.jpg"), library.archive._catalog.packs
    blobs = pack.contents[0].content.metadata.data.base, pack.manifest.pictures[0].blob
    at = pack.starts[blobs[part == "picture"]] + 20
    pack.path.write_bytes(flipped(pack.path.read_bytes(), at))
    reader, sha256 = ranges_of(library)
    if part == "picture":
        assert reader.read(sha256, 0, 99) == file[:99]
    with pytest.raises(DamageError):
        reader.read(sha256, 0, 99 if part == "metadata" else len(file))


@pytest.mark.parametrize("change", [lambda data: flipped(data, 30), lambda data: data[:9]])
def test_verify_finds_a_wrong_header_and_extract_does_without(library, change):
    library.pack({"a.jpg": PHOTO})
    file = library.archive.read("a.jpg")
    store_changed(
        library, lambda c: replace(c, lossy=replace(c.lossy, header=change(c.lossy.header)))
    )
    (failure,) = albumzip.open_archive(library.path).verify().failures
    assert "stored header" in failure.message and library.archive.read("a.jpg") == file


def test_a_file_that_does_not_go_on_from_its_head_is_an_error(library):
    library.pack({"a.jpg": PHOTO})
    store_changed(
        library, lambda c: replace(c, lossy=replace(c.lossy, header=flipped(c.lossy.header, 30)))
    )
    reader, sha256 = ranges_of(library)
    reader.read(sha256, 0, 100)
    with pytest.raises(DamageError, match="header differs"):
        reader.read(sha256, 0, 1 << 20)


def test_metadata_that_fails_its_digest_is_not_served_unproved(library):
    library.pack({"a.jpg": PHOTO}, exact=True)
    store_changed(library, lambda c: replace(c, metadata=replace(c.metadata, digest="0" * 32)))
    reader, sha256 = ranges_of(library)
    assert reader.read(sha256, 0, 4096, may_be_short=True) == PHOTO[:4096]
    assert "metadata" in library.archive.verify().failures[0].message


def test_a_recompressed_jpeg_has_its_header_only_in_its_blob(library):
    photo = photos.jpeg(photos.scene(400, 400, "astronaut_1"))
    library.pack({"a.jpg": photos.with_segments(photo, (0xE3, LONG))}, strategy="jpeg")
    ((stored,),) = library.archive._catalog.contents.values()
    assert stored.codec == "learned" and not stored.content.lossy.header
    assert_heads_reach_the_scans(library)


def test_a_second_coding_stands_in_unless_the_first_ones_head_was_handed_out(library, tmp_path):
    library.pack({"a.jpg": PHOTO})
    albumzip.pack(library.source, tmp_path / "other", strategy="jpeg", jobs=1)
    for pack in (tmp_path / "other").glob("packs/*.zip"):
        shutil.copy(pack, library.path / "packs")
    catalog = Catalog.read(Store.open(library.path))
    sha256 = catalog.latest("a.jpg").content
    best, (early, late) = catalog.best(sha256), (RangeReader(catalog, 1) for _ in range(2))
    early.read(sha256, 0, 100)
    data = bytearray(best.pack.path.read_bytes())
    image = max((blob.data for blob in blobs_of(best.load())), key=len, default=b"")
    data[data.index(best.load().picture.data if best.content.picture else image) + 1500] ^= 1
    best.pack.path.chmod(0o644)
    best.pack.path.write_bytes(data)
    file = late.read(sha256, 0, 1 << 20)
    assert photos.score_of(PHOTO, file) >= 80 and late.size(sha256) == len(file)
    with pytest.raises(DamageError):
        early.read(sha256, 0, 1 << 20)
