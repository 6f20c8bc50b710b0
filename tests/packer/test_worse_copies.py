"""A damaged, rotten or lesser copy never displaces a better one, whatever kind of file it is."""

import contextlib
import os
import random
import zlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import albumzip
from albumzip.archive.history import history_of, in_view
from albumzip.archive.records import Entry
from albumzip.disk import scan
from albumzip.disk.names import numbered
from albumzip.errors import UnsuitableError
from albumzip.limits import MAX_COUNTED
from albumzip.packer.intake.differences import difference
from albumzip.photo.heif.boxes import make_box
from albumzip.photo.imagedata import image_data, is_lossy_copy, tags_of
from tests import photos

SCENE, NOISE = photos.scene(128, 96), random.Random(3).randbytes(30_000)
CLIP = photos.video(SCENE)
DATE = 1_500_000_000


def xmp(rating):
    return b"<x:xmpmeta xmlns:x='adobe:ns:meta/'>rated %s</x:xmpmeta>" % rating


def heic(rating):
    return photos.heic(SCENE, xmp=xmp(rating))


def png(rating):
    data, chunk = photos.saved(SCENE, "PNG"), b"tEXtRating\0" + rating
    text = (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    return data[:33] + text + data[33:]


def raw(rating):
    tags = Image.Exif()
    tags[0x010E] = f"rated {rating.decode()}"
    return photos.saved(SCENE, "TIFF", exif=tags)


def jpeg(rating):
    return photos.with_segments(photos.jpeg(SCENE), (0xFE, xmp(rating)))


def movie(rating):
    return photos.VIDEO[:4] + b"ftypmp42" + bytes(12) + make_box(b"udta", rating) + MEDIA


MEDIA = make_box(b"mdat", NOISE)
MAKERS = {
    "a.heic": heic,
    "a.png": png,
    "a.webp": lambda rating: photos.saved(SCENE, "WEBP", quality=98, xmp=xmp(rating)),
    "a.nef": raw,
    "a.tif": raw,
    "a.jpg": jpeg,
    "motion.jpg": lambda rating: jpeg(rating) + NOISE,
    "large.mov": movie,
    "a.mp4": lambda rating: CLIP + make_box(b"udta", rating),
}
SOUND, SAME_SIZE, LONGER = (
    {name: make(rating) for name, make in MAKERS.items()} for rating in (b"3", b"5", b"5 stars")
)
UNPARSED = {"a.avi": b"RIFF\0\0\0\0AVI " + NOISE}
SIDECAR = {"a.xmp": xmp(NOISE[:1500].hex().encode())}


def place_in_image(data):
    """The same byte of the image data, whatever the tags. In a large video, of the last part."""
    if data.startswith(CLIP):
        return CLIP.index(b"mdat") + 900
    return len(data) - 1500


def flipped(data):
    at = place_in_image(data)
    return data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :]


def zeroed(data):
    at = place_in_image(data)
    return data[:at] + bytes(512) + data[at + 512 :]


def cut_off(data):
    return data[: place_in_image(data)]


def each(harm, files):
    return {name: harm(data) for name, data in files.items()}


def as_version(number, files):
    return {numbered(name, number): data for name, data in files.items()}


def pack(library, files, date=DATE, **options):
    """Pack files with a given date, and return the names that were said to be kept twice."""
    photos.write_tree(library.source, files)
    for name in files:
        os.utime(library.source / name, (date, date))
    report = library.pack(**(options or {"exact": True}), effort="fast")
    assert report.ok
    return {each.path for each in report.warnings if "both are kept" in each.message}


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    monkeypatch.setattr(scan, "PART_BYTES", 12_000)


@pytest.mark.parametrize("harm", [flipped, zeroed, cut_off])
@pytest.mark.parametrize("date", [DATE, DATE + 60], ids=["in place", "copied"])
def test_rot_leaves_the_name_to_the_sound_file(library, harm, date):
    is_edit_of_text = harm is flipped and date != DATE
    sound = SOUND | UNPARSED | ({} if is_edit_of_text else SIDECAR)
    pack(library, sound)
    assert pack(library, each(harm, sound), date) == sound.keys()
    assert library.extracted() == sound | as_version(2, each(harm, sound))
    packs, again = library.packs, library.pack(effort="fast")
    assert not again.warnings and library.packs == packs


