"""The cache of machine code. Importing a module anew stands for starting another process."""

import errno
import importlib.util
import struct
import sys
from pathlib import Path

import numba
import pytest

from albumzip import jit
from tests.damage import DAMAGE, flipped

CONSTANT = 0x1234_5678_9ABC
SOURCE = f"""
from albumzip.jit import hot_loop

@hot_loop
def add(x):
    return x + {CONSTANT}
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text(SOURCE)

    def run():
        jit._sources_digest.cache_clear()
        spec = importlib.util.spec_from_file_location("loop", tmp_path / "loop.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loop", module)
        spec.loader.exec_module(module)
        return module.add

    return run


def is_loaded(add, x=1):
    """Whether the code came from the cache. Either way it must be right."""
    assert add(x) == x + CONSTANT
    return not add.stats.cache_misses


def with_another_constant(data):
    """Code that would load and run, and give a wrong sum."""
    return flipped(data, data.index(struct.pack("<q", CONSTANT)))


@pytest.mark.parametrize("damage", [*DAMAGE.values(), with_another_constant])
def test_damaged_machine_code_is_compiled_and_saved_again(start, tmp_path, damage):
    assert not is_loaded(start())
    (path,) = tmp_path.glob("cache/*/*")
    path.write_bytes(damage(path.read_bytes()))
    assert not is_loaded(start())
    assert is_loaded(start())


def test_the_code_of_one_signature_is_never_run_for_another(start, tmp_path):
    assert not is_loaded(start(), 1) and not is_loaded(start(), 0.5)
    assert is_loaded(start(), 1) and is_loaded(start(), 0.5)
    first, second = tmp_path.glob("cache/*/*")
    swapped = second.read_bytes(), first.read_bytes()
    first.write_bytes(swapped[0])
    second.write_bytes(swapped[1])
    assert not is_loaded(start(), 1) and not is_loaded(start(), 0.5)


def test_an_upgrade_of_a_neighbouring_module_makes_the_code_stale(start, tmp_path):
    is_loaded(start())
    (tmp_path / "constants.py").write_text("LANES = 8")
    assert not is_loaded(start())


def test_a_full_disk_only_costs_time(start, tmp_path, monkeypatch):
    def full(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert not is_loaded(start()) and not list(tmp_path.glob("cache/*/*"))


def test_read_only_folders_only_cost_time(start, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    before = start()
    monkeypatch.setattr("os.makedirs", refuse)
    assert not is_loaded(before) and not is_loaded(start())
