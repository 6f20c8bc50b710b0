"""--lossy-clips in pack and offload."""

import io
from functools import cache

import av
import pytest

import albumzip
from albumzip.photo import movie
from albumzip.photo.clips import clip_of, has_lossy_clip
from tests import clips, motion, photos
from tests.packer.test_patches import added_bytes

STILL = photos.scene(128, 128)
LIVE = cache(clips.live_clip)
MP4 = cache(lambda: clips.movie(container="mp4"))
COMMENT = 0xFE, b"Holiday"
# Each has the file, the same with other tags, and the options that it needs.
KINDS = {
    "a.mov": lambda: (LIVE(), clips.retagged(LIVE()), {}),
    "a.jpg": lambda: (d := motion.google_jpeg(MP4(), STILL), photos.with_segments(d, COMMENT), {}),
    "exact still.jpg": lambda: (
        d := motion.google_jpeg(MP4(), STILL).replace(b'Length="0"', b'Length="9"', 1),
        photos.with_segments(d, COMMENT),
        {},
    ),
    "a.heic": lambda: (d := motion.google_heic(MP4(), STILL), _retagged_heic(d), {}),
    "lossy still.heic": lambda: (
        d := motion.google_heic(MP4(), STILL),
        _retagged_heic(d),
        {"lossy_heic": True, "quality": 70},
    ),
}


def _retagged_heic(data):
    assert b"Primary" in data and b"x:xmpmeta" in data
    return data.replace(b"x:xmpmeta", b"y:xmpmeta").replace(b"xmlns:x=", b"xmlns:y=")


@pytest.mark.parametrize("name", KINDS)
def test_a_clip_is_coded_once_and_can_be_made_exact(library, monkeypatch, name):
    data, retagged, options = KINDS[name]()
    first = library.pack({name: data}, lossy_clips=True, parity=0, **options)
    (info,), back = library.archive.files(), library.archive.read(name)
    assert first.ok and first.settings.lossy_clips and has_lossy_clip(back)
    assert info.original_bytes == len(data) > len(back) == info.restored_bytes
    assert info.clip_score >= first.settings.quality - 10 and info.clip_worst_frame >= 50
    assert (first.lowest_score is None) == (name not in ("a.jpg", "lossy still.heic"))

    monkeypatch.setattr("albumzip.codec.clip.recode.recode", None)
    second = library.pack({name: retagged})
    assert second.ok and not second.warnings and added_bytes(second) < 0.15 * added_bytes(first)
    again = library.extracted()[name]
    assert again != back and movie.track_digest(clip_of(again)) == movie.track_digest(clip_of(back))
    assert library.pack().files == 0 and library.archive.verify(library.source).ok

    library.pack(lossy_clips=False)
    assert library.archive.compact().ok and library.pack().snapshot is None
    assert clip_of(library.extracted()[name]) == clip_of(retagged)


def test_other_videos_and_coded_clips_keep_their_bytes(library):
    library.pack({"live.mov": LIVE()}, lossy_clips=True, parity=0)
    files = {
        "video.mov": clips.movie(1),
        "again.mov": clips.retagged(library.archive.read("live.mov")),
    }
    library.pack(files)
    assert files.items() <= library.extracted().items()


def test_without_the_flag_a_clip_keeps_its_bytes_for_good(library):
    report = library.pack({"a.mov": LIVE()}, parity=0)
    assert "without --lossy-clips" in next(iter(report.exact_reasons))
    library.pack({"a.mov": clips.retagged(LIVE())}, lossy_clips=True)
    assert library.extracted() == {"a.mov": clips.retagged(LIVE())}


@pytest.mark.parametrize("name", ["a.mov", "a.heic"])
def test_a_coded_clip_never_displaces_its_original(library, tmp_path, name):
    data = KINDS[name]()[0]
    library.pack({name: data}, exact=True, parity=0)
    albumzip.pack(library.source, tmp_path / "lossy", lossy_clips=True, parity=0)
    report = library.pack({name: albumzip.open_archive(tmp_path / "lossy").read(name)})
    assert "lesser copy" in report.warnings[0].message and library.extracted()[name] == data


def test_a_rotten_original_does_not_displace_its_coded_clip(library):
    data = motion.google_jpeg(MP4(), STILL)
    library.pack({"a.jpg": data}, lossy_clips=True, parity=0)
    sound, at = library.archive.read("a.jpg"), len(data) - len(MP4()) // 2
    library.pack({"a.jpg": data[:at] + bytes(512) + data[at + 512 :]})
    assert library.extracted()["a.jpg"] == sound