@pytest.mark.parametrize("edited", [SAME_SIZE, LONGER], ids=["same size", "longer"])
def test_new_tags_under_the_old_date_are_an_edit(library, edited):
    pack(library, SOUND)
    assert not pack(library, edited) and library.extracted() == edited


def test_a_sidecar_edit_of_the_same_size_and_a_retouched_tiff_are_edits(library):
    spotted = SCENE.copy()
    spotted[10:90:8, 60:62] += 3
    pack(library, {"a.xmp": xmp(b"3"), "a.tif": photos.saved(SCENE, "TIFF")})
    edited = {"a.xmp": xmp(b"5"), "a.tif": photos.saved(spotted, "TIFF")}
    assert not pack(library, edited, DATE + 60) and library.extracted() == edited


@pytest.mark.parametrize("is_packed_between", [True, False])
def test_rot_and_then_new_tags_is_still_rot(library, is_packed_between):
    longer = LONGER | each(lambda data: data[:12] + b"a title" + data[12:], UNPARSED)
    pack(library, SOUND | UNPARSED)
    if is_packed_between:
        pack(library, each(flipped, SOUND | UNPARSED))
    assert pack(library, each(flipped, longer), DATE + 60) == longer.keys()
    files = library.extracted()
    assert (SOUND | UNPARSED).items() <= files.items()
    assert as_version(2 + is_packed_between, each(flipped, longer)).items() <= files.items()


def test_a_healed_source_goes_on_from_the_sound_file(library):
    pack(library, SOUND)
    pack(library, each(flipped, SOUND))
    assert not pack(library, SOUND) and not pack(library, LONGER, DATE + 60)
    assert library.extracted() == LONGER | as_version(2, each(flipped, SOUND))


def test_a_file_that_was_first_packed_with_a_zeroed_sector_yields_to_the_sound_one(library):
    sound = SOUND | UNPARSED | SIDECAR
    pack(library, each(zeroed, sound))
    pack(library, sound)
    assert library.extracted() == sound | as_version(1, each(zeroed, sound))


def test_rot_shows_against_a_lossy_copy(library):
    sound = {name: SOUND[name] for name in ("a.heic", "a.jpg", "motion.jpg")}
    pack(library, sound, lossy_heic=True, quality=60)
    before = library.extracted()
    assert "exact" not in library.methods.values()
    assert pack(library, each(flipped, sound), DATE + 60, quality=60) == sound.keys()
    retagged = {name: zeroed(LONGER[name]) for name in sound}
    assert pack(library, retagged, DATE + 120, quality=60) == sound.keys()
    assert before.items() < library.extracted().items()


def test_a_snapshot_has_the_rotten_file_and_says_so_and_the_user_may_prefer_it(library):
    for files in (UNPARSED, rotten := each(flipped, UNPARSED)):
        pack(library, files)
    assert library.extracted(all_versions=True) == UNPARSED | as_version(2, rotten)
    (warning,) = library.archive.extract(out := library.root / "then", snapshot="latest").warnings
    assert "version 1 is better" in warning.message and photos.read_tree(out) == rotten
    library.archive.remove(["a.avi"], version=1)
    assert library.extracted() == rotten


@pytest.mark.parametrize("first_tick", [1, MAX_COUNTED + 1], ids=["format 1", "format 2"])
def test_rot_that_an_earlier_format_took_for_an_edit(first_tick):
    def view(*states, path="a.mov"):
        line = first_tick if first_tick > MAX_COUNTED else None
        entries = [
            Entry(path, first_tick + n, date, 0o644, size, content, continues=line if n else None)
            for n, (content, size, date) in enumerate(states)
        ]
        return [version.entry.content for version in in_view(history_of(entries)[path])]

    sound, rotten = ("sound", 9, 1), ("rotten", 9, 1)
    assert view(sound, ("edit", 9, 2)) == ["edit"]
    assert view(sound, rotten) == view(sound, rotten, ("rotten", 9, 2)) == ["rotten", "sound"]
    assert view(sound, rotten, ("retagged", 12, 2)) == ["retagged", "sound"]
    assert view(sound, rotten, sound, ("edit", 12, 2)) == ["rotten", "edit"]
    proved = ["rotten"] if first_tick > MAX_COUNTED else ["rotten", "sound"]
    assert view(sound, rotten, path="a.jpg") == proved


