"""Standard PAR2 files, one for each pack. par2cmdline computes them, and repairs with them."""

import hashlib
import math
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from albumzip.archive.store import MENDING, parity_path
from albumzip.disk.sync import put
from albumzip.errors import AlbumzipError, cause
from albumzip.folders import private_folder

T = TypeVar("T")

_SECTOR = 4096
_MOST_SLICES = 1000  # each costs 20 bytes of checksums, twice
# Four lost sectors touch at most eight slices. A little more than was asked is spent to get those.
_WANTED_SLICES, _LEEWAY = 8, 1.35
_MAGIC, _RECOVERY, _CREATOR = b"PAR2\0PKT", b"PAR 2.0\0RecvSlic", b"PAR 2.0\0Creator\0"
_FAILED_CHECK = 5  # par2's status if what it wrote is wrong, as also on a disk that is full
_BEYOND_REPAIR = (2, 3, 4, 7)  # its statuses for too little parity, or parity that makes no sense
_HEADER = 64  # magic, length, MD5 of the rest, set and type


class ParityError(AlbumzipError):
    """par2 could not do its work. That says nothing about the pack."""


def program() -> str | None:
    """The path of par2: the one installed with albumzip, or else the system's, or None."""
    with suppress(ImportError):
        from par2.cli import par2_executable

        if os.access(par2_executable(), os.X_OK):
            return str(par2_executable())
    return shutil.which("par2")


def protect(pack: Path, percent: float) -> int:
    """Write a PAR2 file beside the pack, in place of any old one, and return its size in bytes.

    It holds about `percent` of the pack's size, or a little more. Any failure raises ParityError.
    """
    try:
        slice_size, count = _slices(pack.stat().st_size, percent)

        def create(scratch: Path) -> bytes:
            """Run par2 in a scratch folder, and return the packets that it wrote."""
            folder = pack.parent.absolute()
            options = f"-s{slice_size}", f"-c{count}", "-n1", f"-B{folder}"
            if status := _run("create", *options, "--", scratch / "set.par2", folder / pack.name):
                raise OSError(f"par2 ended with status {status}")
            return b"".join(path.read_bytes() for path in sorted(scratch.iterdir()))

        made = _in_scratch_folder(pack, 2 * slice_size * count, create)
        # par2 repeats its checksums many times. Once at either end guards them as well.
        packets = list(dict.fromkeys(_packets(made)))
        recovery = [packet for packet in packets if packet[48:_HEADER] == _RECOVERY]
        others = [packet for packet in packets if packet[48:_HEADER] != _RECOVERY]
        others.sort(key=lambda packet: packet[48:_HEADER] == _CREATOR)
        if len(recovery) != count:
            raise ParityError("par2 wrote too little")
        data = b"".join([*others, *recovery, *others])
        put(parity_path(pack), data)
    except OSError as error:
        raise ParityError(cause(error)) from error
    return len(data)


def is_sound(pack: Path) -> bool:
    """Whether every byte of the pack's parity is in a sound packet, and its end is there.

    A missing or unreadable parity file gives False. The pack itself is not read.
    """
    try:
        data = parity_path(pack).read_bytes()
    except OSError:
        return False
    packets = list(_packets(data))
    kinds = [packet[48:_HEADER] for packet in packets]
    whole = sum(map(len, packets)) == len(data)
    return whole and _RECOVERY in kinds and kinds[-1] == _CREATOR


def recovered(pack: Path, damaged: bytes, parity: bytes) -> bytes | None:
    """Repair a pack's damaged bytes with par2, in a scratch folder. The result is unchecked.

    Returns None if the damage is beyond repair. `pack` only gives the name and a place for scratch
    files, and is not changed. ParityError means that par2 could not be tried.
    """
    room = 2 * len(damaged) + 2 * len(parity)

    def repair(scratch: Path) -> bytes | None:
        """Run par2 on copies in a scratch folder. OSError means that it gave no verdict."""
        copy = scratch / pack.name
        copy.write_bytes(damaged)
        parity_path(copy).write_bytes(parity)
        status = _run("repair", "--", parity_path(copy))
        has_room = shutil.disk_usage(scratch).free > _SECTOR
        if status in _BEYOND_REPAIR or (status == _FAILED_CHECK and has_room):
            return None
        if status or not has_room:
            raise OSError(f"par2 ended with status {status}")
        return copy.read_bytes() if copy.exists() else None

    try:
        return _in_scratch_folder(pack, room, repair)
    except ParityError as error:
        raise ParityError(f"its parity could not be tried, and may yet mend it: {error}") from error


def _in_scratch_folder(pack: Path, room: int, work: Callable[[Path], T]) -> T:
    """Call `work` with a scratch folder that has `room` bytes free, and return its result.

    The temporary folder, the cache and the pack's archive are tried in that order. An OSError from
    `work` moves on to the next place, so `work` may run again. If all fail, ParityError is raised.
    The scratch folder is deleted afterwards.
    """
    places: list[Callable[[], str | Path]] = [
        tempfile.gettempdir,
        lambda: private_folder("cache", "scratch"),
        lambda: pack.parent.parent,
    ]
    failures = []
    for place in places:
        try:
            if shutil.disk_usage(folder := place()).free < room:
                raise OSError(f"{folder} has less than {room / 1e6:,.1f} MB free")
            with tempfile.TemporaryDirectory(prefix=MENDING, dir=folder) as scratch:
                return work(Path(scratch))
        except OSError as error:
            failures.append(cause(error))
    raise ParityError(f"{failures[0]}; set TMPDIR to a folder with more room")


def _slices(size: int, percent: float) -> tuple[int, int]:
    """The slice size and the number of recovery slices for a pack of `size` bytes.

    The slices make at least `percent` of the size, and up to 35% more where they would be few.
    """
    sectors = max(math.ceil(size / (_MOST_SLICES * _SECTOR)), 1 if size < 1_000_000 else 2)
    slice_size = min(sectors * _SECTOR, -(-size // 4) * 4)
    asked = size * percent / 100 / slice_size
    return slice_size, max(math.ceil(asked), min(int(asked * _LEEWAY), _WANTED_SLICES))


def _packets(data: bytes) -> Iterator[bytes]:
    """The packets of a PAR2 file, up to the first that is damaged."""
    position = 0
    while data.startswith(_MAGIC, position):
        length = int.from_bytes(data[position + 8 : position + 16], "little")
        packet = data[position : position + length]
        checksum = hashlib.md5(packet[32:], usedforsecurity=False).digest()
        if len(packet) != length or length < _HEADER or checksum != packet[16:32]:
            return
        yield packet
        position += length


def _run(verb: str, *arguments: object) -> int:
    """Run a par2 command quietly, and return its exit status.

    If par2 is not installed or does not start, ParityError is raised.
    """
    if not (path := program()):
        raise ParityError("par2 is not installed")
    command = [path, verb, "-q", "-q", *map(str, arguments)]
    try:
        return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode
    except OSError as error:
        raise ParityError(f"par2 does not start: {cause(error)}") from error
