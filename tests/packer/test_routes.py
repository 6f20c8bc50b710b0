import subprocess
import sys

import pytest

from albumzip.codec import jpegxl, lossy
from albumzip.errors import UnsuitableError
from albumzip.packer.routes.job import Job, TooLittleGainError
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg import segments
from albumzip.photo.parsed import Parsed
from albumzip.settings import Settings, Strategy
from tests import photos

PHOTO = photos.tagged(photos.jpeg(photos.scene()))
MODES = {
    "intra": Settings(),
    "jpeg": Settings(strategy=Strategy.JPEG),
    "exact": Settings(exact=True),
}


@pytest.mark.parametrize("method", MODES)
def test_a_task_parses_its_file_once(method, monkeypatch):
    parsed = []

    def counting(data, start=0, strict=False, real=segments.parse):
        parsed.append((data, start))
        return real(data, start, strict)

    monkeypatch.setattr(segments, "parse", counting)
    assert code_file(PHOTO, MODES[method]).content.method == method
    assert parsed.count((PHOTO, 0)) == 1


def test_a_route_that_refuses_hands_the_file_on_with_its_reason(monkeypatch):
    def refuse(*_):
        raise UnsuitableError("not today")

    monkeypatch.setattr(lossy.PhotoCoder, "intra", refuse)
    outcome = code_file(PHOTO, Settings())
    assert (outcome.content.method, outcome.warning) == ("jpeg", "not today; recompressed as JPEG")


@pytest.mark.parametrize("method", MODES)
def test_a_broken_jpeg_is_kept_with_a_warning_in_every_mode(method):
    outcome = code_file(PHOTO[:-500], MODES[method])
    assert outcome.content.method == "exact" and "truncated" in outcome.warning


def test_a_route_loads_its_libraries_only_for_a_file_that_it_suits():
    code = """
import sys
from albumzip.packer.routes.table import code_file
from albumzip.settings import Effort, Settings
for data in (b"text", sys.stdin.buffer.read()):
    code_file(data, Settings(exact=True, effort=Effort.FAST))
    print(*{"numpy", "numba", "av", "cv2", "PIL"} & sys.modules.keys())
"""
    assert subprocess.check_output([sys.executable, "-c", code], input=PHOTO) == b"\nnumpy\n"


def test_the_exact_size_of_an_image_is_measured_once(monkeypatch):
    data, calls, real = photos.jpeg(photos.scene(400, 300)), [], jpegxl.transcoded
    job, size = Job(Parsed.of(data), Settings()), len(real(data))
    monkeypatch.setattr(jpegxl, "transcoded", lambda jpeg: calls.append(1) or real(jpeg))
    job.require_gain(0.8 * size, counts_metadata=False)
    job.require_gain(0.8 * size)
    with pytest.raises(TooLittleGainError):
        job.require_gain(0.9 * size, counts_metadata=False)
    assert len(calls) == 1


def test_an_estimate_of_the_exact_size_never_passes_a_lossy_coding_that_zstd_matches():
    data = photos.jpeg(photos.scene(400, 300))
    with pytest.raises(TooLittleGainError):
        Job(Parsed.of(data), Settings(), exact_at_least=9 * len(data)).require_gain(0.9 * len(data))
