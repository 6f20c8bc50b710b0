"""The lock by which processes take turns to compile a function. It only ever saves time."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PATIENCE = 120.0  # seconds, after which the holder may be a process that was suspended
_POLL = 0.05


@contextmanager
def turn(path: Path) -> Iterator[None]:
    """Hold the lock on a file, which the system frees if its holder is killed.

    Where the file cannot be locked, or stays locked for long, the caller goes on without it.
    """
    with ExitStack() as stack:
        with suppress(OSError, ImportError, NotImplementedError):
            _acquire(path, stack)
        yield


def _acquire(path: Path, stack: ExitStack) -> None:
    """Wait for the lock, and keep it until the stack closes.

    filelock serves only Windows. Elsewhere it may fall back on a lock that outlives its holder.
    """
    if sys.platform == "win32":
        from filelock import FileLock

        stack.enter_context(FileLock(path, timeout=_PATIENCE))  # its Timeout is an OSError
        return
    import fcntl

    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    stack.callback(os.close, descriptor)
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        time.sleep(_POLL)
