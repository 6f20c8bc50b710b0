"""What pyproject.toml asks for on each system, and the exact versions in constraints.txt."""

import importlib.metadata
import itertools
import re
import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from albumzip.codec import lepton
from tools.platforms import CONSTRAINTS, PYTHONS, ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
EXTRAS = PROJECT["project"]["optional-dependencies"]
NEEDED = [Requirement(line) for line in PROJECT["project"]["dependencies"]]
OTHERS = *PROJECT["build-system"]["requires"], *EXTRAS["web"], *EXTRAS["mount"], *EXTRAS["dask"]
LINES = [line for line in CONSTRAINTS.read_text().splitlines() if not line.startswith("#")]
PINS = [Requirement(line) for line in LINES]
SYSTEMS = [
    ("linux", "x86_64"),
    ("linux", "aarch64"),
    ("darwin", "arm64"),
    ("darwin", "x86_64"),
    ("win32", "AMD64"),
    ("win32", "ARM64"),
]


def applying(requirements, system=None, python=None):
    """The requirements whose markers hold on a system, or else on this one."""
    where = {"extra": ""}
    if system:
        where |= {"sys_platform": system[0], "platform_machine": system[1]}
        where |= {"python_version": python, "python_full_version": f"{python}.0"}
    return [each for each in requirements if not each.marker or each.marker.evaluate(where)]


def names(requirements):
    return [canonicalize_name(each.name) for each in requirements]


def test_each_dependency_has_one_exact_version_that_suits_it_on_every_system():
    wanted = [*NEEDED, *map(Requirement, OTHERS)]
    for place in itertools.product(SYSTEMS, PYTHONS):
        pins = applying(PINS, *place)
        versions = {pin.name: next(iter(pin.specifier)).version for pin in pins}
        assert len(versions) == len(pins), place
        for each in applying(wanted, *place):
            assert versions[canonicalize_name(each.name)] in each.specifier, (each, place)


def test_what_the_pinned_packages_need_is_pinned_too():
    pins, checked = applying(PINS), 0
    for package in importlib.metadata.distributions():
        name = canonicalize_name(package.name)
        if any(pin.name == name and package.version in pin.specifier for pin in pins):
            needs = applying(map(Requirement, package.requires or ()))
            assert set(names(needs)) <= set(names(pins)), name
            checked += 1
    assert checked


def test_the_constraints_hold_exact_versions_and_no_address():
    assert all(re.fullmatch(r"[a-z0-9-]+==[\w.]+( ; .+)?", line) for line in LINES)
    assert "://" not in CONSTRAINTS.read_text()


def test_the_advice_on_lepton_knows_where_it_is_installed():
    for system, python in itertools.product(SYSTEMS, PYTHONS):
        is_old_enough = tuple(map(int, python.split("."))) <= lepton._NEWEST_PYTHON
        is_installed = "lepton-jpeg-python" in names(applying(NEEDED, system, python))
        assert is_installed == (system in lepton._SYSTEMS and is_old_enough), (system, python)


@pytest.mark.parametrize(
    ("system", "python", "optional"),
    [
        (("linux", "x86_64"), "3.15", {"par2cmdline-turbo"}),
        (("linux", "riscv64"), "3.11", set()),
        (("freebsd14", "arm64"), "3.11", set()),
    ],
)
def test_a_small_package_is_not_asked_for_where_it_has_no_wheel(system, python, optional):
    small = {"lepton-jpeg-python", "mozjpeg-lossless-optimization", "par2cmdline-turbo"}
    assert small & set(names(applying(NEEDED, system, python))) == optional


def test_no_module_needs_a_small_package_in_order_to_load():
    script = """
import importlib, pkgutil, sys
sys.modules.update(lepton_jpeg_python=None, mozjpeg_lossless_optimization=None, par2=None)
import albumzip
for module in pkgutil.walk_packages(albumzip.__path__, "albumzip."):
    if module.name.split(".")[1] not in ("__main__", "mount", "web"):
        importlib.import_module(module.name)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
