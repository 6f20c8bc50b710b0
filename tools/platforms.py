"""Print which systems and Pythons can install albumzip from wheels alone.

pip takes the newest version of a package even if it must be compiled, so the newest versions must
have the wheels. The status is 1 if the only packages that lack one are small.
"""

import argparse
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import NamedTuple

from packaging import tags
from packaging.markers import Marker
from packaging.utils import parse_wheel_filename

ROOT = Path(__file__).parent.parent
CONSTRAINTS = ROOT / "constraints.txt"
PYTHONS = "3.11", "3.12", "3.13", "3.14", "3.15"

_PROJECT = ROOT / "pyproject.toml"
_LEPTON = "lepton-jpeg-python"
_OPTIONAL = {_LEPTON: "Lepton", "mozjpeg-lossless-optimization": "mozjpeg"}
_MAIN = "imagecodecs", "numba", "av", "opencv-python-headless", "scipy", "numpy"
_HEADER = """\
# Exact versions of albumzip's dependencies, and of the packages that build it.
# docs/install.md says how to use them. `python -m tools.platforms --renew` writes this file.
"""


class System(NamedTuple):
    """An operating system on a processor: what markers see of it, and the wheels that it runs."""

    platform: str
    machine: str
    wheel_platforms: list[str]
    excluded: str | None = None  # a package that the user must leave out, as no marker can


def _linux(machine: str, glibc: int, excluded: str | None = None) -> System:
    names = ["1", "2010", "2014", *(f"_2_{minor}" for minor in range(5, glibc + 1))]
    return System("linux", machine, [f"manylinux{name}_{machine}" for name in names], excluded)


def _mac(machine: str) -> System:
    return System("darwin", machine, list(tags.mac_platforms((15, 0), machine)))


SYSTEMS = {
    "Linux on x86, glibc 2.34 or later": _linux("x86_64", 34),
    "Linux on x86, glibc 2.28 to 2.33": _linux("x86_64", 28, excluded=_LEPTON),
    "Linux on ARM, 64 bits": _linux("aarch64", 28),
    "Linux with musl": System("linux", "x86_64", [f"musllinux_1_{n}_x86_64" for n in (1, 2)]),
    "macOS 15 on ARM": _mac("arm64"),
    "macOS 15 on Intel": _mac("x86_64"),
    "Windows on x86": System("win32", "AMD64", ["win_amd64"]),
    "Windows on ARM": System("win32", "ARM64", ["win_arm64"]),
}


def resolve(*options: str) -> str:
    """Have uv choose versions for all systems and Pythons, with the extras and the build tools."""
    command = [sys.executable, "-m", "uv", "pip", "compile", str(_PROJECT), "-", "--universal"]
    command += ["--extra=web", "--extra=mount", "--extra=dask", f"--python-version={PYTHONS[0]}"]
    command += ["--no-header", "--no-annotate", *options]
    builders = "\n".join(tomllib.loads(_PROJECT.read_text())["build-system"]["requires"])
    result = subprocess.run(command, input=builders, capture_output=True, text=True, cwd=ROOT)
    if result.returncode:
        sys.exit(result.stderr)
    return result.stdout


def cell(packages: list[dict], system: System, python: str) -> tuple[str, bool]:
    """The table's cell for the packages of a lock file, and whether that outcome is acceptable."""
    where = {"sys_platform": system.platform, "platform_machine": system.machine}
    where |= {"python_version": python, "python_full_version": f"{python}.0"}
    version, abi = tuple(map(int, python.split("."))), f"cp{python.replace('.', '')}"
    usable = {
        *tags.cpython_tags(version, [abi], system.wheel_platforms),
        *tags.compatible_tags(version, abi, system.wheel_platforms),
    }
    has_wheel = {
        package["name"]: any(usable & _tags(wheel) for wheel in package.get("wheels", ()))
        for package in packages
        if "marker" not in package or Marker(package["marker"]).evaluate(where)
        if package["name"] != system.excluded
    }
    if main := [name for name in _MAIN if not has_wheel[name]]:
        return f"no `{main[0]}`", True
    if small := [name for name in has_wheel if not has_wheel[name]]:
        return f"no `{'`, `'.join(small)}`", False
    absent = [name for package, name in _OPTIONAL.items() if package not in has_wheel]
    return f"yes, without {' and '.join(absent)}" if absent else "yes", True


def _tags(wheel: dict) -> frozenset[tags.Tag]:
    name = wheel.get("name") or wheel["url"].rpartition("/")[2]
    return parse_wheel_filename(name)[3]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pinned", action="store_true", help="check those of constraints.txt")
    parser.add_argument("--renew", action="store_true", help="write the newest to constraints.txt")
    arguments = parser.parse_args()
    if arguments.renew:
        CONSTRAINTS.write_text(_HEADER + resolve())
    pins = [f"--constraints={CONSTRAINTS}"] if arguments.pinned else []
    packages = tomllib.loads(resolve("--format=pylock.toml", *pins))["packages"]
    print("| system |", " | ".join(PYTHONS), "|\n" + "|---" * (len(PYTHONS) + 1) + "|")
    rows = {name: [cell(packages, SYSTEMS[name], each) for each in PYTHONS] for name in SYSTEMS}
    for name, row in rows.items():
        print("|", " | ".join((name, *(text for text, _ in row))), "|")
    sys.exit(0 if all(is_acceptable for row in rows.values() for _, is_acceptable in row) else 1)


if __name__ == "__main__":
    main()
