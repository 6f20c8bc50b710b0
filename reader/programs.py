"""The stock programs that decode standard formats."""

from __future__ import annotations

import importlib
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .errors import MissingProgramError, ReaderError
from .pixels import Array

try:
    python_zstd: Any = importlib.import_module("compression.zstd")  # from Python 3.14 on
except ImportError:
    python_zstd = None

FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "error"]


def run(command: list[str], inputs: dict[str, bytes], output: str) -> bytes:
    """Runs a program in a new folder that holds the input files, and returns its output file."""
    program = shutil.which(command[0])
    if program is None:
        raise MissingProgramError(f"it needs the program {command[0]}, which is not on the PATH")
    with tempfile.TemporaryDirectory() as folder:
        for name, data in inputs.items():
            Path(folder, name).write_bytes(data)
        result = subprocess.run(
            [str(Path(program).absolute()), *command[1:], output],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if result.returncode or not Path(folder, output).exists():
            lines = result.stderr.decode(errors="replace").strip().splitlines()
            raise ReaderError(f"{command[0]} failed: {lines[-1] if lines else result.returncode}")
        return Path(folder, output).read_bytes()


def zstd(frame: bytes, dictionary: bytes = b"") -> bytes:
    """Expands a Zstandard frame, with a raw-content dictionary if one is given."""
    if python_zstd:
        known = python_zstd.ZstdDict(dictionary, is_raw=True) if dictionary else None
        return python_zstd.decompress(frame, known)
    options = ["-D", "dictionary"] if dictionary else []
    command = ["zstd", "-d", "--memory=512MB", *options, "in.zst", "-o"]
    return run(command, {"in.zst": frame, "dictionary": dictionary}, "out")


def jpeg_of_jpegxl(data: bytes) -> bytes:
    """Returns the JPEG that a JPEG XL file was made from."""
    return run(["djxl", "in.jxl"], {"in.jxl": data}, "out.jpg")


def jpeg_of_lepton(data: bytes) -> bytes:
    """Returns the JPEG that a Lepton file was made from."""
    for program in ("lepton_jpeg_util", "lepton"):
        if shutil.which(program):
            return run([program, "in.lep"], {"in.lep": data}, "out.jpg")
    raise MissingProgramError(
        "it needs data that is stored with Lepton, and the program lepton_jpeg_util is not on the "
        "PATH (see https://github.com/microsoft/lepton_jpeg_rust)"
    )


def hevc_frames(stream: bytes) -> bytes:
    """Returns the planes of all pictures of an HEVC stream, at the coded size and unconverted."""
    options = ["-flags2", "+ignorecrop", "-f", "hevc", "-i", "in.hevc", "-f", "rawvideo"]
    return run([*FFMPEG, *options], {"in.hevc": stream}, "out.yuv")


def image_samples(data: bytes, channels: int) -> Array:
    """Returns the samples of a lossless WebP or JPEG XL image by row, column and channel."""
    if not data.startswith(b"RIFF"):
        output = {1: "out.pgm", 3: "out.ppm"}.get(channels, "out.pam")
        return netpbm_samples(run(["djxl", "in.jxl"], {"in.jxl": data}, output))
    command = ["dwebp", "in.webp", "-pam", "-o"]
    if not shutil.which("dwebp"):
        command = [*FFMPEG, "-i", "in.webp", "-pix_fmt", "rgba"]
    rgba = netpbm_samples(run(command, {"in.webp": data}, "out.pam"))
    return rgba[:, :, [0, 3]] if channels == 2 else rgba[:, :, :channels]


def netpbm_samples(data: bytes) -> Array:
    """Returns the samples of a PGM, PPM or PAM file by row, column and channel."""
    if header := re.match(rb"P([56])\s+(\d+)\s+(\d+)\s+(\d+)\s", data):
        kind, width, height, highest = map(int, header.groups())
        channels, body = 1 if kind == 5 else 3, data[header.end() :]
    else:
        text, _, body = data.partition(b"ENDHDR\n")
        fields = dict(re.findall(rb"([A-Z]+) (\d+)", text))
        names = b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"
        width, height, channels, highest = (int(fields[name]) for name in names)
    return np.frombuffer(body, ">u2" if highest > 255 else "u1").reshape(height, width, channels)