def test_lost_sound_does_not_pass_for_new_tags(library):
    data = motion.google_jpeg(MP4(), STILL)
    library.pack({"a.jpg": data}, lossy_clips=True, parity=0)
    sound = library.archive.read("a.jpg")
    with av.open(io.BytesIO(MP4())) as file:
        packet = max((bytes(each) for each in file.demux(audio=0)), key=len)
    assert library.pack({"a.jpg": data.replace(packet, bytes(len(packet)))}).warnings
    assert library.extracted()["a.jpg"] == sound


def test_a_patch_takes_no_bare_image_for_its_base(library):
    data, retagged, _ = KINDS["exact still.jpg"]()
    library.pack({"a.jpg": data}, lossy_clips=True, parity=0)
    first = library.archive.read("a.jpg")
    library.pack({"a.jpg": retagged})
    (library.source / "a.jpg").unlink()
    library.pack({"extracted.jpg": first}, exact=True)
    library.archive.remove(["a.jpg"], version=1)
    assert library.archive.compact().ok and library.archive.verify().ok


def test_giving_up_lossy_heic_makes_the_still_exact(library):
    data, _, options = KINDS["lossy still.heic"]()
    library.pack({"a.heic": data}, lossy_clips=True, parity=0, **options)
    library.pack(lossy_heic=False)
    assert library.archive.compact().ok and library.extracted() == {"a.heic": data}


@pytest.mark.parametrize("make", [motion.google_jpeg, motion.google_heic])
def test_another_clip_behind_the_same_still_is_no_edit(library, make):
    files = [make(clip, STILL) for clip in (MP4(), clips.movie(1, container="mp4"))]
    for data in files:
        library.pack({"a.jpg": data}, exact=True, effort="fast", parity=0)
    assert sorted(library.extracted().values()) == sorted(files)


def test_a_higher_quality_does_not_cost_an_exact_clip(library):
    library.pack({"a.jpg": motion.google_jpeg(MP4(), STILL)}, quality=60, parity=0)
    library.pack(quality=70, lossy_clips=True)
    assert clip_of(library.archive.read("a.jpg")) == MP4() and library.pack().snapshot is None


def test_an_extracted_clip_with_new_tags_still_counts_as_lossy(library):
    library.pack({"a.mov": LIVE()}, lossy_clips=True, parity=0)
    for title in (b"one", b"another"):
        tagged = clips.retagged(library.archive.read("a.mov"), title)
        library.pack({"a.mov": tagged})
        assert library.archive.files()[0].clip_score and library.extracted() == {"a.mov": tagged}
    assert "a better copy" in library.pack({"a.mov": LIVE()}, exact=True).warnings[0].message


def test_a_damaged_motion_photo_keeps_its_bytes(library):
    data = motion.google_jpeg(MP4(), STILL)
    at = len(data) - len(MP4()) - 3000
    files = {"a.jpg": data[:at] + bytes(2048) + data[at + 2048 :]}
    assert library.pack(files, lossy_clips=True).warnings and library.extracted() == files


def test_giving_up_lossy_clips_at_a_lower_quality_loses_nothing(library):
    data = motion.google_jpeg(MP4(), STILL)
    library.pack({"a.jpg": data}, lossy_clips=True, parity=0)
    library.pack(lossy_clips=False, quality=60)
    assert library.extracted() == {"a.jpg": data}


@pytest.mark.parametrize("rule", [{"exact_rating": 5}, {"exact_for": ["a.heic"]}])
def test_offload_keeps_the_clip_of_a_chosen_still(library, rule):
    starred = photos.heic(STILL, xmp=b"xmp:Rating='5'")
    files = {"a.heic": starred, "a.mov": LIVE(), "b.mov": clips.live_clip(scene=1)}
    photos.write_tree(library.source, files)
    options = {"single_copy": True, "lossy_clips": True, **rule}
    for dry_run in (True, False):
        report = albumzip.offload(library.source, library.path, dry_run=dry_run, **options)
        assert report.ok and len(report.deleted) == 3 and report.lossy == 1
    back = library.extracted()
    assert back["a.mov"] == LIVE() and has_lossy_clip(back["b.mov"])
