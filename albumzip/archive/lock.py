"""The lock that keeps the writers of an archive apart.

It is a file lock, which the system frees when its process dies. Some network drives have no file
locks. There a writer puts a claim, an empty file that names its process, into the folder `writers`,
and goes ahead only if it then sees no other claim. Of two writers, the later thus sees the earlier.
Once that folder exists, writers that do have file locks make claims too.
"""

import errno
import logging
import os
import re
import secrets
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

from albumzip.system import process_space, process_start

_LOCK, _CLAIMS = "lock", "writers"
_UNSUPPORTED = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
_CLAIM = re.compile(r"(?P<machine>\w[\w-]*)\.(?P<pid>\d{1,9})\.(?P<start>\d{1,12})\.[0-9a-f]{8}")
_START_TOLERANCE = 2  # seconds by which two readings of one process's start may differ
_LOG = logging.getLogger("albumzip")


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """Hold the lock of the archive in this folder, after waiting for it. Raises OSError."""
    say = cache(_LOG.warning)  # each message once
    with ExitStack() as stack:
        try:
            while not _try_file_lock(root / _LOCK, stack):
                say("%s: waiting for another albumzip that writes to it", root)
                _pause()
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            say("%s: its drive has no file locks; using the folder %s instead", root, _CLAIMS)
            (root / _CLAIMS).mkdir(exist_ok=True)
        if (root / _CLAIMS).is_dir():
            stack.enter_context(_claimed(root / _CLAIMS, say))
        yield


def _try_file_lock(path: Path, stack: ExitStack) -> bool:
    """Lock a file until the stack closes. Returns False if another writer has the lock.

    filelock serves only Windows. Elsewhere its versions differ in what they do without locks.
    """
    if sys.platform == "win32":
        from filelock import FileLock, Timeout

        try:
            stack.enter_context(FileLock(path, timeout=0))
        except Timeout:
            return False
        return True
    import fcntl

    with ExitStack() as attempt:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        attempt.callback(os.close, descriptor)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):  # SMB gives the second
            return False
        stack.push(attempt.pop_all())
    return True


@contextmanager
def _claimed(folder: Path, say: Callable[..., None]) -> Iterator[None]:
    """Hold the only claim in the folder, after waiting for all others to go.

    The claim is an empty file, which is deleted on leaving. `say` logs that the writer waits, and
    the wait has no time limit.
    """
    machine, pid = _machine(), os.getpid()
    own = folder / f"{machine}.{pid}.{process_start(pid) or 0}.{secrets.token_hex(4)}"
    try:
        while True:
            own.touch()
            if not (others := _live_claims(folder, machine, own)):
                break
            own.unlink()  # or two that came together would wait for each other
            say(
                "%s: waiting for another albumzip that writes to it. "
                "If none is running on the computer that this file names, delete it: %s",
                folder.parent,
                others[0],
            )
            _pause()
        yield
    finally:
        with suppress(OSError):  # a claim that stays is cleared like that of a crash
            own.unlink()


def _live_claims(folder: Path, machine: str, own: Path) -> list[Path]:
    """The other writers' claims. Those of this machine's dead processes are deleted.

    Another machine's claim never expires, since its writer may be asleep, and go on later.
    """
    live = []
    for name in sorted(os.listdir(folder)):
        if name == own.name or not (claim := _CLAIM.fullmatch(name)):
            continue
        if claim["machine"] == machine and _has_ended(int(claim["pid"]), int(claim["start"])):
            (folder / name).unlink(missing_ok=True)
        else:
            live.append(folder / name)
    return live


def _has_ended(pid: int, start: int) -> bool:
    """Whether a process is gone, even if a later one has its number. A start of 0 is unknown.

    `start` is the process's recorded start time in seconds, which is compared within two seconds.
    """
    now = process_start(pid)
    return now is None or (bool(now and start) and abs(now - start) > _START_TOLERANCE)


def _machine() -> str:
    """The host's name, with a hash that tells apart machines and containers of one name."""
    host = re.sub(r"[^A-Za-z0-9]+", "_", socket.gethostname())[:40] or "_"
    return f"{host}-{sha256(process_space()).hexdigest()[:8]}"


def _pause() -> None:
    """Sleep for a random moment, so that waiting writers fall out of step."""
    time.sleep(0.05 + secrets.randbelow(250) / 1000)