PHOTOS = {name: SOUND[name] for name in ("a.heic", "a.jpg")}
LOW, HIGH = ({"quality": quality, "lossy_heic": True} for quality in (50, 70))


def rated(data):
    assert b"rated 3" in data
    return data.replace(b"rated 3", b"rated 4")


@pytest.fixture(scope="module")
def extracted(tmp_path_factory):
    root = tmp_path_factory.mktemp("lossy")
    albumzip.pack(photos.write_tree(root / "in", PHOTOS), root / "archive", effort="fast", **LOW)
    copies = {name: albumzip.open_archive(root / "archive").read(name) for name in PHOTOS}
    assert all(map(is_lossy_copy, copies.values()))
    return copies


@pytest.mark.parametrize("first_mode", [{"exact": True}, HIGH], ids=["exact", "higher"])
@pytest.mark.parametrize("mode", [{"exact": True}, LOW], ids=["exactly", "lossily"])
def test_an_extracted_copy_never_displaces_a_better_one(library, extracted, first_mode, mode):
    pack(library, PHOTOS, **first_mode)
    before = library.extracted()
    assert pack(library, extracted, **mode) == PHOTOS.keys()
    assert pack(library, each(rated, extracted), DATE + 60, **mode) == PHOTOS.keys()
    assert library.extracted() == before | as_version(3, each(rated, extracted))


def test_a_rated_copy_of_the_best_there_is_is_an_edit_until_the_original_returns(library):
    pack(library, PHOTOS, **LOW)
    copies = each(rated, library.extracted())
    assert not pack(library, copies, **LOW) and library.extracted() == copies
    assert pack(library, PHOTOS) == PHOTOS.keys()
    assert library.extracted() == PHOTOS | as_version(2, copies)


@pytest.mark.parametrize("edited", [SAME_SIZE, LONGER], ids=["same size", "longer"])
def test_a_retagged_heic_is_in_view_once(library, edited):
    pack(library, {"a.heic": SOUND["a.heic"]}, **LOW)
    assert not pack(library, {"a.heic": edited["a.heic"]}, **LOW)
    assert library.methods == {"a.heic": "intra"}
    assert [tags_of(data) for data in library.extracted().values()] == [tags_of(edited["a.heic"])]


def test_new_tags_do_not_make_an_exact_heic_lossy(library):
    pack(library, {"a.heic": SOUND["a.heic"]})
    assert not pack(library, {"a.heic": LONGER["a.heic"]}, **LOW)
    assert library.extracted() == {"a.heic": LONGER["a.heic"]} and not library.pack().files


@settings(max_examples=150)
@given(st.sampled_from(sorted(SOUND)), st.dictionaries(st.integers(-900, 600), st.integers(0, 255)))
def test_a_mangled_container_is_read_or_refused(name, changes):
    data = bytearray(SOUND[name])
    for at, value in changes.items():
        data[at] = value
    with contextlib.suppress(UnsuitableError):
        assert sum(map(len, image_data(bytes(data), len(data), [bytes(data)]))) <= 2 * len(data)


@given(st.integers(0, 149_999), st.integers(1, 70_000))
def test_one_changed_byte_is_found_however_the_bytes_are_split(at, step):
    old = bytes(range(1, 251)) * 600
    new = old[:at] + b"\xff" + old[at + 1 :]
    found = difference([old], (new[n : n + step + 99] for n in range(0, len(new), step + 99)))
    assert (found.garbled, found.places, found.growth) == (1, 1, 0) and found.is_slight
