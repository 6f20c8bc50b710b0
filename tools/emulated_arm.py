"""Check that an archive packed on this machine extracts to the same bytes on emulated ARM.

It needs Debian with the `qemu-user` package, and uv. Debian's ARM Python and the ARM
wheels of constraints.txt are unpacked into a folder, so nothing is installed on the system.
"""

import argparse
import io
import os
import shlex
import shutil
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from tools.platforms import CONSTRAINTS, ROOT

_EMULATOR = "qemu-aarch64"
_PROCESSOR = "cortex-a72"  # as in many a NAS; the emulator's default is far slower
_PACKS = {"lossy": [], "exact": ["--exact"], "fast": ["--exact", "--effort=fast"]}


def run(*command: object, **options) -> None:
    subprocess.run([str(part) for part in command], check=True, **options)


def arm_python(folder: Path) -> Path:
    """Set up an ARM Python with albumzip's dependencies, and return a script that starts it."""
    root, wheels, script = folder / "root", folder / "wheels", folder / "python"
    if not script.exists():
        _unpack_debian(folder / "apt", root)
    python = (root / "usr/bin/python3").resolve()
    install = [sys.executable, "-m", "uv", "pip", "install", "-q", "--only-binary=:all:"]
    install += ["--python-platform=aarch64-manylinux_2_28", f"--target={wheels}"]
    install += [f"--python-version={python.name.removeprefix('python')}"]
    run(*install, "-r", ROOT / "pyproject.toml", "-c", CONSTRAINTS)
    # The script becomes `sys.executable`, so that workers are emulated too.
    command = ["env", f"PYTHONHOME={root / 'usr'}", f"PYTHONPATH={ROOT}:{wheels}"]
    command += [f"NUMBA_CACHE_DIR={folder / 'numba'}", "PYTHONDONTWRITEBYTECODE=", _EMULATOR]
    command += ["-cpu", _PROCESSOR, "-L", str(root), "-0", str(script), str(python), "-s"]
    script.write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
    script.chmod(0o755)
    return script


def _unpack_debian(state: Path, root: Path) -> None:
    """Unpack Debian's ARM Python into `root`. apt keeps its lists and downloads in `state`."""
    for folder in state / "lists/partial", state / "archives/partial", root / "usr/lib":
        folder.mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    apt = ["apt-get", "-qq", "-oAPT::Architecture=arm64", "-oAPT::Architectures=arm64"]
    apt += [
        f"-oDir::State={state}",
        f"-oDir::State::status={state}/status",
        f"-oDir::Cache={state}",
    ]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6")
    if not (root / "lib").exists():
        (root / "lib").symlink_to("usr/lib")
    for package in (state / "archives").glob("*.deb"):
        files = subprocess.check_output(["dpkg-deb", "--fsys-tarfile", package])
        run("tar", "-x", "--keep-directory-symlink", "-C", root, input=files)


def write_photos(folder: Path, shift: int) -> None:
    """Write two retakes, a progressive JPEG, a JPEG with a thumbnail and a PNG.

    Each `shift` gives other pixels, so that no pack finds its photos already stored.
    """

    def view(name: str, left: int = 0) -> Image.Image:
        with Image.open(ROOT / "samples/album" / f"{name}.jpg") as image:
            return image.crop((100 + shift + left, 40, 356 + shift + left, 232))

    folder.mkdir(parents=True)
    view("astronaut_1").save(folder / "first.jpg", quality=97)
    view("astronaut_1", 8).save(folder / "retake.jpg", quality=97)
    view("chelsea_1").save(folder / "progressive.jpg", quality=97, progressive=True)
    view("rocket_1").save(folder / "picture.png")
    view("coffee_1").resize((160, 120)).save(small := io.BytesIO(), "JPEG", quality=95)
    # An empty first directory, and a second one with the thumbnail's offset and length.
    exif = b"Exif\0\0II*\0" + struct.pack("<IHIH", 8, 0, 14, 2)
    exif += struct.pack("<HHIIHHIII", 0x201, 4, 1, 44, 0x202, 4, 1, small.tell(), 0)
    view("coffee_1").save(folder / "thumbnail.jpg", quality=97, exif=exif + small.getvalue())


def read_tree(root: Path) -> dict[Path, bytes]:
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}


def compare(python: Path, folder: Path) -> bool:
    """Pack one archive in every mode, extract it here and on ARM, and print each file's outcome."""
    source, archive = folder / "photos", folder / "photos.albumzip"
    here = {"env": {**os.environ, "PYTHONPATH": str(ROOT)}}
    for number, (name, options) in enumerate(_PACKS.items()):
        write_photos(source / name, 20 * number)
        pack = ["pack", source / name, "-o", archive, "--into", name, *options]
        run(sys.executable, "-m", "albumzip", *pack, "--jobs=1", **here)
    run(python, "-c", "import platform as p; print('Emulated:', p.machine(), p.python_version())")
    for each, target in (sys.executable, "here"), (python, "arm"):
        run(each, "-m", "albumzip", "extract", archive, "-o", folder / target, "--jobs=1", **here)
    originals, wanted, emulated = (read_tree(folder / name) for name in ("photos", "here", "arm"))
    is_sound = emulated.keys() == wanted.keys() == originals.keys()
    for path, original in sorted(originals.items()):
        is_lossy = path.parts[0] == "lossy" and path.suffix == ".jpg"
        is_same = emulated.get(path) == wanted.get(path) and (is_lossy or wanted[path] == original)
        kind = "exact" if wanted.get(path) == original else "lossy"
        print(f"{'same' if is_same else 'DIFFERENT':9} {kind} {path}")
        is_sound &= is_same
    return is_sound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the ARM Python here")
    keep = parser.parse_args().keep
    if lacking := [name for name in (_EMULATOR, "apt-get") if not shutil.which(name)]:
        sys.exit(f"{lacking[0]} is not installed. On Debian, run: sudo apt install qemu-user")
    with tempfile.TemporaryDirectory() as folder:
        try:
            python = arm_python(keep.resolve() if keep else Path(folder, "emulator"))
            is_sound = compare(python, Path(folder))
        except subprocess.CalledProcessError as error:
            sys.exit(f"{shlex.join(map(str, error.cmd))} ended with status {error.returncode}")
    sys.exit(0 if is_sound else "ARM did not give the same files")


if __name__ == "__main__":
    main()
