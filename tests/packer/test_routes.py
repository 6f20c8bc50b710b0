import subprocess
import sys

import pytest

from albumzip.codec import lossy
from albumzip.errors import UnsuitableError
from albumzip.packer.routes.table import code_file
from albumzip.photo.jpeg import segments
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
