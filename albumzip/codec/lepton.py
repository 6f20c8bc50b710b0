"""Reading the Lepton blobs of formats 1 and 2. Many machines have no Lepton, so none is written."""

import platform
import shlex
import sys
import zlib
from functools import cache
from importlib.util import find_spec

from albumzip.codec.stored import Blob
from albumzip.errors import AlbumzipError, DamageError, UnsuitableError
from albumzip.limits import MAX_JPEG_BYTES, MAX_PIXELS
from albumzip.photo.jpeg import segments

_OPTIONS = {
    "max_jpeg_width": 65_535,
    "max_jpeg_height": 65_535,
    "max_jpeg_file_size": MAX_JPEG_BYTES,
}
_HEADER = 28
# The systems and the newest Python that lepton-jpeg-python has wheels for.
_SYSTEMS = ("linux", "x86_64"), ("darwin", "arm64"), ("win32", "AMD64")
_NEWEST_PYTHON = 3, 14


class NoLeptonError(AlbumzipError):
    """A Lepton blob cannot be read, because Lepton is not installed.

    This is not a DamageError, so that nothing treats the data as lost.
    """

    def __init__(self, *_: object) -> None:
        """Word a message with the remedy for this machine. Any arguments are ignored."""
        super().__init__(
            f"it is coded with Lepton, which is not installed here, and is not damaged. {_remedy()}"
        )


@cache
def is_available() -> bool:
    """Whether Lepton can be imported. The first answer is cached."""
    try:
        import lepton_jpeg_python  # noqa: F401
    except ImportError:
        return False
    return True


def decode(blob: Blob) -> bytes:
    """Rebuild the JPEG of a Lepton blob, or raise DamageError or NoLeptonError.

    Lepton allocates whatever its header asks for, so the limits are checked first.
    """
    try:
        header = leading_bytes(blob.data, blob.size + 16)
        markers = header[7 : 7 + int.from_bytes(header[3:7], "little")]
        layout = segments.parse(b"\xff\xd8" + markers + b"\xff\xd9", strict=True)
    except (zlib.error, UnsuitableError) as error:
        raise DamageError("stored data has a malformed or oversized Lepton header") from error
    if int.from_bytes(blob.data[20:24], "little") != blob.size or layout.frame.pixels > MAX_PIXELS:
        raise DamageError("stored data has a malformed or oversized Lepton header")
    if not is_available():
        raise NoLeptonError
    import lepton_jpeg_python

    try:
        return bytes(lepton_jpeg_python.decompress_bytes(blob.data, _OPTIONS))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust panic is no Exception
        raise DamageError(f"Lepton failed: {str(error).partition(chr(10))[0]}") from error


def leading_bytes(data: bytes, most: int) -> bytes:
    """Up to `most` bytes of a Lepton file's inflated header, which holds the JPEG's metadata.

    The file may be cut short. A malformed header raises zlib.error.
    """
    return zlib.decompressobj().decompress(data[_HEADER:], most)


def _remedy() -> str:
    """A sentence with the command that makes Lepton data readable on this system and Python.

    The command installs Lepton if it can run here, and otherwise upgrades the archive where it can.
    """
    upgrade = "in a clone of albumzip: uv run --python 3.13 albumzip compact --upgrade ARCHIVE"
    libc, version = platform.libc_ver()
    is_old_linux = libc == "glibc" and tuple(map(int, version.split(".")[:2])) < (2, 34)
    if (sys.platform, platform.machine()) not in _SYSTEMS or is_old_linux:
        return f"On a recent x86 Linux, Windows or an ARM Mac, run this once {upgrade}"
    if sys.version_info[:2] > _NEWEST_PYTHON:
        return f"Run this once {upgrade}"
    python = shlex.quote(sys.executable)
    installer = f"{python} -m pip install" if find_spec("pip") else f"uv pip install -p {python}"
    return f"To read it, run: {installer} lepton-jpeg-python"
