"""The cache of machine code. Importing a module anew stands for starting another process."""

import errno
import importlib.util
import os
import struct
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from albumzip import jit
from albumzip.jit import cache, lock, notice
from albumzip.workers.local import Workers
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
        cache._sources_digest.cache_clear()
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
    (path,) = tmp_path.glob("cache/*/*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert not is_loaded(start())
    assert is_loaded(start())


def test_the_code_of_one_signature_is_never_run_for_another(start, tmp_path):
    assert not is_loaded(start(), 1) and not is_loaded(start(), 0.5)
    assert is_loaded(start(), 1) and is_loaded(start(), 0.5)
    first, second = tmp_path.glob("cache/*/*.nbc")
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
    assert not is_loaded(start())
    assert [path.suffix for path in tmp_path.glob("cache/*/*")] == [".lock"]


def test_read_only_folders_only_cost_time(start, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    before = start()
    monkeypatch.setattr("os.makedirs", refuse)
    assert not is_loaded(before) and not is_loaded(start())


def test_a_function_is_compiled_by_one_worker_and_announced_only_then(
    start, tmp_path, monkeypatch, caplog
):
    (tmp_path / "task.py").write_text(
        "def misses():\n    from loop import add\n    return add(0), len(add.stats.cache_misses)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    caplog.set_level("INFO", "albumzip")
    task = importlib.import_module("task").misses
    with Workers(2) as workers:
        futures = [workers.submit(task) for _ in range(2)]
        assert sorted(each.result() for each in futures) == [(CONSTANT, 0), (CONSTANT, 1)]
    assert "only once" in caplog.text
    caplog.clear()
    assert is_loaded(start()) and not caplog.text


def test_the_lock_is_given_up_on_while_its_holder_lives_and_freed_when_it_is_killed(
    tmp_path, monkeypatch
):
    path = tmp_path / "loop.lock"
    code = (
        "import sys, pathlib; from albumzip.jit import lock\n"
        "with lock.turn(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as holder:
        holder.stdout.readline()
        with monkeypatch.context() as patch:
            patch.setattr(lock, "_PATIENCE", 0.1)
            with lock.turn(path):
                holder.kill()
    monkeypatch.setattr(lock.time, "sleep", lambda _: pytest.fail("it waits for a dead holder"))
    with lock.turn(path):
        pass


def test_a_lock_that_cannot_be_made_only_costs_time(start, tmp_path):
    add = start()
    add._cache._lock_file.mkdir()
    assert not is_loaded(add) and is_loaded(start())


def test_without_a_cache_the_notice_gives_advice(start, monkeypatch, caplog):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    caplog.set_level("INFO", "albumzip")
    monkeypatch.setattr(os, "makedirs", refuse)
    assert not is_loaded(start()) and "NUMBA_CACHE_DIR" in caplog.text


def test_a_first_run_is_known_by_the_folder_that_numba_uses(tmp_path, monkeypatch):
    from albumzip.photo.jpeg.dct.scan import _decode_sequential

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    assert notice.is_first_run()
    Path(cache.CheckedCache(_decode_sequential.py_func, {}).cache_path, "loop.nbc").touch()
    assert not notice.is_first_run()


def test_the_process_that_hands_out_tasks_does_not_load_numba():
    modules = "albumzip.packer.coding.exact_batch, albumzip.packer.coding.lossy_batch"
    subprocess.run(
        [sys.executable, "-c", f"import sys, {modules}; sys.exit('numba' in sys.modules)"],
        check=True,
    )


def test_a_helper_is_compiled_once_for_all_constants_and_refuses_python():
    @jit.hot_loop_inlined
    def times(a, b):
        return a * b

    assert numba.njit(lambda x: times(x, 2) + times(x, 3) + times(x, x))(5) == 50
    assert len(times._dispatcher.signatures) == 1
    with pytest.raises(TypeError, match="only compiled code"):
        times(2, 3)
