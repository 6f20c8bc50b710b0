"""`shrink` and `estimate` with --lossy-clips."""

import pytest

from albumzip.disk.excludes import NOTHING
from albumzip.operations.estimate import estimate
from albumzip.operations.shrink import shrink
from albumzip.photo.motion import clip_of
from albumzip.photo.movie import is_recoded
from albumzip.reports import no_progress
from albumzip.settings import Profile
from tests import clips, motion
from tools.stress.life import InProcess


@pytest.fixture
def source(tmp_path):
    inner = clips.movie(container="mp4")
    files = {
        "live.MOV": clips.live_clip(),
        "video.mov": clips.movie(),
        "google.jpg": motion.google_jpeg(inner),
        "samsung.heic": motion.samsung_heic(inner),
    }
    (tmp_path / "in").mkdir()
    for name, data in files.items():
        (tmp_path / "in" / name).write_bytes(data)
    return tmp_path / "in"


def shrunk(source, name="out", **options):
    """The report of a run, and the names of the results whose clip was coded again."""
    output, profile = str(source.parent / name), Profile(**options)
    report = shrink(source, output, profile, False, NOTHING, InProcess(), no_progress)
    files = {path.name: path.read_bytes() for path in (source.parent / name).iterdir()}
    return report, {name for name, data in files.items() if is_recoded(clip_of(data) or data)}


@pytest.mark.parametrize("lossy_heic", [False, True])
def test_shrink_codes_the_clips_of_live_and_motion_photos_only(source, lossy_heic):
    report, coded = shrunk(source, lossy_clips=True, lossy_heic=lossy_heic)
    methods = {result.path: result.method for result in report.results}
    assert coded == {"live.MOV", "google.jpg", "samsung.heic"}
    assert (methods["live.MOV"], methods["video.mov"]) == ("clip", "copied")
    assert methods["samsung.heic"] == ("heic" if lossy_heic else "clip")
    assert report.lowest_score >= 80
    again, _ = shrunk(source.parent / "out", "again", lossy_clips=True, lossy_heic=lossy_heic)
    assert again.shrunk_bytes == again.original_bytes


def test_shrink_leaves_clips_alone_unless_asked(source):
    assert not shrunk(source, lossy_heic=True)[1]


def test_strip_drops_a_jpegs_clip_and_warns_of_the_other_files(source):
    report, coded = shrunk(source, lossy_clips=True, strip=True)
    assert coded == {"live.MOV", "samsung.heic"}
    assert "keep their metadata (3)" in report.warnings[0].message


def test_a_limit_on_bytes_counts_the_smaller_clip(source):
    report, coded = shrunk(source, lossy_clips=True, max_bytes=25_000)
    assert coded == {"live.MOV", "google.jpg", "samsung.heic"}
    assert [failure.path for failure in report.failures] == ["video.mov"]
    report, coded = shrunk(source / "live.MOV", "tight", lossy_clips=True, max_bytes=900)
    assert "not fitted" in report.failures[0].message


def test_estimate_predicts_the_clips_if_asked(source):
    for name in "google.jpg", "samsung.heic":
        (source / name).unlink()
    exact, _, usual, _ = estimate(source, 4, NOTHING, InProcess(), no_progress, True).estimates
    real = shrunk(source, lossy_clips=True)[0].shrunk_bytes
    assert usual.lossy_clips_bytes == pytest.approx(real, rel=0.15)
    assert exact.lossy_clips_bytes is usual.lossy_heic_and_clips_bytes is None
