import os
import shutil
import subprocess
import sys
import sysconfig
from contextlib import nullcontext, suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import albumzip
from albumzip.codec import lepton
from albumzip.workers.opening import open_pool
from tests import photos
from tools.stress.life import InProcess

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command compiles all that it imports


@pytest.fixture(autouse=True)
def _own_home(tmp_path_factory, monkeypatch):
    """Profiles, answers and caches stay out of the user's folders."""
    home = tmp_path_factory.mktemp("home")
    for kind in ("CONFIG", "DATA", "CACHE"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(home / kind.lower()))


@pytest.fixture(autouse=True)
def _own_programs(monkeypatch):
    """What was installed with albumzip is found without activating the environment."""
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)


@pytest.fixture(scope="session")
def _packed_samples(tmp_path_factory):
    archive = tmp_path_factory.mktemp("samples") / "archive"
    assert albumzip.pack(photos.SAMPLES, archive).ok
    return archive


@pytest.fixture
def samples(_packed_samples, tmp_path):
    """The sample album's archive, which a test may change."""
    return shutil.copytree(_packed_samples, tmp_path / "samples.albumzip")


@pytest.fixture
def library(tmp_path):
    return Library(tmp_path)


class Library:
    """A source folder and its archive."""

    def __init__(self, root):
        self.root, self.source, self.path = root, root / "Photos", root / "Photos.albumzip"
        self.source.mkdir()

    def pack(self, files=None, **options):
        photos.write_tree(self.source, files or {})
        return albumzip.pack(self.source, self.path, **options)

    @property
    def archive(self):
        return albumzip.open_archive(self.path)

    @property
    def methods(self):
        return {info.path: info.method for info in self.archive.files()}

    @property
    def packs(self):
        return {path.name: path.read_bytes() for path in self.path.glob("packs/*.zip")}

    @property
    def newest_pack(self):
        return max(self.archive._catalog.packs, key=lambda pack: max(pack.manifest.serials)).path

    def delete_ledger(self):
        for path in self.path.glob("ledger*"):
            path.unlink()

    def extracted(self, **options):
        folder = self.root / f"out{len(os.listdir(self.root))}"
        assert self.archive.extract(folder, **options).ok
        return photos.read_tree(folder)


@pytest.fixture
def cli(tmp_path):
    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "albumzip", *map(str, arguments)]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert "Traceback" not in result.stderr
        assert result.returncode == status, result.stderr
        return result

    return run


@pytest.fixture
def stopped_at(monkeypatch):
    """Run an action, and stop it before its nth rename or deletion. Returns whether it was."""

    def run(steps, action):
        countdown = iter(range(steps))

        def limited(real):
            def call(path, *arguments, **options):
                if os.path.exists(path) and next(countdown, None) is None:
                    raise KeyboardInterrupt
                return real(path, *arguments, **options)

            return call

        with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
            for name in ("replace", "rename", "unlink"):
                patch.setattr(Path, name, limited(getattr(Path, name)))
            action()
            return False
        return True

    return run


@pytest.fixture(autouse=True)
def _no_waiting_for_the_disk(request, monkeypatch):
    """Flushing takes time, and only the tests of the disk layer can tell whether it was done."""
    if request.path.parent.name != "disk":
        monkeypatch.setattr("albumzip.disk.sync.flush", lambda descriptor: None)


@pytest.fixture(autouse=True)
def _skip_without_lepton(monkeypatch):
    """A test that reads the Lepton data of an old archive is skipped where there is no Lepton."""
    if not lepton.is_available():
        monkeypatch.setattr(lepton, "decode", lambda _: pytest.skip("Lepton is not installed"))


@pytest.fixture
def program():
    def find(*names):
        found = next(filter(None, map(shutil.which, names)), None)
        return found or pytest.skip(f"{names[0]} is not installed")

    return find


@pytest.fixture
def in_workers(tmp_path, monkeypatch):
    """Run some code at the start of each worker process."""

    def install(code):
        photos.write_tree(tmp_path / "site", {"sitecustomize.py": code.encode()})
        monkeypatch.syspath_prepend(tmp_path / "site")

    return install


@pytest.fixture(autouse=True)
def _in_process(request, monkeypatch):
    """Starting workers would take most of the time. Commands, and calls with `jobs`, have them."""

    def pool(jobs, scheduler=None):
        is_wanted = jobs is not None or scheduler is not None
        return open_pool(jobs, scheduler) if is_wanted else nullcontext(InProcess())

    if "in_workers" not in request.fixturenames:
        monkeypatch.setattr("albumzip.api.open_pool", pool)
